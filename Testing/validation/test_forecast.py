"""The forecast against the Cramér-Rao bound, DIPY's simulator and peak finder, and MRtrix3."""

import threading

import nibabel as nib
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.data import default_sphere
from dipy.direction import peak_directions
from dipy.reconst.shm import sh_to_sf
from dipy.sims.voxel import multi_tensor
from scipy.spatial.transform import Rotation

import nsht
from nsht.sampling.sphere import spiral
from nsht.validation.forecast import forecast, snr_of
from nsht.work import Work

AXIAL, RADIAL = 1.7e-3, 0.3e-3


def best_median_error(table, snr):
    """In degrees, for an unbiased estimate that knows all but the direction, in Gaussian noise.

    Turning the fibre by t towards e changes S by -2 b (AXIAL - RADIAL) (g·u) (g·e) S t. The error
    has two such parts of one size s, so its median is that of Rayleigh's law, s sqrt(2 ln 2).
    """
    frames = Rotation.random(200, random_state=1).as_matrix()
    along, across = np.einsum("si,fij->jfs", table.directions, frames)[:2]
    signal = np.exp(-table.bvals * (RADIAL + (AXIAL - RADIAL) * along**2))
    slopes = 2 * table.bvals * (AXIAL - RADIAL) * along * across * signal * snr
    return np.degrees(np.sqrt(2 * np.log(2) / np.sum(slopes**2, axis=1).mean()))


@pytest.mark.parametrize(("preset", "snr"), [("clinical", 20), ("paper-45", 40), ("paper-94", 30)])
def test_the_error_in_direction_is_a_little_above_the_cramer_rao_bound(preset, snr):
    protocol = nsht.design_protocol(preset=preset)
    ratio = forecast(protocol, snr).direction_error / best_median_error(protocol.gradients, snr)
    assert 0.95 < ratio < 1.5


def dipy_voxels(table, snr, count):
    """Slices of lone fibres, 60° crossings and grey matter; and the crossings' axes."""
    scheme, rng = gradient_table(table.bvals, bvecs=table.directions), np.random.default_rng(5)
    frames = Rotation.random(count, random_state=6)
    axes = np.stack([frames.apply([1, 0, 0]), frames.apply([0.5, 0.75**0.5, 0])], axis=1)
    fibre, grey = np.array([[AXIAL, RADIAL, RADIAL]] * 2), np.full((2, 3), 0.8e-3)
    data = [
        multi_tensor(scheme, tensors, S0=100, angles=pair, fractions=shares, snr=snr, rng=rng)[0]
        for tensors, shares in ((fibre, [100, 0]), (fibre, [50, 50]), (grey, [100, 0]))
        for pair in axes
    ]
    return np.reshape(data, (3, 20, count // 20, -1)).transpose(1, 2, 0, 3), axes


def share_found(fod, axes):
    """By DIPY's peak finder, with its defaults."""
    sphere, lmax = default_sphere.subdivide(n=1), int((8 * fod.shape[-1] + 1) ** 0.5 - 3) // 2
    values = sh_to_sf(fod, sphere, sh_order_max=lmax, basis_type="tournier07", legacy=False)
    found = 0
    for odf, pair in zip(values.reshape(len(axes), -1).astype(float), axes, strict=True):
        peaks = peak_directions(odf, sphere)[0]
        found += len(peaks) == 2 and np.abs(pair @ peaks.T).max(axis=1).min() > np.cos(np.pi / 9)
    return found / len(axes)


@pytest.mark.parametrize(("preset", "snr"), [("clinical", 10), ("paper-45", 15)])
def test_the_share_of_crossings_is_what_a_scan_from_dipy_then_gives(preset, snr):
    protocol = nsht.design_protocol(preset=preset)
    data, axes = dipy_voxels(protocol.gradients, snr, 400)
    alone = dict.fromkeys(("align", "repair", "neighbours"), "off")
    settings = nsht.Settings(outputs=("fod",), sigma=100 / snr, mask="none", **alone)
    fod = nsht.reconstruct(nsht.Scan(data, np.eye(4), protocol.gradients), settings)["fod"]
    expected = forecast(protocol, snr).crossings_found
    assert 0.2 < expected < 0.95
    # Three standard errors of the difference.
    assert share_found(fod[:, :, 1], axes) == pytest.approx(expected, abs=0.09)


def test_tables_are_ranked_as_mrtrix3_ranks_them(mrtrix, tmp_path):
    ours, theirs = [], []
    for b, count in ((700, 20), (1500, 30), (2500, 64)):
        table = nsht.GradientTable([0] * 3 + [b] * count, np.r_[np.zeros((3, 3)), spiral(count)])
        data, axes = dipy_voxels(table, 15, 200)
        dwi, lone, grad, response, fod = (
            tmp_path / f"{b}{name}" for name in (".nii", "lone.nii", ".b", ".txt", "fod.nii")
        )
        nib.save(nib.Nifti1Image(data, np.eye(4)), dwi)
        nib.save(nib.Nifti1Image(np.ones(data.shape[:3]) * [1, 0, 0], np.eye(4)), lone)
        np.savetxt(grad, np.c_[table.directions, table.bvals])
        mrtrix("dwi2response", "manual", dwi, lone, response, "-grad", grad, "-scratch", tmp_path)
        response.write_text(response.read_text().splitlines()[-1])
        mrtrix("dwi2fod", "csd", dwi, response, fod, "-grad", grad, "-lmax", 8)
        theirs.append(share_found(nib.load(fod).get_fdata()[:, :, 1], axes))
        ours.append(forecast(nsht.Protocol(table), 15).crossings_found)
    assert np.all(np.diff(theirs) > 0.1) and np.all(np.diff(ours) > 0.1)


def test_it_repeats_itself_and_worsens_with_noise():
    protocol = nsht.design_protocol(preset="clinical")
    poor, good = forecast(protocol, 8), forecast(protocol, 30)
    assert forecast(protocol, 8) == poor
    assert poor.direction_error > 3 * good.direction_error
    assert poor.crossings_found < 0.6 < 0.95 < good.crossings_found


def test_a_table_with_no_baseline_or_too_few_directions_for_a_crossing():
    six = nsht.design_protocol(1000, lmax=2, baselines=0)
    assert forecast(six, 30).direction_error < 6
    enough = nsht.design_protocol(1000, lmax=6, baselines=0)
    assert forecast(six, 30).crossings_found < forecast(enough, 30).crossings_found / 2


@pytest.mark.parametrize("snr", [0, -5, 1e9, float("nan")])
def test_a_senseless_snr_is_refused(snr):
    with pytest.raises(nsht.NSHTError, match="SNR from 2"):
        forecast(nsht.design_protocol(), snr)


def test_it_can_be_cancelled():
    (cancel := threading.Event()).set()
    with pytest.raises(nsht.CancelledError):
        forecast(nsht.design_protocol(), 20, Work(cancel=cancel))


def test_the_snr_of_a_scan():
    scan = nsht.simulate(nsht.design_protocol().gradients, snr=16)
    # Its tissue is up to a quarter brighter than the white matter that the 16 is of.
    assert 15 < snr_of(scan) < 21.5
