import bz2
import gzip

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from nsht.errors import NSHTError
from nsht.formats.load_scan import load_scan
from nsht.formats.nrrd_gradients import gradients_from_keys

SPACES = {
    "right-anterior-superior": [1, 1, 1],
    "left-anterior-superior": [-1, 1, 1],
    "left-posterior-superior": [-1, -1, 1],
    "LPS": [-1, -1, 1],
    "right-posterior-inferior": [1, -1, -1],
}
ENCODERS = {"raw": bytes, "gzip": gzip.compress, "bz2": bz2.compress}


def vector(values):
    return "(" + ",".join(f"{value:.12g}" for value in values) + ")"


def describe(small, space="LPS", frame=None, list_axis=3, endian="little", matrices=False):
    """The header's lines, but for the encoding, and the voxels' bytes."""
    signs = np.array(SPACES[space])
    frame = np.eye(3) if frame is None else frame
    data = np.moveaxis(small.data, 3, list_axis).astype("<i2" if endian == "little" else ">i2")
    directions = [vector(signs * column) for column in small.affine[:3, :3].T]
    directions.insert(list_axis, "none")
    lines = [
        "NRRD0005",
        "type: short",
        "dimension: 4",
        f"space: {space}",
        "sizes: " + " ".join(map(str, data.shape)),
        "space directions: " + " ".join(directions),
        "kinds: " + " ".join("list" if axis == "none" else "space" for axis in directions),
        f"endian: {endian}",
        f"space origin: {vector(signs * small.affine[:3, 3])}",
        "measurement frame: " + " ".join(map(vector, frame.T)),
        "modality:=DWMRI",
        "DWMRI_b-value:=2500",
    ]
    for index, (b, world) in enumerate(zip(small.bvals, small.world, strict=True)):
        g = np.linalg.solve(frame, signs * world) * np.sqrt(b / 2500)
        key, values = (
            ("B-matrix", np.outer(g, g)[np.triu_indices(3)]) if matrices else ("gradient", g)
        )
        lines.append(f"DWMRI_{key}_{index:04}:=" + " ".join(f"{v:.12g}" for v in values))
    return lines, data.tobytes(order="F")


def attached(small, lines, voxels, encoding="raw"):
    path = small.folder / "scan.nrrd"
    path.write_bytes("\n".join([*lines, f"encoding: {encoding}", "", ""]).encode() + voxels)
    return path


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(
    space=st.sampled_from(list(SPACES)),
    seed=st.integers(0, 99),
    mirror=st.sampled_from([1, -1]),
    list_axis=st.integers(0, 3),
    endian=st.sampled_from(["little", "big"]),
    matrices=st.booleans(),
    encoding=st.sampled_from(list(ENCODERS)),
)
def test_any_layout_gives_the_same_scan(
    small, space, seed, mirror, list_axis, endian, matrices, encoding
):
    frame = Rotation.from_rotvec(np.random.default_rng(seed).normal(size=3)).as_matrix()
    lines, voxels = describe(small, space, frame * [1, mirror, 1], list_axis, endian, matrices)
    scan = load_scan(attached(small, lines, ENCODERS[encoding](voxels), encoding))
    small.assert_same(scan)
    assert not scan.warnings


def test_voxels_as_text(small):
    words = " ".join(map(str, small.data.ravel(order="F"))).encode()
    small.assert_same(load_scan(attached(small, describe(small)[0], words, "ascii")))


@pytest.mark.parametrize(
    ("fields", "prefix", "encoding"),
    [
        ([], b"", "raw"),
        (["byte skip: -1"], b"other header", "raw"),
        (["byteskip: -1"], b"other header", "gzip"),
        (["line skip: 2", "byte skip: 3"], b"one\ntwo\n123", "raw"),
    ],
)
def test_detached_headers(small, fields, prefix, encoding):
    lines, voxels = describe(small)
    (small.folder / "données 1.raw").write_bytes(ENCODERS[encoding](prefix + voxels))
    lines += [*fields, f"encoding: {encoding}", "data file: données 1.raw"]
    (small.folder / "scan.nhdr").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    small.assert_same(load_scan(small.folder / "scan.nhdr"))


@pytest.mark.parametrize(
    "field", ["v.%03d 1 13 1 3", "LIST\n" + "\n".join(f"v.{n:03}" for n in range(1, 14))]
)
def test_one_file_a_volume(small, field):
    for index in range(13):
        volume = small.data[..., index].astype("<i2").tobytes(order="F")
        (small.folder / f"v.{index + 1:03}").write_bytes(volume)
    lines = [*describe(small)[0], "encoding: raw", f"data file: {field}"]
    (small.folder / "scan.nhdr").write_text("\n".join(lines))
    small.assert_same(load_scan(small.folder / "scan.nhdr"))


