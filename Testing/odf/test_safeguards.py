"""Each test fails if one safeguard of the ODFs is taken out. Its docstring has that figure."""

import numpy as np

from nsht.bases.harmonics import sh_degrees, sh_matrix, zonal_coefficients
from nsht.odf.peaks import find_peaks
from nsht.odf.solid_angle import double_log, held_from_limits
from nsht.sampling.sphere import spiral
from nsht.simulation.mixture import crossings
from nsht.validation.trial import peak_counts
from phantoms.scores import scored_peaks
from voxel_support import fibres, fitted, isotropic, model_of, noisy, shells

CLINICAL = shells(30, 1000)
WHITE = noisy(fibres(CLINICAL, 900, axial=1.5e-3, radial=0.4e-3)[1], 0.02)


def lobes(axes, lmax=8):
    degrees = sh_degrees(lmax)
    return (sh_matrix(axes, lmax) * np.exp(-2 * degrees * (degrees + 1) / lmax**2)).T


def response_error(*others):
    truth = zonal_coefficients(lambda z: np.exp(-0.4 - 1.1 * z**2), 8)
    found = model_of(CLINICAL, WHITE, *others, sigma=0.02, outputs=("fod",)).response[0]
    return np.abs(found - truth).max()


def test_too_dark_a_baseline_does_not_make_the_sharpest_odf():
    """GFA 0.18; 0.85 if the signal is not scaled down."""
    edge = noisy(fibres(CLINICAL, 50, axial=0.9e-3, radial=0.7e-3)[1], 0.02)
    edge[1:] *= 2
    assert np.median(fitted("gfa", CLINICAL, edge, WHITE, sigma=0.02)) < 0.22


def test_a_signal_on_the_floor_does_not_make_peaks_of_its_noise():
    """2%; 72% without the margin."""
    table = shells(45, 4000)
    peaks = fitted(
        "peaks", table, noisy(fibres(table, 300)[1], 0.03), sigma=0.03, lambda_angular=0.001
    )
    assert np.mean(peak_counts(peaks) > 1) < 0.04


def test_a_fit_is_held_below_one_and_keeps_its_order_at_any_noise():
    held = held_from_limits(np.array([[0.1, 0.1], [0.5, 0.5], [1.2, 1.2]]), np.array([0.05, 5]))
    assert held.max() <= 0.97
    assert np.all(np.diff(held, axis=0) > 0)


def test_the_double_logarithm_is_finite_beyond_zero_and_one():
    assert np.isfinite(double_log(np.array([-1.0, 0, 1, 2]))).all()


def test_an_all_but_round_odf_has_no_peak():
    series = 0.002 * lobes(spiral(20))
    series[0] = 0.28
    assert not find_peaks(series).any()


def test_a_peak_is_measured_from_the_odfs_lowest_value():
    first, second = crossings(20, 90, np.random.default_rng(0)).transpose(1, 0, 2)
    series = lobes(first) + 0.3 * lobes(second)
    series[0] += 8
    assert np.all(peak_counts(find_peaks(series)) == 1)


def test_a_peak_below_the_least_height_is_dropped():
    series = lobes(spiral(2)) * [0.03, 0.3]
    assert list(peak_counts(find_peaks(series, 0.1))) == [0, 1]


def test_maxima_closer_than_25_degrees_are_one_peak():
    first, second = crossings(20, 22, np.random.default_rng(0)).transpose(1, 0, 2)
    series = sh_matrix(first, 16).T + sh_matrix(second, 16).T
    assert np.all(peak_counts(find_peaks(series)) == 1)


def test_refinement_never_descends_from_the_mesh():
    """Undamped, Newton's method runs to saddles and off ridges."""
    series = np.random.default_rng(0).normal(size=(45, 5000))
    top = (sh_matrix(spiral(1000), 8) @ series).max(axis=0)
    assert np.max(1 - np.linalg.norm(find_peaks(series)[:3], axis=0) / top) < 0.01


def test_the_response_ignores_voxels_that_gain_signal():
    """0.006; 1.1 with them."""
    _, edge = fibres(CLINICAL, 300, axial=1.7e-3, radial=0.3e-3)
    edge[1:] *= 1.6
    assert response_error(noisy(edge, 0.02)) < 0.01


def test_the_response_ignores_edges_that_moved():
    """0.006; 0.28 if voxels are ranked by GFA alone."""
    shifts = CLINICAL.directions @ np.random.default_rng(0).normal(0, 0.5, (3, 600))
    edges = isotropic(CLINICAL, 600, 1.2e-3) * np.exp(np.sin(3 * shifts))
    assert response_error(noisy(edges, 0.02)) < 0.01


def test_an_eddy_current_does_not_split_a_blunt_fibre():
    """0.5%; 20% at the threshold that serves sharp fibres."""
    _, clean = fibres(CLINICAL, 600, axial=1.3e-3, radial=1e-3)
    artefact = 1 + CLINICAL.directions @ np.random.default_rng(0).normal(0, 0.05, (3, 600))
    fod = fitted("fod", CLINICAL, noisy(clean * artefact, 0.01), noisy(clean, 0.01, 1), sigma=0.01)
    assert np.mean(scored_peaks(fod.T)[:, 1].any(axis=1)) < 0.02


def test_the_response_ignores_faint_tissue_beside_a_few_fibres():
    """0.007; 0.31 with it."""
    faint = noisy(fibres(CLINICAL, 2000, axial=0.9e-3, radial=0.7e-3)[1], 0.02)
    truth = zonal_coefficients(lambda z: np.exp(-0.4 - 1.1 * z**2), 8)
    found = model_of(CLINICAL, WHITE[:, :60], faint, sigma=0.02, outputs=("fod",)).response[0]
    assert np.abs(found - truth).max() < 0.01


def test_a_gradients_small_error_in_water_teaches_no_response():
    water = noisy(fibres(CLINICAL, 300, axial=2.04e-3, radial=2e-3)[1], 0.0005)
    assert model_of(CLINICAL, water, sigma=0.0005, outputs=("fod",)).response is None
