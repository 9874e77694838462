import numpy as np
import pytest
from scipy.optimize import minimize

from nsht import NSHTError
from nsht.bases.harmonics import sh_count
from nsht.sampling.directions import axis_angles, noise_gain, supported_lmax, unit
from nsht.sampling.rings import COLATITUDES, RingScheme, directions_on_rings, ring_grid
from nsht.sampling.sphere import icosphere, spiral


def test_the_papers_four_shells():
    scheme = RingScheme(4000, (2, 4, 6, 8))
    assert scheme.shell_bvals.round().tolist() == [206, 847, 2018, 4000]
    assert scheme.radial.zeta == pytest.approx(392.8, abs=0.05)
    assert len(scheme.table()) == 94


def test_the_published_grid_is_quiet_and_has_not_moved():
    assert noise_gain(ring_grid(8), 8) < 1.12
    assert COLATITUDES[8] == (0.0, 20.05, 38.57, 58.05, 78.88)


@pytest.mark.parametrize("lmax", range(2, 17, 2))
def test_the_table_is_what_the_optimiser_finds(lmax):
    def cost(degrees):
        return np.log(noise_gain(directions_on_rings(np.radians([0, *degrees])), lmax))

    rings = lmax // 2
    found = minimize(cost, np.arange(1, rings + 1) * 90 / (rings + 0.55), options={"gtol": 1e-6})
    np.testing.assert_allclose(COLATITUDES[lmax][1:], found.x, atol=0.02)
    assert len(ring_grid(lmax)) == sh_count(lmax)
    assert supported_lmax(ring_grid(lmax)) == lmax


@pytest.mark.parametrize("lmax", [-2, 3, 18])
def test_impossible_grids_are_refused(lmax):
    with pytest.raises(NSHTError, match="no ring grid"):
        ring_grid(lmax)


def test_repeats_opposites_and_flat_sets_support_no_more():
    axes = spiral(20)
    assert supported_lmax(np.vstack([axes, -axes, axes])) == supported_lmax(axes) == 4
    angle = np.linspace(0, 3, 40)
    assert supported_lmax(np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])) == 0


def test_the_mesh_encloses_the_ball_with_outward_faces():
    mesh = icosphere(3)
    volumes = np.linalg.det(mesh.vertices[mesh.faces]) / 6
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(4 * np.pi / 3, rel=0.01)


def test_near_repeats_do_not_raise_the_band_limit_nor_any_number_past_the_highest():
    assert supported_lmax(np.vstack([spiral(30), np.tile(spiral(30)[0], (3000, 1))])) == 6
    assert supported_lmax(spiral(300)) == 16


def test_directions_that_determine_nothing_have_no_finite_noise_gain():
    assert noise_gain(spiral(5), 2) == noise_gain(np.tile(spiral(5), (2, 1)), 2) == np.inf


def test_zero_vectors_and_rounding_give_no_nan():
    assert np.all(unit(np.zeros(3)) == 0)
    assert axis_angles(spiral(200), -spiral(200)).max() < 1e-5


@pytest.mark.parametrize(("b_max", "lmax"), [(0, (8,)), (np.nan, (8,)), (np.inf, (8,)), (4000, ())])
def test_impossible_schemes_are_refused(b_max, lmax):
    with pytest.raises(NSHTError):
        RingScheme(b_max, lmax)
