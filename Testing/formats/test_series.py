"""Several series as one scan."""

import json

import nibabel as nib
import numpy as np
import pytest

import nsht
from nsht.cli.main import run

AFFINE = np.array([[-2.0, 0, 0, 20], [0, 2, 0.2, -30], [0, -0.16, 2.5, 5], [0, 0, 0, 1]])
OTHER_ORDER = np.array([[1, -1], [2, 1], [0, -1]])


@pytest.fixture(scope="module")
def whole():
    table = nsht.design_protocol(3000, shells=2).gradients
    scan = nsht.simulate(table, shape=(20, 18, 6), snr=50)
    return nsht.Scan(scan.data, AFFINE, table)


def write(folder, name, scan, volumes, gain=1.0, *, order=None, affine=AFFINE, **details):
    """By NiBabel, with a table in world axes, so that no writer of ours is relied on."""
    image = nib.Nifti1Image(np.float32(gain * scan.data[..., volumes]), affine)
    nib.save(image if order is None else image.as_reoriented(order), folder / f"{name}.nii")
    table = np.column_stack([scan.gradients.directions, scan.gradients.bvals])[volumes]
    np.savetxt(folder / f"{name}.b", np.atleast_2d(table))
    if details:
        (folder / f"{name}.json").write_text(json.dumps(details))
    return folder / f"{name}.nii"


def by_shell(scan):
    """Two series, each with half of the baselines and one shell."""
    halves = np.array_split(scan.gradients.baselines, 2)
    return [np.r_[b, shell.volumes] for b, shell in zip(halves, scan.gradients.shells, strict=True)]


def assert_joined(scan, whole, parts, tolerance=0.01):
    volumes = np.concatenate([np.atleast_1d(part) for part in parts])
    assert scan.affine == pytest.approx(whole.affine, abs=1e-4)
    assert scan.gradients.directions == pytest.approx(whole.gradients.directions[volumes], abs=1e-6)
    np.testing.assert_allclose(scan.data, whole.data[..., volumes], rtol=tolerance)


@pytest.mark.parametrize("gain", [0.8, 0.004, 700])
@pytest.mark.parametrize("order", [None, OTHER_ORDER])
def test_series_come_back_at_the_firsts_gain_and_in_its_voxel_order(whole, tmp_path, gain, order):
    parts = by_shell(whole)
    first = write(tmp_path, "a", whole, parts[0])
    scan = nsht.load_scan([first, write(tmp_path, "b", whole, parts[1], gain, order=order)])
    assert_joined(scan, whole, parts)
    (warning,) = scan.warnings
    assert "2 series were joined" in warning and "rescaled" in warning


def test_a_series_without_a_baseline_is_matched_by_a_shared_shell(whole, tmp_path):
    shared = whole.gradients.shells[1].volumes[::2]
    rest = np.setdiff1d(np.arange(len(whole.gradients)), shared)
    paths = [write(tmp_path, "a", whole, rest), write(tmp_path, "b", whole, shared, 0.6)]
    assert_joined(nsht.load_scan(paths), whole, [rest, shared], 0.03)


def test_a_gain_that_cannot_be_measured_is_not_guessed(whole, tmp_path):
    parts = [whole.gradients.shells[1].volumes, 0, whole.gradients.shells[0].volumes]
    scan = nsht.load_scan([write(tmp_path, f"s{n}", whole, part) for n, part in enumerate(parts)])
    assert_joined(scan, whole, parts, 1e-6)
    assert "Series 3 shares no baseline or shell" in scan.warnings[0]


