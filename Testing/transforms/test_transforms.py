import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ortho_group

from nsht import GradientTable
from nsht.bases.harmonics import roughness, sh_count, sh_degrees, sh_matrix, sh_orders
from nsht.bases.polar_fourier import spf_matrix
from nsht.sampling.matching import match_ring_scheme
from nsht.sampling.rings import RingScheme, ring_grid
from nsht.sampling.sphere import spiral
from nsht.transforms.layout import Layout
from nsht.transforms.least_squares import least_squares_matrix
from nsht.transforms.nsht import nsht, nsht_matrix, order_matrix
from nsht.transforms.nspft import nspft_matrix

seeds = st.integers(0, 2**31)


def band_limited(scheme, rng):
    """SPF coefficients with no degree above each shell's limit on that shell."""
    degrees = sh_degrees(max(scheme.lmax))
    on_shells = rng.normal(size=(len(scheme.lmax), len(degrees)))
    on_shells *= degrees <= np.array(scheme.lmax)[:, None]
    return np.linalg.solve(scheme.radial(scheme.shell_bvals), on_shells).ravel()


@given(seeds, st.sampled_from(range(0, 17, 2)))
def test_nsht_recovers_a_band_limited_signal(seed, lmax):
    truth = np.random.default_rng(seed).normal(size=(sh_count(lmax), 2))
    assert np.abs(nsht(sh_matrix(ring_grid(lmax), lmax) @ truth, lmax) - truth).max() < 1e-12


@given(
    seeds, st.floats(1000, 12000), st.lists(st.sampled_from([0, 2, 4, 8]), min_size=1, max_size=5)
)
def test_nspft_recovers_a_band_limited_signal(seed, b_max, limits):
    scheme = RingScheme(b_max, tuple(limits))
    truth, table = band_limited(scheme, np.random.default_rng(seed)), scheme.table()
    samples = spf_matrix(table.bvals, table.directions, scheme.radial, max(limits)) @ truth
    assert np.abs(nspft_matrix(scheme) @ samples - truth).max() < 1e-12 * np.abs(truth).max()


@pytest.mark.parametrize("order", [-7, -2, 0, 3, 8])
def test_regularisation_is_on_the_papers_scale(order):
    chosen = sh_orders(8) == order
    truth = np.where(chosen, np.arange(45.0), 0)
    system = order_matrix(8, order)
    penalty = np.diag(0.03 * roughness(8)[chosen] + 0.5)
    expected = np.linalg.solve(system.T @ system + penalty, system.T @ system @ truth[chosen])
    found = nsht_matrix(8, 0.03, 0.5) @ sh_matrix(ring_grid(8), 8) @ truth
    np.testing.assert_allclose(found[chosen], expected, atol=1e-12)


def test_the_highest_order_matrix_is_two_pi_times_the_harmonic():
    on_meridian = sh_matrix(ring_grid(8)[28:29], 8)[0, -1] / np.sqrt(2)
    assert order_matrix(8, 8).item() == pytest.approx(2 * np.pi * on_meridian)


def test_radial_regularisation_spares_the_first_function_only():
    scheme = RingScheme(4000, (2, 4, 6, 8))
    plain, damped = (nspft_matrix(scheme, 0, radial).reshape(4, 45, -1) for radial in (0, 1))
    kept = np.linalg.norm(damped, axis=(1, 2)) / np.linalg.norm(plain, axis=(1, 2))
    assert kept[0] == pytest.approx(1)
    assert np.all(np.diff(kept) < 0)


@given(seeds, st.floats(0, 1))
def test_least_squares_solves_the_normal_equations(seed, smoothing):
    basis, samples = sh_matrix(spiral(60), 6), np.random.default_rng(seed).normal(size=60)
    penalty = smoothing * roughness(6)
    expected = np.linalg.solve(basis.T @ basis + np.diag(penalty), basis.T @ samples)
    np.testing.assert_allclose(least_squares_matrix(basis, penalty) @ samples, expected, atol=1e-10)


@given(seeds, st.sampled_from([(8,), (2, 4, 6, 8)]))
def test_both_methods_give_world_coefficients_of_a_turned_shuffled_scan(seed, limits):
    rng, scheme = np.random.default_rng(seed), RingScheme(4000, limits)
    table = scheme.table()
    order = rng.permutation(np.r_[: len(table), :7])
    turned = table.directions[order] @ ortho_group.rvs(3, random_state=seed)
    shells = GradientTable(table.bvals[order], turned * rng.choice([-1, 1], (len(order), 1))).shells
    layout = Layout(shells, limits, match_ring_scheme(shells))
    truth = band_limited(scheme, rng)
    for matrix in (layout.ring_transform(0), layout.least_squares(0)):
        np.testing.assert_allclose(
            matrix @ layout.inverse @ truth, truth, atol=1e-6 * abs(truth).max()
        )


def test_least_squares_keeps_each_shells_band_limit():
    bvals = np.repeat([700.0, 1500, 3000], [20, 40, 70])
    shells = GradientTable(bvals, np.vstack([spiral(20), spiral(40), spiral(70)])).shells
    layout = Layout(shells, (2, 4, 8))
    fitted = layout.least_squares(1e-9) @ np.random.default_rng(0).normal(size=130)
    on_shells = layout.radial(layout.shell_bvals) @ fitted.reshape(3, 45)
    assert [sh_degrees(8)[np.abs(shell) > 1e-9].max() for shell in on_shells] == [2, 4, 8]


def layout_of(bvals, counts, lmax):
    table = GradientTable(np.repeat(bvals, counts), np.vstack([spiral(n) for n in counts]))
    return Layout(table.shells, (lmax,) * len(counts))


def test_a_direction_repeated_to_rounding_adds_no_rank():
    axes = np.vstack([spiral(5), spiral(5)[:1] + 1e-13])
    assert np.abs(least_squares_matrix(sh_matrix(axes, 2), np.zeros(6))).max() < 10


def test_many_shells_are_smoothed_across_by_their_number_of_samples():
    layout = layout_of(np.arange(1.0, 11) * 500, [6, 60] * 5, 0)
    means = np.random.default_rng(0).normal(size=10)
    expected = np.linalg.lstsq(layout.inverse, means[layout.shell_of_sample], rcond=None)[0]
    assert len(expected) == 5
    np.testing.assert_allclose(layout.shells_to_coefficients @ means * np.sqrt(4 * np.pi), expected)


def test_a_projection_has_no_aliases_of_higher_degrees():
    truth = np.random.default_rng(0).normal(size=(sh_count(12), 1))
    found = layout_of([3000.0], [30], 4).project(lambda t: sh_matrix(t.directions, 12) @ truth)
    np.testing.assert_allclose(found, truth[:15], atol=1e-12)


@pytest.mark.parametrize("limits", [(8,), (2, 4, 6, 8)])
def test_the_usual_lambda_smooths_alike_in_both_methods(limits):
    shells = RingScheme(4000, limits).table().shells
    ring, plain = Layout(shells, limits, match_ring_scheme(shells)), Layout(shells, limits)
    by_ring = np.trace(ring.inverse @ ring.ring_transform(ring.usual_lambda))
    by_least_squares = np.trace(plain.inverse @ plain.least_squares(plain.usual_lambda))
    assert by_least_squares == pytest.approx(by_ring, rel=0.25)
