"""Every real scan, with no options, against MRtrix3."""

import itertools
import json
import subprocess
import zipfile
from pathlib import Path
from typing import NamedTuple

import nibabel as nib
import numpy as np
import pytest
from scipy.ndimage import binary_erosion

from nsht.cli.main import run
from nsht.formats.load_scan import load_scan
from nsht.reconstruction.run import reconstruct
from nsht.reconstruction.settings import Settings
from nsht.sampling.directions import axis_angles


class Case(NamedTuple):
    path: str
    baselines: int
    shells: dict[int, int]
    # The same scan as NIfTI, since MRtrix3 reads no NRRD.
    twin: str | None = None
    warning: str | None = None
    degrees: float = 10


SLICER_B = (250, 500, 750, 1000, 1500, 2000, 2500, 3000, *range(4000, 10001, 1000))
GRID_B = (317, 616, 922, 1245, 1539, 1848, 2462, 2774, 3078, 3385, 3692, 4000)
GRID_COUNTS = (3, 6, 4, 3, 12, 12, 6, 15, 12, 12, 4, 12)
CROP = "nrrd_variants/crop.nii.gz"
CASES = [
    Case("philips_32dir/dwi.nii.gz", 1, {1000: 32}),
    Case("siemens_obliques/ortho.nii.gz", 1, {2000: 20}),
    Case("siemens_obliques/2axis.nii.gz", 1, {2000: 20}),
    Case("siemens_obliques/2axis_ras.nii.gz", 1, {2000: 20}),
    Case("mrtrix_multishell/dwi.nii.gz", 6, {700: 16, 1200: 30, 2800: 50}),
    Case("fibercup/acq-1_b-2000.nii.gz", 1, {2000: 64}),
    Case("fibercup/acq-2_b-2000.nii.gz", 1, {2000: 64}),
    # So small that the median is of a handful of voxels.
    Case(
        "slicer_multishell_nhdr/multishell-DWI-451dir.nhdr",
        1,
        dict.fromkeys(SLICER_B, 30),
        degrees=15,
    ),
    Case(CROP, 1, {2000: 20}),
    Case("nrrd_variants/lps_first_rotated.nrrd", 1, {2000: 20}, CROP),
    Case("nrrd_variants/lps_last_identity.nrrd", 1, {2000: 20}, CROP),
    Case("nrrd_variants/ras_first_rotated.nrrd", 1, {2000: 20}, CROP),
    Case("pnl_nhdr/WIP_dti_ax_601.nhdr", 1, {2000: 15}, "pnl_nhdr/WIP_dti_ax_601.nii.gz"),
    Case("philips_trace/dwi.nii.gz", 1, {2000: 15}, warning="left out as a trace image"),
    Case("philips_baselines/dwi.nii.gz", 5, {1000: 12}),
    Case("uih_no_b0/dwi.nii.gz", 1, {930: 16}),
    Case("canon_flipped_bvec/dwi.nii.gz", 1, {1500: 12}, warning="--fix-table flip-x."),
    Case("dicom_canon_enhanced/dicom.zip", 1, {1500: 12}),
    Case("small_64D", 1, {994: 64}),
    Case("small_101D", 1, dict(zip(GRID_B, GRID_COUNTS, strict=True))),
]


def as_nifti(path, folder):
    """The scan as NIfTI and a table in MRtrix3's terms, made without our readers."""
    if path.suffix == ".nhdr":
        import nrrd

        data, header = nrrd.read(str(path))
        assert header["space"] == "right-anterior-superior"
        affine = nib.affines.from_matvec(header["space directions"][1:].T, header["space origin"])
        nib.save(nib.Nifti1Image(np.moveaxis(data, 0, 3), affine), folder / "dwi.nii")
        vectors = np.loadtxt([header[f"DWMRI_gradient_{n:04}"] for n in range(len(data))])
        b = np.full(len(data), float(header["DWMRI_b-value"])) * vectors.any(axis=1)
        np.savetxt(folder / "dwi.b", np.c_[vectors @ header["measurement frame"], b])
        return folder / "dwi.nii", ["-grad", folder / "dwi.b"]
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
        program = pytest.importorskip("dcm2niix").bin
        subprocess.run([program, "-f", "dwi", folder], check=True, capture_output=True)
        path = folder / "dwi.nii"
    stem = path.name.split(".")[0]
    np.savetxt(folder / "bvec", np.nan_to_num(np.loadtxt(path.with_name(f"{stem}.bvec"))))
    return path, ["-fslgrad", folder / "bvec", path.with_name(f"{stem}.bval")]


