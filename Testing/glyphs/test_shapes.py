import numpy as np
import pytest
from dipy.core.sphere import Sphere
from dipy.reconst.shm import sh_to_sf
from hypothesis import given
from hypothesis import strategies as st

from nsht.bases.harmonics import sh_count, sh_matrix
from nsht.errors import NSHTError
from nsht.glyphs.shapes import LARGEST_RADIUS, NORMALISATIONS, glyph_shapes, peak_lines
from nsht.sampling.directions import unit
from nsht.sampling.sphere import icosphere

MESH = icosphere(3)


def noisy_spheres(noise, count=20, lmax=8, seed=0):
    coefficients = np.random.default_rng(seed).normal(0, noise, (sh_count(lmax), count))
    coefficients[0] = 0.282
    return coefficients


def test_radii_are_dipys_amplitudes():
    coefficients = noisy_spheres(0.05)
    amplitudes = sh_to_sf(
        coefficients.T,
        Sphere(xyz=MESH.vertices),
        sh_order_max=8,
        basis_type="tournier07",
        legacy=False,
    ).clip(0)
    assert amplitudes.min() == 0
    low, high = amplitudes.min(axis=1)[:, None], amplitudes.max(axis=1)[:, None]
    for name, expected in (
        ("common", amplitudes / 0.5),
        ("max", amplitudes / high),
        ("minmax", (amplitudes - low) / (high - low)),
    ):
        radii = glyph_shapes(coefficients, MESH, name, reference=0.5).radii
        np.testing.assert_allclose(radii, expected, atol=1e-5)


@given(st.integers(0, 999), st.sampled_from([2, 4, 8]), st.sampled_from(list(NORMALISATIONS)))
def test_normals_are_those_of_the_drawn_triangles(seed, lmax, normalisation):
    mesh = icosphere(5)
    shapes = glyph_shapes(noisy_spheres(0.02, 1, lmax, seed), mesh, normalisation)
    a, b, c = shapes.points(np.zeros((1, 3)), 1)[0][mesh.faces.T].astype(float)
    smooth = unit(shapes.normals[0][mesh.faces].sum(axis=1))
    agreement = (unit(np.cross(b - a, c - a)) * smooth).sum(axis=1)
    clear_of_centre = shapes.radii[0][mesh.faces].min(axis=1) > 0.3 * shapes.radii.max()
    assert np.percentile(agreement[clear_of_centre], 5) > 0.99
    np.testing.assert_allclose(np.linalg.norm(shapes.normals, axis=-1), 1, atol=1e-4)


def test_noise_in_fluid_stays_small_and_round_even_when_there_is_nothing_else():
    fluid = noisy_spheres(0.001)
    radii = glyph_shapes(fluid, MESH).radii
    assert radii.max() < 0.3
    assert (radii.min(axis=1) > 0.4 * radii.max(axis=1)).all()
    assert glyph_shapes(fluid, MESH, "minmax").radii.max() == pytest.approx(1)


@pytest.mark.parametrize("normalisation", NORMALISATIONS)
def test_empty_broken_and_wild_voxels_do_no_harm(normalisation):
    coefficients = noisy_spheres(0.02, 100)
    coefficients[:, 0], coefficients[3, 1], coefficients[5, 2] = 0, np.nan, np.inf
    coefficients[:, 3] *= 1e6
    shapes = glyph_shapes(coefficients, MESH, normalisation)
    assert not shapes.radii[:3].any()
    assert 0.5 < shapes.radii[4:].max() <= shapes.radii.max() <= LARGEST_RADIUS * 1.0001
    assert np.isfinite(shapes.normals).all()
    assert not glyph_shapes(-np.ones((1, 4)), MESH, normalisation).radii.any()
    assert glyph_shapes(coefficients[:, :0], MESH, normalisation).radii.shape == (0, 642)


def test_a_round_odf_is_drawn_round():
    np.testing.assert_allclose(glyph_shapes(noisy_spheres(1e-9), MESH, "minmax").radii, 1, 1e-5)


def test_points_and_colours_follow_the_lobe():
    shapes = glyph_shapes(sh_matrix(np.array([[0.0, 1, 0]]), 8).T, MESH, "max")
    tip = shapes.radii[0].argmax()
    np.testing.assert_allclose(
        np.abs(shapes.points([[5, 6, 7]], 2)[0, tip] - (5, 6, 7)), (0, 2, 0), atol=1e-5
    )
    np.testing.assert_allclose(shapes.colours[tip], (0, 1, 0), atol=1e-6)


def test_peak_lines_keep_relative_heights_and_shrink_with_gfa():
    peaks = np.tile([[0.4, 0, 0, 0, 0.2, 0, np.nan, np.nan, np.nan]], (40, 1)).T
    gfa = np.r_[0.05, np.full(39, 0.5)]
    lines = peak_lines(peaks, "gfa", gfa)
    np.testing.assert_allclose(lines[1], np.diag([1, 0.5, 0]), atol=1e-6)
    np.testing.assert_allclose(lines[0], 0.1 * lines[1], atol=1e-6)


def test_an_unknown_normalisation_lists_the_known():
    with pytest.raises(NSHTError, match="gfa, minmax"):
        glyph_shapes(noisy_spheres(0), MESH, "unit")
