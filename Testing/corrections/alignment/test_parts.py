"""The mathematics of alignment, against SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, ndimage
from scipy.spatial.transform import Rotation

from nsht import GradientTable
from nsht.corrections.alignment.causes import causes_of
from nsht.corrections.alignment.images import trilinear
from nsht.corrections.alignment.maps import exponential, generators, identities, split
from nsht.corrections.alignment.prediction import ANISOTROPIES, Likeness, volume_groups
from nsht.corrections.alignment.resample import DEGREE, noise_variance, resample
from nsht.corrections.alignment.timing import offsets_in_time
from nsht.sampling.sphere import spiral

seeds = st.integers(0, 10_000)


def shifted(by):
    voxel_map = np.eye(4)
    voxel_map[:3, 3] = by
    return voxel_map


@given(seeds)
def test_a_shift_is_scipys_spline(seed):
    rng = np.random.default_rng(seed)
    image, by = rng.normal(size=(14, 12, 9)).astype("f4"), rng.uniform(-2, 2, 3)
    expected = ndimage.shift(image, -by, order=DEGREE, mode="nearest")
    inside = np.s_[2:-2, 2:-2, 2:-2]
    assert resample(image, shifted(by))[inside] == pytest.approx(expected[inside], abs=2e-3)


@given(seeds)
def test_three_passes_make_any_affine_map(seed):
    rng = np.random.default_rng(seed)
    voxel_map = shifted(rng.uniform(-1, 1, 3))
    voxel_map[:3, :3] += rng.uniform(-0.06, 0.06, (3, 3))
    ijk, wave = np.indices((24, 22, 20)).transpose(1, 2, 3, 0), rng.uniform(-0.8, 0.8, 3)
    moved = resample(np.sin(ijk @ wave).astype("f4"), voxel_map)
    expected = np.sin((ijk @ voxel_map[:3, :3].T + voxel_map[:3, 3]) @ wave)
    inside = np.s_[8:-8, 8:-8, 8:-8]
    assert moved[inside] == pytest.approx(expected[inside], abs=0.01)


@pytest.mark.parametrize("by", [(0, 0, 0), (0.5, 0, 0), (0.1, 0.3, -0.2), (0.5, 0.5, 0.5)])
def test_the_noise_that_resampling_leaves_is_known(by):
    noise = np.random.default_rng(0).normal(size=(48, 48, 48)).astype("f4")
    left = resample(noise, shifted(by))[4:-4, 4:-4, 4:-4].var()
    assert noise_variance(np.array(by)[:, None]) == pytest.approx(left, rel=0.02)


@given(seeds)
def test_trilinear_values_and_slopes(seed):
    rng = np.random.default_rng(seed)
    image = np.asfortranarray(rng.normal(size=(5, 4, 3)))
    where = rng.integers(0, 2, (3, 20)) + rng.uniform(0.1, 0.9, (3, 20))
    values, slopes = trilinear(image, where)
    assert values == pytest.approx(ndimage.map_coordinates(image, where, order=1))
    for axis, step in enumerate(0.01 * np.eye(3)):
        further = ndimage.map_coordinates(image, where + step[:, None], order=1)
        assert slopes[axis] == pytest.approx((further - values) / 0.01, abs=1e-6)


@given(seeds, st.integers(0, 2))
def test_a_shear_is_not_taken_for_a_turn(seed, axis):
    rng = np.random.default_rng(seed)
    pose, eddy = shifted(rng.normal(0, 5, 3)), np.eye(4)
    pose[:3, :3] = Rotation.from_rotvec(rng.normal(0, 0.1, 3)).as_matrix()
    eddy[axis, :3] += rng.normal(0, 0.05, 3)
    eddies, poses = split((eddy @ pose)[None], axis)
    assert poses[0] == pytest.approx(pose)
    assert eddies[0] == pytest.approx(eddy)


@given(seeds)
def test_amounts_build_up_to_the_matrix_exponential(seed):
    changes, weights = generators(50, None), np.random.default_rng(seed).normal(0, 4, 12)
    expected = linalg.expm(np.tensordot(weights, changes, 1))
    assert exponential(weights, changes) == pytest.approx(expected, abs=1e-5)


def test_a_missing_sample_gets_its_conditional_mean():
    rng, directions = np.random.default_rng(0), spiral(30)
    likeness = Likeness.of(np.full(30, 1000.0), directions)
    axes = spiral(200)
    clean = np.exp(-0.3 - 1.4 * (directions @ axes.T) ** 2)
    values = (clean + rng.normal(0, 0.02, clean.shape)).astype("f4")
    missing = np.zeros(values.shape, bool)
    missing[[3, 11, 20]] = True
    filled = likeness.fill(np.where(missing, 0, values), missing)
    assert np.array_equal(filled[~missing], values[~missing])
    assert np.std((filled - clean)[missing]) < 0.2 * clean.std()
    lost, solutions = missing[:, 0], []
    for precision in map(likeness.precision, ANISOTROPIES):
        pull = precision[np.ix_(lost, ~lost)] @ values[~lost]
        solutions.append(-np.linalg.solve(precision[np.ix_(lost, lost)], pull))
    assert np.abs(solutions - filled[lost]).max(axis=1).min(axis=0).max() < 1e-3


@given(st.lists(st.integers(1, 150), min_size=1, max_size=8), st.integers(1, 80))
def test_every_volume_is_in_one_group_of_bounded_size(counts, baselines):
    bvals = np.repeat(500.0 * np.arange(len(counts) + 1), [baselines, *counts])
    groups = volume_groups(GradientTable(bvals, spiral(len(bvals))))
    assert sorted(np.concatenate(groups)) == list(range(len(bvals)))
    assert groups[0][0] == 0
    assert max(map(len, groups)) <= 64


def test_mimicry_goes_and_eddy_currents_and_motion_stay():
    rng = np.random.default_rng(0)
    directions = spiral(40)[rng.permutation(40)] * rng.choice([-1, 1], (40, 1))
    real = np.c_[0.05 * rng.normal(size=(40, 6)).cumsum(axis=0), directions @ np.eye(3)]
    mimicry = 0.4 * ((directions @ spiral(9).T) ** 2 - 1 / 3)
    likeness = Likeness.of(np.full(40, 1000.0), directions)
    errors, times = np.full(9, 0.01), np.arange(1, 41)
    causes = causes_of(real + mimicry + 0.3, errors, times, directions, likeness, 1, 57)
    assert np.std(causes.illusion - mimicry) < 0.2 * np.std(mimicry)
    assert causes.eddy[:, 6:] == pytest.approx(real[:, 6:], abs=0.05)
    assert causes.constant[6:] == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize(("offset", "left"), [(0.4, 0), (5, 5)])
def test_time_overrules_a_doubtful_offset_but_not_a_jump(offset, left):
    poses, groups = identities(11), [np.array([0]), np.arange(1, 11)]
    poses[1:, 0, 3] = offset
    errors = np.array([[0.0] * 6, [0.2] * 6])
    offsets = offsets_in_time(poses, groups, errors, generators(57, None)[:6], np.full(6, 0.05))
    assert offset + offsets[1, 0, 3] == pytest.approx(left, abs=0.05)