def test_nex_repeats_and_isotropic_volumes():
    bvals, directions = gradients_from_keys(
        {
            "DWMRI_b-value": "800",
            "DWMRI_gradient_0000": "0 0 0",
            "DWMRI_NEX_0000": "2",
            "DWMRI_gradient_0002": "0 2 0",
            "DWMRI_gradient_0003": "1 0 0",
            "DWMRI_NEX_0003": "2",
            "DWMRI_gradient_0005": "isotropic",
        }
    )
    assert bvals.tolist() == [0, 0, 800, 200, 200, 800]
    assert directions[2:].tolist() == [[0, 1, 0], [1, 0, 0], [1, 0, 0], [0, 0, 0]]


def test_without_a_measurement_frame_gradients_are_in_the_space_and_that_is_said(small):
    lines, voxels = describe(small)
    scan = load_scan(attached(small, [line for line in lines if "frame" not in line], voxels))
    small.assert_same(scan)
    assert "Slicer" in scan.warnings[0]


@pytest.mark.parametrize(
    ("dropped", "added", "message"),
    [
        ("gradient_0005", "", "volume 6 where 5 is due"),
        ("gradient_0012", "", "13 volumes but the gradient table has 12"),
        ("b-value", "", "DWMRI_b-value"),
        ("space directions", "", "orientation is unknown"),
        ("endian", "", "endian"),
        ("frame", "measurement frame: (1,0,0) (1,0,0) (0,0,1)", "perpendicular"),
        ("none of them", "DWMRI_NEX_0012:=999999999", "10000 volumes"),
        ("none of them", "DWMRI_gradient_0003:=1 0 0", "damaged"),
        ("none of them", "DWMRI_gradient_3:=1 0 0", "twice"),
    ],
)
def test_faults_are_named(small, dropped, added, message):
    lines, voxels = describe(small)
    lines = [line for line in [*lines, added] if line and (dropped not in line or line == added)]
    with pytest.raises(NSHTError, match=message):
        load_scan(attached(small, lines, voxels))


@pytest.mark.parametrize("name", ["lps_first_rotated", "lps_last_identity", "ras_first_rotated"])
def test_real_variants_give_the_stated_gradients(scans, name):
    folder = scans / "nrrd_variants"
    scan, source = load_scan(folder / f"{name}.nrrd"), load_scan(folder / "crop.nii.gz")
    for table in scan.gradients, source.gradients:
        answer = np.loadtxt(folder / "gradients_ras.txt")
        np.testing.assert_allclose(table.directions, answer[:, :3], atol=1e-5)
        np.testing.assert_allclose(table.bvals, answer[:, 3], atol=0.1)
    np.testing.assert_array_equal(scan.data, source.data)
    np.testing.assert_allclose(scan.affine, source.affine, atol=1e-4)


def test_a_scan_saved_by_slicer(small):
    slicer = pytest.importorskip("slicer")
    node, storage = slicer.vtkMRMLDiffusionWeightedVolumeNode(), slicer.vtkMRMLNRRDStorageNode()
    frame = Rotation.from_rotvec([0.3, -0.5, 0.9]).as_matrix()
    storage.SetFileName(str(attached(small, *describe(small, frame=frame, list_axis=0))))
    assert storage.ReadData(node)
    storage.SetFileName(str(small.folder / "saved.nhdr"))
    assert storage.WriteData(node)
    small.assert_same(load_scan(small.folder / "saved.nhdr"))


@pytest.mark.parametrize(
    "respell",
    [str.title, str.upper, lambda name: name.replace(" ", "")],
    ids=["title", "upper", "joined"],
)
def test_fields_are_read_in_any_case_and_spacing(small, respell):
    frame = Rotation.from_euler("xyz", [40, 10, -70], degrees=True).as_matrix()
    lines, voxels = describe(small, frame=frame)
    fields = [line.replace(",", " , ").partition(": ") for line in [*lines, "byte skip: 6"]]
    lines = [f"{respell(name)}: {value}" if value else name for name, _, value in fields]
    scan = load_scan(attached(small, lines, bytes(6) + voxels))
    small.assert_same(scan)
    assert not scan.warnings


def test_a_stretched_measurement_frame_is_reported(small):
    lines, voxels = describe(small)
    lines[9] = "measurement frame: (2,0,0) (0,2,0) (0,0,3)"
    scan = load_scan(attached(small, lines, voxels))
    small.assert_same(scan)
    assert "differ in length" in scan.warnings[0]


def test_a_missing_b_value_is_named():
    with pytest.raises(NSHTError, match="has no DWMRI_b-value"):
        gradients_from_keys({"DWMRI_gradient_0000": "1 0 0"})
