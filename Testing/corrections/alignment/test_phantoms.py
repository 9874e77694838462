"""The whole step on the simulated phantom, whose faults are known."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nsht import CancelledError, GradientTable, NSHTError, Scan, Settings, load_scan, reconstruct
from nsht import simulate as simulate_scan
from nsht.calibration.calibration import Calibration
from nsht.cli.main import run
from nsht.corrections.alignment import align
from nsht.sampling.directions import axis_angles
from nsht.sampling.rings import RingScheme
from nsht.simulation.artefacts import Faults
from nsht.simulation.phantom import make_phantom
from nsht.work import Work
from rescan import TABLES

TABLE = RingScheme(1000, (4,)).table(baselines=1)


def aligned(scan, work=None):
    return align(Calibration(scan), work or Work())


@pytest.fixture(scope="module")
def phantom():
    return make_phantom(TABLE, faults=Faults(3, 1.5, 0.03))


@pytest.fixture(scope="module")
def moved(phantom):
    return Scan(phantom.data, phantom.affine, TABLE)


@pytest.fixture(scope="module")
def corrected(moved):
    return aligned(moved)


def test_the_record_gives_the_true_faults(phantom, corrected):
    record, truth = corrected[1], phantom.artefacts
    assert (record.outcome, record.phase_axis, record.slice_axis) == ("aligned", 1, 2)
    assert list(map(list, record.lost_slices)) == np.argwhere(truth.kept < 1).tolist()
    turns = np.degrees(Rotation.from_matrix(truth.poses[:, :3, :3]).magnitude())
    assert record.rotation_degrees == pytest.approx(turns, abs=0.5)
    head = np.c_[np.argwhere(phantom.tissue), np.ones(np.count_nonzero(phantom.tissue))]
    head = phantom.affine @ head.T
    for found, step in (
        (record.movement_mm, truth.poses - np.eye(4)),
        (record.eddy_mm, truth.maps - truth.poses),
    ):
        expected = np.sqrt(np.mean(np.sum((step @ head) ** 2, axis=1), axis=1))
        assert np.abs(found - expected).mean() < 0.3 * expected.mean()


def test_gradients_turn_with_the_head_alone(phantom, corrected):
    felt = phantom.artefacts.felt(TABLE, np.eye(3)).directions[1:]
    assert axis_angles(TABLE.directions[1:], felt).mean() > 1
    assert axis_angles(corrected[0].gradients.directions[1:], felt).mean() < 0.5


def test_eddy_currents_turn_no_gradient():
    scan, record = aligned(simulate_scan(TABLE, eddy=2))
    assert record.outcome == "aligned"
    assert axis_angles(scan.gradients.directions[1:], TABLE.directions[1:]).max() < 0.3


def test_peaks_are_those_of_a_still_scan(phantom, moved, corrected):
    one = phantom.fibres.any(axis=-1).sum(axis=-1) == 1
    settings = Settings(outputs=("peaks",), align="off", neighbours="off")

    def error(scan):
        peaks = reconstruct(scan, settings)["peaks"][one][:, :3]
        return axis_angles(peaks, phantom.fibres.sum(axis=-2)[one]).mean()

    still = error(simulate_scan(TABLE))
    assert error(moved) > still + 5
    assert error(corrected[0]) < still + 0.5


@pytest.mark.parametrize("motion", [0.8, 4])
def test_the_record_knows_what_resampling_did_to_the_noise(motion):
    scan = simulate_scan(TABLE, motion=motion, snr=60)
    result, record = aligned(scan)
    air = np.s_[1:4, 1:4, 4:-4, 1:]
    assert record.outcome == "aligned"
    assert result.noise_kept == pytest.approx(
        result.data[air].std() / scan.data[air].std(), abs=0.03
    )
    assert result.data[air].mean() == pytest.approx(scan.data[air].mean(), rel=0.03)


def test_the_order_of_the_voxels_and_the_threads_change_nothing(moved, corrected):
    reorder = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [-1, 0, 0, 15], [0, 0, 0, 1]])
    data = np.ascontiguousarray(moved.data.transpose(2, 0, 1, 3)[::-1])
    scan, record = aligned(replace(moved, data=data, affine=moved.affine @ reorder), Work(2))
    assert scan.data[::-1].transpose(1, 2, 0, 3) == pytest.approx(corrected[0].data, abs=0.01)
    assert (record.slice_axis, record.phase_axis) == (0, 2)
    assert {(v, 15 - k) for v, k in record.lost_slices} == set(corrected[1].lost_slices)


def test_a_users_mask_changes_nothing(moved, corrected):
    mask = np.zeros(moved.shape, bool)
    mask[18:22, 18:22, 8] = True
    assert aligned(replace(moved, mask=mask))[1] == corrected[1]


def test_a_corrected_scan_is_left_alone(corrected):
    scan, record = aligned(corrected[0])
    assert scan is corrected[0]
    assert record.outcome == "still"


@pytest.mark.parametrize("snr", [8, 40])
@pytest.mark.parametrize("table", [*TABLES.values(), RingScheme(1000, (2,)).table(baselines=2)])
def test_a_still_scan_is_left_alone(table, snr):
    still = simulate_scan(table, shape=(32, 32, 8), snr=snr)
    scan, record = aligned(still)
    assert scan is still
    assert (record.outcome, record.lost_slices) == ("still", ())


@pytest.mark.parametrize("part", [np.s_[:, :, 7:9], np.s_[14:26, 14:26], np.s_[20:21, 20:21, 8:9]])
def test_too_little_of_a_head_is_left_alone(part):
    small = simulate_scan(TABLE, motion=2)
    small = replace(small, data=np.asfortranarray(small.data[part]))
    scan, record = aligned(small)
    assert scan is small
    assert record.outcome == "too small"


def test_only_the_lost_slices_of_a_still_scan_change():
    faulty = make_phantom(TABLE, faults=Faults(lost_slices=0.03))
    scan, record = aligned(Scan(faulty.data, faulty.affine, TABLE))
    lost = faulty.artefacts.kept.T < 1
    assert (record.outcome, scan.noise_kept) == ("still", 1)
    assert np.array_equal((scan.data != faulty.data).any(axis=(0, 1)), lost)
    head = faulty.tissue > 0
    errors = (scan.data - make_phantom(TABLE, snr=np.inf).data)[head[..., None] & lost]
    assert np.sqrt(np.mean(errors**2)) < 1.2 * faulty.sigma


def test_every_other_slice_of_a_volume_may_be_lost():
    scan = simulate_scan(TABLE)
    scan.data[:, :, ::2, 5] *= 0.3
    assert aligned(scan)[1].lost_slices == tuple((5, k) for k in range(0, 16, 2))


def test_a_run_of_lost_slices_is_found_but_not_a_shadow():
    scan = simulate_scan(TABLE)
    scan.data[:, :, 4:9, 5] *= 0.5
    scan.data[..., 9] *= 1 - 0.25 * np.exp(-(((np.arange(16) - 11) / 3) ** 2))
    assert aligned(scan)[1].lost_slices == tuple((5, k) for k in range(4, 9))


def test_values_that_are_not_numbers_do_not_spread(moved, corrected):
    data = moved.data.copy()
    data[np.random.default_rng(0).random(data.shape) < 0.001] = np.nan
    data[20, 20, 8, 3], data[22, 20, 8, 4] = np.inf, 1e25
    scan, record = aligned(replace(moved, data=data))
    assert np.abs(scan.data).max() < 1.1 * corrected[0].data.max()
    assert record.movement_mm == pytest.approx(corrected[1].movement_mm, abs=0.15)


def test_a_head_that_does_not_move_as_a_whole_is_left_with_a_warning():
    scan = simulate_scan(TABLE)
    rng = np.random.default_rng(0)
    for volume in range(1, len(TABLE)):
        for k in range(16):
            plane = scan.data[:, :, k, volume]
            plane[...] = np.roll(plane, rng.integers(-4, 5, 2) + 3 * (volume % 2), (0, 1))
    report = reconstruct(scan, Settings(outputs=("gfa",), neighbours="off")).report
    assert report["corrections"]["alignment"]["outcome"] == "untrusted"
    assert any("was not aligned" in warning for warning in report["warnings"])


def test_progress_rises_to_one_and_cancelling_stops_the_work(moved):
    done, cancel = [], threading.Event()
    aligned(moved, Work(progress=done.append))
    assert done == sorted(done)
    assert done[-1] == pytest.approx(1)
    with pytest.raises(CancelledError):
        aligned(moved, Work(progress=lambda share: cancel.set(), cancel=cancel))


@pytest.mark.parametrize("lmax", [(8,), (2, 4, 6, 8)])
def test_the_ring_transform_allows_for_turned_directions(lmax):
    played = RingScheme(4000, lmax).table(baselines=1)
    turns = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 0.04, (len(played), 3)))
    felt = turns.apply(played.directions.copy())
    settings = Settings(
        method="nsht", lambda_angular=0, denoise=False, mask="none", outputs=("signal",)
    )

    def coefficients(true, table):
        signal = np.where(table.bvals, 0.5 - 0.3 * (true @ [0.6, 0, 0.8]) ** 2, 1)
        return reconstruct(Scan(signal[None, None, None], np.eye(4), table), settings)["signal"]

    exact = coefficients(played.directions, played)
    turned = GradientTable(played.bvals, felt, played=played.directions)
    assert np.abs(coefficients(felt, turned) - exact).max() < 1e-4 * np.abs(exact).max()
    assert np.abs(coefficients(felt, played) - exact).max() > 1e-3 * np.abs(exact).max()


def test_an_aligned_ring_scan_keeps_its_transform(corrected):
    report = reconstruct(corrected[0], Settings(method="nsht", lambda_angular=0.01)).report
    assert (report["method"], report["lmax"], report["warnings"]) == ("nsht", 4, [])


def test_the_command_adds_the_faults(tmp_path, phantom):
    faults = "--motion 3 --eddy 1.5 --lost-slices 0.03 --bmax 1000 --lmax 4 --b0 1"
    assert run(["simulate", "-o", str(tmp_path / "dwi.nii"), *faults.split()]) == 0
    scan = load_scan(tmp_path / "dwi.nii")
    expected = simulate_scan(scan.gradients, motion=3, eddy=1.5, lost_slices=0.03)
    assert scan.data == pytest.approx(expected.data, abs=0.1)
    assert np.abs(scan.data - simulate_scan(scan.gradients).data)[..., 1:].mean() > 20


@pytest.mark.parametrize("fault", [{"motion": -1}, {"eddy": np.nan}, {"lost_slices": 2}])
def test_impossible_faults_are_refused(fault):
    with pytest.raises(NSHTError, match="must be from 0 to"):
        simulate_scan(TABLE, **fault)
