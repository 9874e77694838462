import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import ive
from scipy.stats import ncx2

from nsht.bases.harmonics import roughness, sh_matrix
from nsht.noise.bessel import bessel_ratio, fast_bessel_ratio
from nsht.noise.denoise import Denoiser, Smoother
from nsht.noise.moments import magnitude_moments
from nsht.reconstruction.settings import MOST_COILS
from nsht.sampling.rings import RingScheme
from nsht.simulation.mixture import crossings, fibre_signal
from nsht.simulation.noise import add_noise
from nsht.transforms.least_squares import least_squares_matrix

TABLE = RingScheme(4000, (8,)).table()
BASIS = sh_matrix(TABLE.directions, 8)


def noisy_crossings(count, sigma, coils=1):
    rng = np.random.default_rng(1)
    return add_noise(fibre_signal(TABLE, crossings(count, 20, rng)), sigma, rng, coils)


def smoothing(weight):
    matrix = least_squares_matrix(BASIS, weight * roughness(8))
    return matrix, Smoother(BASIS @ matrix)


@given(st.integers(1, MOST_COILS))
def test_the_bessel_ratio_is_scipys(coils):
    z = coils * np.geomspace(0.3, 1e4, 200)
    np.testing.assert_allclose(
        bessel_ratio(z, coils), ive(coils, z) / ive(coils - 1, z), rtol=1e-12
    )


def test_the_fast_ratio_is_bounded_for_every_coil_count():
    z = np.r_[0, np.geomspace(1e-4, 1e12, 1500)]
    for coils in range(1, MOST_COILS + 1):
        fast = fast_bessel_ratio(z.astype(np.float32), coils)
        assert np.abs(fast - bessel_ratio(z, coils)).max() < 1e-4


@pytest.mark.parametrize(("coils", "weight"), [(1, 0.004), (4, 0.004), (1, 0.0002)])
def test_denoising_finds_the_constrained_penalised_likelihood_estimate(coils, weight):
    sigma = 0.04
    measured = noisy_crossings(1, sigma, coils)
    matrix, smoother = smoothing(weight)
    denoiser = Denoiser(coils, tolerance=1e-8, most_iterations=20000)
    found = matrix @ denoiser(measured, np.array([sigma]), smoother)[0][:, 0]

    def cost(c):
        centre = (BASIS @ c / sigma) ** 2 + 1e-12
        likelihood = ncx2.logpdf((measured[:, 0] / sigma) ** 2, 2 * coils, centre).sum()
        return weight * roughness(8) @ c**2 / 2 - sigma**2 * likelihood

    positive = {"type": "ineq", "fun": lambda c: BASIS @ c, "jac": lambda c: BASIS}
    best = minimize(
        cost, matrix @ measured[:, 0], constraints=positive, tol=1e-13, options={"maxiter": 500}
    )
    assert (BASIS @ found).min() > -1e-6
    np.testing.assert_allclose(found, best.x, atol=1e-6)


def test_the_constraint_lifts_a_fit_that_would_ring_below_zero():
    measured = np.exp(-20 * TABLE.directions[:, :1] ** 2)
    _, smoother = smoothing(0.001)
    samples, _ = Denoiser(tolerance=1e-5, most_iterations=5000)(
        measured, np.array([0.01]), smoother
    )
    assert smoother(measured).min() < -0.02
    assert smoother(samples).min() > -1e-5


def test_float32_and_dropping_finished_voxels_change_nothing():
    measured, sigma = noisy_crossings(60, 0.05), np.full(60, 0.05)
    _, smoother = smoothing(0.004)
    single = Smoother(smoother.analysis.astype("f4"))
    fast = Denoiser()(measured.astype("f4"), sigma.astype("f4"), single)[0]
    plain = np.hstack([Denoiser()(measured[:, [v]], sigma[:1], smoother)[0] for v in range(60)])
    assert np.median(np.abs(fast - plain)) < 2e-6
    assert np.abs(smoother(fast - plain)).max() < 1e-5


def test_the_papers_sigma_update_is_sound_only_with_samples_to_spare():
    measured = add_noise(np.full((45, 200), 0.2), 0.05, np.random.default_rng(0))

    def found(weight):
        denoiser = Denoiser(update_sigma=True)
        return np.median(denoiser(measured, np.full(200, 0.08), smoothing(weight)[1])[1])

    assert found(100) == pytest.approx(0.05, rel=0.05)
    assert found(1e-5) < 0.01


@pytest.mark.parametrize("coils", [1, 8])
@pytest.mark.parametrize("amplitude", [1.0, 2.5, 6.0])
def test_magnitude_variance_is_that_of_simulated_noise(coils, amplitude):
    draws = add_noise(np.full(200_000, amplitude), 1, np.random.default_rng(0), coils)
    moments = magnitude_moments(coils)
    assert moments.variance[moments.position(draws.mean())] == pytest.approx(draws.var(), rel=0.03)


def test_the_sigma_update_survives_an_exact_fit():
    samples, sigma = Denoiser(update_sigma=True)(np.zeros((45, 2)), np.ones(2), smoothing(0)[1])
    assert np.all(samples == 0)
    assert np.all(sigma > 0)


def test_momentum_brings_few_rounds_nearer_the_end():
    measured, sigma, (_, smoother) = noisy_crossings(50, 0.1), np.full(50, 0.1), smoothing(0.02)

    def fit(rounds, momentum):
        denoiser = Denoiser(tolerance=0, most_iterations=rounds, momentum=momentum)
        return smoother(denoiser(measured, sigma, smoother)[0])

    end = fit(300, 0)
    assert np.linalg.norm(fit(5, 0.7) - end) < 0.8 * np.linalg.norm(fit(5, 0) - end)


def test_far_above_the_floor_noise_is_gaussian():
    moments = magnitude_moments(32)
    far = moments.position(np.array(1e6))
    assert moments.variance[far] == moments.information[far] == 1