@pytest.mark.parametrize(
    ("second", "why"),
    [
        ({"EchoTime": 0.105}, r"echo times differ \(80 and 105 ms\)"),
        ({"PhaseEncodingDirection": "j"}, "are opposite"),
        ({"PhaseEncodingAxis": "i"}, "different axes"),
        ({"PhaseEncodingDirection": "k", "order": OTHER_ORDER}, "are opposite"),
        ({"affine": AFFINE + np.eye(4, k=3)}, "placed or tilted differently"),
        ({"affine": AFFINE @ np.diag([1.5, 1, 1, 1])}, "2 × 2.01 × 2.51 mm against .* 3 × 2.01"),
        ({"PhaseEncodingDirection": "k-", "order": OTHER_ORDER, "EchoTime": 80.2}, None),
        ({"PhaseEncodingAxis": "j", "EchoTime": ["unknown"]}, None),
    ],
)
def test_series_that_differ_are_told_why(whole, tmp_path, second, why):
    parts = by_shell(whole)
    first = write(tmp_path, "a", whole, parts[0], EchoTime=0.08, PhaseEncodingDirection="j-")
    paths = [first, write(tmp_path, "b", whole, parts[1], **second)]
    if why is None:
        assert_joined(nsht.load_scan(paths), whole, parts)
    else:
        with pytest.raises(nsht.NSHTError, match=rf"a.nii and .*b.nii should not be joined.*{why}"):
            nsht.load_scan(paths)


def test_a_damaged_sidecar_is_not_taken_for_agreement(whole, tmp_path):
    details = {"EchoTime": 0.08, "PhaseEncodingDirection": "j"}
    paths = [write(tmp_path, f"s{n}", whole, v, **details) for n, v in enumerate(by_shell(whole))]
    assert "could not be read" not in nsht.load_scan(paths).warnings[0]
    (tmp_path / "s1.json").write_text('{"EchoTime": 0.2,}')
    assert "echo time and phase-encoding direction, which" in nsht.load_scan(paths).warnings[0]


def test_mrtrix_headers_are_held_against_sidecars(whole, tmp_path, mrtrix):
    first = write(tmp_path, "a", whole, by_shell(whole)[0], PhaseEncodingDirection="i")
    for direction in ("i", "i-"):
        second = write(tmp_path, "b", whole, by_shell(whole)[1], PhaseEncodingDirection=direction)
        sidecars = ["-grad", tmp_path / "b.b", "-json_import", tmp_path / "b.json"]
        mrtrix(
            "mrconvert", second, tmp_path / f"{direction}.mif", *sidecars, "-strides", "3,-2,1,4"
        )
    assert_joined(nsht.load_scan([first, tmp_path / "i.mif"]), whole, by_shell(whole))
    with pytest.raises(nsht.NSHTError, match="are opposite"):
        nsht.load_scan([first, tmp_path / "i-.mif"])


def test_another_head_on_the_same_grid_is_doubted(scans, tmp_path):
    one, other = (
        nsht.load_scan(scans / n / "dwi.nii.gz") for n in ("philips_trace", "canon_flipped_bvec")
    )
    first = write(tmp_path, "a", one, np.arange(8))
    for scan, doubted in ((one, False), (other, True)):
        moved = nsht.Scan(np.roll(scan.data, 1, axis=0), AFFINE, scan.gradients)
        warnings = nsht.load_scan([first, write(tmp_path, "b", moved, np.arange(8))]).warnings
        assert any("the same head" in warning for warning in warnings) == doubted


def test_the_command_line_takes_several_scans_and_a_table_for_each(whole, tmp_path, capsys):
    paths = [str(write(tmp_path, f"s{n}", whole, v)) for n, v in enumerate(by_shell(whole))]
    tables = [w for n in "01" for w in ("--grad", str(tmp_path / f"s{n}.b"))]
    assert run(["info", *paths, *tables, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["method"] == "nspft"
    for wrong, message in ((tables[:2], "once for each series"), (paths[:1], "named twice")):
        assert run(["info", *paths, *wrong]) == 1
        assert message in capsys.readouterr().err


def test_a_series_with_another_ones_b_values_gets_a_warning(tmp_path, whole):
    low, high = by_shell(whole)
    first = write(tmp_path, "first", whole, low)
    again = write(tmp_path, "again", whole, low, gain=0.5)
    assert len(nsht.load_scan([first, again]).warnings) == 1
    wrong = write(tmp_path, "wrong", whole, high)
    table = np.loadtxt(tmp_path / "wrong.b")
    table[table[:, 3] > 100, 3] = whole.gradients.shells[0].b
    np.savetxt(tmp_path / "wrong.b", table)
    assert "its own b-values" in nsht.load_scan([first, wrong]).warnings[1]
