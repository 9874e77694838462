"""Real scans, and real heads scanned again with known faults. ``pytest -s`` prints the figures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from nsht import Settings, load_scan, reconstruct
from nsht.bases.harmonics import roughness, sh_matrix
from nsht.calibration.calibration import Calibration
from nsht.corrections.alignment import align
from nsht.simulation.artefacts import NO_FAULTS
from nsht.work import Work
from rescan import ALL_THREE, TABLES, Head


def aligned(scan):
    return align(Calibration(scan), Work())


def left_out_error(scan, inside):
    """Each direction predicted by regularised harmonics from the others, over the noise kept."""
    (shell,) = scan.gradients.shells
    basis = sh_matrix(shell.directions, 4)
    hat = basis @ np.linalg.solve(basis.T @ basis + 0.006 * np.diag(roughness(4)), basis.T)
    values = scan.data[inside][:, shell.volumes].T * scan.slope
    errors = (values - hat @ values) / (1 - hat.diagonal())[:, None]
    return np.sqrt(np.mean(errors**2)) / scan.noise_kept


@pytest.mark.parametrize("scheme", list(TABLES)[:2])
def test_a_rescanned_head_gives_the_peaks_of_a_still_one(scans, scheme):
    head = Head.of(load_scan(scans / "uih_no_b0/dwi.nii.gz"))
    moved, truth = head.rescanned(TABLES[scheme], ALL_THREE)
    scan, record = aligned(moved)
    still, before, after = (
        head.peak_error(each, align="off", neighbours="off")
        for each in (head.rescanned(TABLES[scheme], NO_FAULTS)[0], moved, scan)
    )
    print(f"{scheme}: still {still:.1f}°, as scanned {before:.1f}°, corrected {after:.1f}°")
    assert before > still + 8
    assert after < still + 1
    lost = set(map(tuple, np.argwhere(truth.kept < 1).tolist()))
    assert set(record.lost_slices) <= lost
    assert len(record.lost_slices) > 0.7 * len(lost)


def test_the_false_fibres_round_the_rim_go(scans):
    raw = load_scan(scans / "philips_32dir/dwi.nii.gz")
    mask = Calibration(raw).mask
    core = ndimage.binary_erosion(mask, iterations=3)
    scan = aligned(raw)[0]

    def on_rim(scan):
        gfa = reconstruct(scan, Settings(outputs=("gfa",), align="off", neighbours="off"))["gfa"]
        return 1 - core[gfa > np.quantile(gfa[mask], 0.95)].mean()

    before, after = on_rim(raw), on_rim(scan)
    errors = left_out_error(scan, mask) / left_out_error(raw, mask)
    print(f"On the rim: {before:.1%} before, {after:.1%} after; left-out error {errors:.2f}")
    assert before > 0.2
    assert after < 0.05
    assert errors < 0.7


@pytest.mark.parametrize("name", ["philips_baselines", "philips_trace", "canon_flipped_bvec"])
def test_left_out_directions_are_predicted_no_worse(scans, name):
    raw = load_scan(scans / name / "dwi.nii.gz")
    mask, scan = Calibration(raw).mask, aligned(raw)[0]
    errors = left_out_error(scan, mask) / left_out_error(raw, mask)
    print(f"{name}: left-out error {errors:.3f}")
    assert errors <= 1


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("siemens_obliques/ortho", "still"),
        ("siemens_obliques/2axis", "still"),
        ("uih_no_b0/dwi", "still"),
        ("fibercup/acq-1_b-2000", "too small"),
        ("mrtrix_multishell/dwi", "too small"),
        ("nrrd_variants/crop", "too small"),
        ("spinal_cord/dmri", "still"),
    ],
)
def test_scans_that_would_gain_nothing_are_left_alone(scans, name, outcome):
    calibration = Calibration(load_scan(scans / f"{name}.nii.gz"))
    scan, record = align(calibration, Work())
    assert scan is calibration.scan
    assert record.outcome == outcome


def test_a_jump_after_the_baseline_is_found_in_any_voxel_order(scans):
    records = []
    for name in ("2axis", "2axis_ras"):
        scan = load_scan(scans / f"siemens_obliques/{name}.nii.gz")
        voxels = np.rint(np.linalg.solve(scan.affine[:3, :3], [9, 0, 0])).astype(int)
        data = np.array(scan.data)
        data[..., 1:] = np.roll(data[..., 1:], voxels, (0, 1, 2))
        records.append(aligned(replace(scan, data=data))[1])
    jump = np.linalg.norm(scan.affine[:3, :3] @ voxels)
    assert records[0].movement_mm[1:] == pytest.approx([jump] * 20, abs=0.6)
    assert records[0].movement_mm == pytest.approx(records[1].movement_mm, abs=0.01)
