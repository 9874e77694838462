import itertools
from dataclasses import replace

import numpy as np
import pytest

from nsht.calibration.table_check import check_table
from nsht.errors import NSHTError
from nsht.formats.load_scan import load_scan
from nsht.sampling.directions import axis_angles, unit
from nsht.sampling.gradients import GradientTable
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.scan.table_fix import apply_table_fix
from nsht.simulation.mixture import fibre_signal
from nsht.simulation.noise import add_noise
from nsht.simulation.phantom import make_phantom

WRONG = list(
    itertools.product(
        itertools.permutations(range(3)), [(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1)]
    )
)[1:]


def assert_mended(wrong, right):
    mended = apply_table_fix(wrong, check_table(wrong).name)
    assert axis_angles(mended.gradients.directions, right.gradients.directions)[1:].max() < 0.01


@pytest.mark.parametrize("name", ["ortho", "2axis_ras"])
def test_every_flip_and_swap_of_a_bvec_file_is_found(scans, tmp_path, name):
    path = scans / f"siemens_obliques/{name}.nii.gz"
    right, rows = load_scan(path), np.loadtxt(path.with_name(f"{name}.bvec"))
    for order, signs in WRONG:
        np.savetxt(tmp_path / "bvec", rows[list(order)].T * signs)
        assert_mended(load_scan(path, bvec=tmp_path / "bvec"), right)


def test_a_flip_in_world_axes_of_an_oblique_scan_is_found(scans):
    right = load_scan(scans / "siemens_obliques/2axis.nii.gz")
    for signs in (-1, 1, 1), (1, -1, 1), (1, 1, -1):
        table = GradientTable(right.gradients.bvals, right.gradients.directions * signs)
        assert_mended(replace(right, gradients=table), right)


def test_a_table_that_really_arrived_wrong_is_mended_only_on_request(scans, tmp_path):
    path = scans / "canon_flipped_bvec/dwi.nii.gz"
    assert check_table(load_scan(path)).name == "flip-x"
    fixed = load_scan(path, fix_table="flip-x")
    assert check_table(fixed) is None and "flip-x" in fixed.warnings[-1]
    np.savetxt(tmp_path / "bvec", np.loadtxt(path.with_name("dwi.bvec")).T * [-1, 1, 1])
    edited = load_scan(path, bvec=tmp_path / "bvec")
    np.testing.assert_allclose(fixed.gradients.directions, edited.gradients.directions, atol=1e-12)


def test_bad_voxels_do_not_hide_a_flip(scans):
    scan = load_scan(scans / "siemens_obliques/ortho.nii.gz", fix_table="flip-y")
    data, rng = scan.data.astype(np.float32), np.random.default_rng(0)
    for value in np.nan, np.inf, -1e38, 1e38:
        data[rng.random(scan.shape) < 0.01] = value
    assert check_table(replace(scan, data=data)).name == "flip-y"


def test_no_alarm_on_slabs_and_patches_of_a_correct_scan(scans):
    scan, rng = load_scan(scans / "philips_baselines/dwi.nii.gz"), np.random.default_rng(0)
    for _ in range(40):
        sizes = rng.choice([1, 3, 10, 20, 30], 3)
        corner = rng.integers(0, np.subtract(scan.shape, sizes))
        patch = scan.data[tuple(map(slice, corner, corner + sizes))]
        assert check_table(replace(scan, data=patch)) is None


@pytest.fixture(scope="module")
def table():
    return RingScheme(4000, (8,)).table(baselines=3)


@pytest.mark.parametrize("shape", [(40, 40, 16), (64, 64, 1), (64, 64, 3), (64, 64, 32)])
@pytest.mark.parametrize("snr", [np.inf, 30, 5])
def test_no_alarm_on_the_phantom(table, shape, snr):
    phantom = make_phantom(table, shape=shape, snr=snr)
    assert check_table(Scan(phantom.data, phantom.affine, table)) is None


@pytest.mark.parametrize("sigma", [0, 0.03, 10])
@pytest.mark.parametrize("pattern", ["random", "uniform", "sweep", "tiles"])
def test_no_alarm_on_simulated_fields_that_are_no_anatomy(table, pattern, sigma):
    rng = np.random.default_rng(0)
    i, j, k = np.indices((32, 32, 12))
    random = rng.normal(size=(*i.shape, 3))
    axes = {
        "random": random,
        "uniform": random[0 * i, 0, 0],
        "sweep": np.stack([np.cos(i / 10), np.sin(i / 10), j / 10], axis=-1),
        "tiles": random[i // 8, j // 8, k // 8],
    }[pattern]
    signal = fibre_signal(table, unit(axes).reshape(-1, 1, 3)).T.reshape(*i.shape, -1)
    assert check_table(Scan(add_noise(signal, sigma, rng), np.diag([1, 1, 4, 1]), table)) is None


def test_scans_with_nothing_to_judge_by(table):
    for value in 0.0, np.nan, 7.0:
        assert check_table(Scan(np.full((9, 9, 9, len(table)), value), np.eye(4), table)) is None
    three = GradientTable([0, 1000, 1000, 1000], np.eye(4)[:, 1:])
    scan = Scan(np.random.default_rng(0).random((9, 9, 9, 4)), np.eye(4), three)
    assert check_table(scan) is None
    with pytest.raises(NSHTError, match="not a table fix"):
        apply_table_fix(scan, "flip-w")
