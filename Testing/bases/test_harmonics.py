import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf, factorial, lpmv
from scipy.stats import ortho_group

from nsht import NSHTError
from nsht.bases.harmonics import (
    lmax_of,
    sh_count,
    sh_degrees,
    sh_matrix,
    sh_orders,
    sh_rotation,
    sphere_quadrature,
    zonal_coefficients,
)
from nsht.sampling.directions import unit

seeds = st.integers(0, 2**31)
band_limits = st.sampled_from(range(0, 17, 2))


@given(seeds, band_limits)
def test_harmonics_follow_their_definition(seed, lmax):
    points = np.vstack([unit(np.random.default_rng(seed).normal(size=(9, 3))), np.eye(3)])
    degree, order = sh_degrees(lmax), sh_orders(lmax)
    m, phi = np.abs(order), np.arctan2(points[:, 1:2], points[:, :1])
    norm = np.sqrt((2 * degree + 1) / (4 * np.pi) * factorial(degree - m) / factorial(degree + m))
    wave = np.where(order < 0, np.sin(m * phi), np.cos(m * phi)) * np.where(m, np.sqrt(2), 1)
    expected = norm * lpmv(m, degree, points[:, 2:]) * wave
    np.testing.assert_allclose(sh_matrix(points, lmax), expected, atol=1e-11)


def test_degree_two_has_mrtrix_signs():
    x, y, z = point = unit([0.3, -0.5, 0.7])
    a, c = 1.092548, 0.315392
    expected = [a * x * y, -a * y * z, c * (3 * z * z - 1), -a * x * z, a / 2 * (x * x - y * y)]
    np.testing.assert_allclose(sh_matrix(point[None], 2)[0, 1:], expected, atol=1e-6)


@given(band_limits)
def test_harmonics_are_orthonormal(lmax):
    points, weights = sphere_quadrature(lmax)
    basis = sh_matrix(points, lmax)
    np.testing.assert_allclose(basis.T * weights @ basis, np.eye(sh_count(lmax)), atol=1e-12)


@given(seeds, band_limits)
def test_rotation_or_reflection_moves_a_lobe_with_its_axis(seed, lmax):
    turn, axis = ortho_group.rvs(3, random_state=seed), unit([[1.0, 2.0, -0.5]])
    moved = sh_rotation(turn, lmax) @ sh_matrix(axis, lmax)[0]
    np.testing.assert_allclose(moved, sh_matrix(axis @ turn.T, lmax)[0], atol=1e-12)


@pytest.mark.parametrize("count", [0, 2, 3, 10, 44])
def test_other_counts_are_no_series(count):
    with pytest.raises(NSHTError, match="not an even spherical harmonic series"):
        lmax_of(count)


def test_the_mean_of_a_sharp_profile_is_exact_at_a_low_band_limit():
    mean = zonal_coefficients(lambda z: np.exp(-100 * z**2), 2)[0] / np.sqrt(4 * np.pi)
    assert mean == pytest.approx(np.sqrt(np.pi) * erf(10) / 20, rel=1e-12)
