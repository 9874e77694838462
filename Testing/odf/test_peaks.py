import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nsht.bases.harmonics import sh_count, sh_degrees, sh_matrix
from nsht.odf.measures import direction_colours, gfa
from nsht.odf.peaks import find_peaks
from nsht.sampling.directions import axis_angles, unit
from nsht.sampling.sphere import spiral
from nsht.simulation.mixture import crossings

seeds = st.integers(0, 2**31)


def lobes(axes, lmax):
    degrees = sh_degrees(lmax)
    return (sh_matrix(axes, lmax) * np.exp(-2.5 * degrees * (degrees + 1) / lmax**2)).T


@given(seeds, st.sampled_from(range(2, 17, 2)), st.sampled_from(["f4", "f8"]))
def test_a_peak_is_refined_onto_its_axis(seed, lmax, dtype):
    axes = np.vstack([unit(np.random.default_rng(seed).normal(size=(20, 3))), np.eye(3)])
    series = lobes(axes, lmax)
    peaks = find_peaks(series.astype(dtype))
    assert axis_angles(peaks[:3].T, axes).max() < 0.05
    heights = np.sum(sh_matrix(axes, lmax).T * series, axis=0)
    np.testing.assert_allclose(np.linalg.norm(peaks[:3], axis=0), heights, rtol=1e-3)
    assert not peaks[3:].any()


@given(seeds)
def test_peaks_come_largest_first_and_small_ones_are_dropped(seed):
    first, second = crossings(10, 90, np.random.default_rng(seed)).transpose(1, 0, 2)
    series = 0.7 * lobes(first, 8) + lobes(second, 8) + 0.3 * lobes(np.cross(first, second), 8)
    peaks = find_peaks(series)
    assert axis_angles(peaks[:3].T, second).max() < 0.05
    assert axis_angles(peaks[3:6].T, first).max() < 0.05
    assert not peaks[6:].any()


@pytest.mark.parametrize("lmax", [0, 8])
def test_round_and_empty_odfs_have_no_peak(lmax):
    series = np.zeros((sh_count(lmax), 2), np.float32)
    series[0, 0] = 0.28
    assert not find_peaks(series).any()
    assert not gfa(series).any()


def test_gfa_is_deviation_over_root_mean_square():
    series = lobes(unit([[1.0, 2, 3]]), 6)
    values = sh_matrix(spiral(20000), 6) @ series
    assert gfa(series)[0] == pytest.approx(values.std() / np.sqrt(np.mean(values**2)), abs=1e-3)


def test_colour_is_the_first_peak_at_the_brightness_given():
    peaks = np.array([[0, -3, 4, 1, 0, 0, 0, 0, 0.0]]).T
    np.testing.assert_allclose(direction_colours(peaks, np.array([0.5]))[:, 0], [0, 0.3, 0.4])
