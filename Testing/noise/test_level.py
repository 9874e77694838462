import numpy as np
import pytest
from scipy.stats import chi2

from nsht.noise.level import sigma_from_background, sigma_from_repeats, sigma_from_residuals
from nsht.simulation.noise import add_noise


def magnitudes(amplitude, shape, coils=1):
    return add_noise(np.full(shape, float(amplitude)), 7, np.random.default_rng(0), coils)


@pytest.mark.parametrize("coils", [1, 8])
@pytest.mark.parametrize("amplitude", [20, 300])
def test_repeats_give_sigma_on_the_floor_and_off_it(amplitude, coils):
    repeats = magnitudes(amplitude, (6, 4000), coils)
    assert sigma_from_repeats(repeats, coils) == pytest.approx(7, rel=0.02)


@pytest.mark.parametrize("freedom", [2, 3, 20])
def test_the_median_is_that_of_chi_square(freedom):
    residuals, bright = np.full(200, 49 * chi2.median(freedom)), np.full((1, 200), 1e4)
    found = sigma_from_residuals(residuals, freedom, bright, np.ones(1), 1)
    assert found == pytest.approx(7, rel=0.007)


def test_a_few_values_or_copies_give_no_sigma():
    assert sigma_from_repeats(magnitudes(300, (3, 40)), 1) is None
    assert sigma_from_repeats(np.ones((3, 400)), 1) is None
    assert sigma_from_background(magnitudes(0, (30, 20)), 1) is None


@pytest.mark.parametrize("coils", [1, 8])
def test_air_gives_sigma(coils):
    air = magnitudes(0, (30, 500), coils)
    assert sigma_from_background(air, coils) == pytest.approx(7, rel=0.01)


def test_air_that_was_blanked_or_smoothed_gives_none():
    air = magnitudes(0, (30, 500))
    assert sigma_from_background((air + np.roll(air, 1, axis=1)) / 2, 1) is None
    air[:, :200] = 0
    assert sigma_from_background(air, 1) is None
