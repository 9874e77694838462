"""The fibre ODF and its response, against closed forms and a general solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from nsht import GradientTable
from nsht.bases.harmonics import SQRT_4PI, sh_degrees, sh_matrix, zonal_coefficients
from nsht.odf.deconvolution import ITERATIONS, Deconvolver
from nsht.odf.peaks import find_peaks
from nsht.odf.response import estimate_response, typical_response
from nsht.sampling.directions import axis_angles
from nsht.sampling.sphere import spiral
from nsht.simulation.mixture import crossings, fibre_signal
from nsht.transforms.layout import Layout

TABLE = GradientTable(np.full(60, 2500.0), spiral(60))
LAYOUT = Layout(TABLE.shells, (8,))
RESPONSE = typical_response(LAYOUT.shell_bvals, 8)
DECONVOLVER = Deconvolver(LAYOUT, RESPONSE)


def fibres(angle, count=100, seed=0, **tissue):
    axes = crossings(count, angle, np.random.default_rng(seed))
    return axes, fibre_signal(TABLE, axes, **tissue).astype("f4")


def level(sigma, count=100):
    return np.full(count, sigma, "f4")


@pytest.mark.parametrize(("iterations", "bound"), [(ITERATIONS, 0.15), (1000, 0.05)])
def test_admm_reaches_the_fibres_that_an_active_set_solver_finds(iterations, bound):
    """The reference has no band-limit, which leaves a few percent. Here t is 0.66 σ."""
    _, clean = fibres(60, 10)
    samples = clean + np.random.default_rng(0).normal(0, 0.02, clean.shape).astype("f4")
    axes, degrees = spiral(256), sh_degrees(8)
    atoms = fibre_signal(TABLE, axes[:, None])
    atoms -= atoms.mean(axis=0)
    # A row that is nearly constant in x makes the penalty t sum(x) a square.
    design = np.vstack([atoms, 1e-4 * np.linalg.norm(atoms, axis=0)])
    amounts = [nnls(design, np.r_[d - d.mean(), -0.66 * 0.02 / 1e-4])[0] for d in samples.T]
    best = (amounts @ sh_matrix(axes, 8) * 0.45 ** (degrees * (degrees + 1) / 72)).T
    found = Deconvolver(LAYOUT, RESPONSE, iterations)(samples, level(0.02, 10))
    misfit = np.linalg.norm(found / found[0] - best / best[0], axis=0)
    assert np.max(misfit / np.linalg.norm(best / best[0], axis=0)) < bound


@given(st.integers(0, 2**31), st.floats(0.3, 1), st.floats(0, 3e-3))
def test_isotropic_tissue_of_any_kind_only_takes_its_share(seed, share, diffusivity):
    axes, samples = fibres(0, 20, seed)
    mixed = share * samples + (1 - share) * np.exp(-2500 * diffusivity)
    fod = DECONVOLVER(mixed.astype("f4"), level(0.02, 20))
    np.testing.assert_allclose(fod[0] * SQRT_4PI, share, rtol=0.1)
    peaks = find_peaks(fod)
    assert axis_angles(peaks[:3].T, axes[:, 0]).max() < 2
    assert not peaks[3:].any()


def test_a_fibre_rings_too_little_for_a_tracker_to_follow():
    axes, samples = fibres(0)
    values = sh_matrix(spiral(1000), 8) @ DECONVOLVER(samples, level(0.02))
    aside = axis_angles(spiral(1000)[:, None], axes[:, 0]) > 35
    assert values[aside].max() < 0.11
    assert np.min(values.min(axis=0) / values.max(axis=0)) > -0.08


def test_an_artefact_gets_no_more_fibres_than_its_signal_allows():
    samples = np.zeros((60, 1), "f4")
    samples[np.abs(TABLE.directions[:, 2]) < 0.05] = 1
    full = fibres(0)[1].mean()
    mass = DECONVOLVER(samples, level(0.02, 1))[0, 0] * SQRT_4PI
    assert mass == pytest.approx(samples.mean() / full, rel=0.01)


def test_too_dark_a_baseline_does_not_make_the_largest_fibres_without_limit():
    assert DECONVOLVER(15 * fibres(0)[1], level(0.3))[0].max() * SQRT_4PI < 2.6


@pytest.mark.parametrize("angle", [0, 30, 45, 70, 90])
def test_the_response_is_one_fibres_even_when_all_fibres_cross(angle):
    _, samples = fibres(angle, axial=1.3e-3, radial=0.4e-3)
    truth = zonal_coefficients(lambda z: np.exp(-2500 * (0.4e-3 + 0.9e-3 * z**2)), 8)
    found = estimate_response(LAYOUT, samples, level(0.005), 8)[0]
    np.testing.assert_allclose(found, truth, atol=0.005)


def test_noise_does_not_sharpen_a_blunt_response():
    _, clean = fibres(0, 900, axial=0.6e-3, radial=0.5e-3)
    samples = clean + np.random.default_rng(1).normal(0, 0.03, clean.shape).astype("f4")
    truth = zonal_coefficients(lambda z: np.exp(-2500 * (0.5e-3 + 0.1e-3 * z**2)), 8)
    found = estimate_response(LAYOUT, samples, level(0.03, 900), 8)[0]
    np.testing.assert_allclose(found, truth, atol=0.01)