def tensor_axes(mrtrix, path, table, volumes, mask, folder):
    """MRtrix3's principal axes, scaled by FA, in the voxel order of the file."""
    used = ",".join(map(str, volumes))
    mrtrix("mrconvert", path, *table, "-coord", 3, used, folder / "dwi.mif")
    nib.save(nib.Nifti1Image(mask.astype(np.uint8), nib.load(path).affine), folder / "mask.nii")
    mrtrix("dwi2tensor", folder / "dwi.mif", "-mask", folder / "mask.nii", folder / "tensor.mif")
    mrtrix("tensor2metric", folder / "tensor.mif", "-vector", folder / "axes.nii")
    axes, wanted = nib.load(folder / "axes.nii"), nib.io_orientation(nib.load(path).affine)
    turn = nib.orientations.ornt_transform(nib.io_orientation(axes.affine), wanted)
    return np.nan_to_num(axes.as_reoriented(turn).get_fdata())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.path)
def test_scan(scans, mrtrix, tmp_path, case):
    if "/" in case.path:
        path = scans / case.path
    else:
        path = Path(pytest.importorskip("dipy.data").get_fnames(name=case.path)[0])
    scan = load_scan(path)
    ours = scan.gradients
    assert len(ours.baselines) == case.baselines
    assert [len(shell.volumes) for shell in ours.shells] == list(case.shells.values())
    np.testing.assert_allclose([shell.b for shell in ours.shells], list(case.shells), atol=1)

    twin, table = as_nifti(scans / case.twin if case.twin else path, tmp_path)
    theirs = np.loadtxt(mrtrix("mrinfo", twin, *table, "-dwgrad").splitlines())
    weighted = np.concatenate([shell.volumes for shell in ours.shells])
    assert axis_angles(ours.directions[weighted], theirs[weighted, :3]).max() < 0.05
    np.testing.assert_allclose(ours.bvals[weighted], theirs[weighted, 3], rtol=2e-3)

    out = tmp_path / "out"
    # MRtrix3 fits the volumes as they lie, and this head moved by 6 mm between them.
    options = ["--align", "off"] if "philips_32dir" in case.path else []
    assert (
        run(["reconstruct", str(path), "-o", str(out), "--outputs", "peaks,baseline", *options])
        == 0
    )
    warnings = json.loads((out / "report.json").read_text())["warnings"]
    about_table = [text for text in warnings if text in scan.warnings or "--fix-table" in text]
    assert [case.warning in text for text in about_table] == ([True] if case.warning else [])

    image = nib.load(out / "peaks.nii.gz")
    np.testing.assert_allclose(image.affine, nib.load(twin).affine, atol=1e-3)
    peaks, baseline = image.get_fdata()[..., :3], nib.load(out / "baseline.nii.gz").get_fdata()
    gaussian = [*ours.baselines, *weighted[ours.bvals[weighted] < 3100]]
    inside = baseline > 0
    if (bundles := path.with_name("wm_mask.nii.gz")).exists():
        # A phantom: outside its bundles, FA is only noise.
        inside = nib.load(bundles).get_fdata() > 0
    elif inside.sum() > 20_000:
        # A whole brain: leave out its rim, where distortion mimics anisotropy.
        inside = binary_erosion(inside, iterations=4)
        inside &= np.indices(inside.shape).sum(axis=0) % 5 == 0
    axes = tensor_axes(mrtrix, twin, table, gaussian, inside, tmp_path)
    fa = np.linalg.norm(axes, axis=-1)
    white = inside & (fa >= np.quantile(fa[inside], 0.8))
    assert white.sum() >= 5
    angle = np.median(axis_angles(np.nan_to_num(peaks[white]), axes[white]))
    assert angle < case.degrees


def test_all_48_voxel_orders_give_the_same_world_peaks(scans, mrtrix, tmp_path):
    source = scans / CROP
    nib.save(nib.load(source).slicer[12:28, 12:26, 2:8], tmp_path / "patch.nii")
    table = ["-fslgrad", source.with_name("crop.bvec"), source.with_name("crop.bval")]
    settings = Settings(outputs=("peaks",), mask="none", sigma=20)
    path, bvec, bval = (tmp_path / f"dwi.{suffix}" for suffix in ("nii", "bvec", "bval"))
    peaks, orders = [], set()
    for order in itertools.permutations((1, 2, 3)):
        for signs in itertools.product((1, -1), repeat=3):
            strides = ",".join(map(str, [*np.multiply(order, signs), 4]))
            export = ["-strides", strides, "-export_grad_fsl", bvec, bval, "-force"]
            mrtrix("mrconvert", tmp_path / "patch.nii", path, *table, *export)
            result = reconstruct(load_scan(path), settings)
            image = nib.Nifti1Image(result["peaks"][..., :3], result.affine)
            orders.add(nib.aff2axcodes(result.affine))
            peaks.append(nib.as_closest_canonical(image).get_fdata().reshape(-1, 3))
    found = np.linalg.norm(peaks[0], axis=1) > 0
    assert len(orders) == 48 and found.sum() > 300
    for other in peaks[1:]:
        assert np.quantile(axis_angles(other[found], peaks[0][found]), 0.99) < 0.1
