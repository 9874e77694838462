"""The ray caster against marching along each ray in small steps."""

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from nsht.bases.harmonics import sh_degrees, sh_matrix
from nsht.glyphs.canvas import paint
from nsht.glyphs.raycast import line_fragments, odf_fragments
from nsht.sampling.directions import unit

RADIUS = 24
STEPS = np.arange(RADIUS + 1.01, -RADIUS - 1, -0.25)


def rays(axes):
    """World points (rows, columns, steps, 3), from the viewer's side."""
    span = np.arange(-RADIUS, RADIUS + 1)
    return np.stack(np.broadcast_arrays(span[:, None], -span[:, None, None], STEPS), axis=-1) @ axes


def depth_map(fragments):
    depths = np.full((2 * RADIUS + 1,) * 2, -np.inf)
    for part in fragments:
        np.maximum.at(depths, tuple(part.offset + RADIUS), part.depth)
    return depths


def assert_same_surface(depths, inside):
    hit = inside.any(axis=-1)
    assert hit.sum() > 100
    assert (hit != np.isfinite(depths)).sum() < 0.04 * hit.sum()
    both = hit & np.isfinite(depths)
    assert np.percentile(np.abs(depths - STEPS[inside.argmax(axis=-1)])[both], 95) < 0.6


@pytest.mark.parametrize("seed", range(3))
def test_a_crossing_shows_its_nearest_surface(seed):
    axes = Rotation.random(random_state=seed).as_matrix()
    blur = np.exp(-0.03 * sh_degrees(6) * (sh_degrees(6) + 1))
    series = sh_matrix(np.eye(3), 6).sum(axis=0) * blur
    points = rays(axes).reshape(-1, 3)
    heights = sh_matrix(unit(points), 6) @ series
    inside = np.linalg.norm(points, axis=1) < RADIUS * heights / heights.max()
    fragments = odf_fragments(series[:, None], axes, RADIUS, "max", 1)
    assert_same_surface(depth_map(fragments), inside.reshape(rays(axes).shape[:3]))


@pytest.mark.parametrize("axes", [np.eye(3), Rotation.random(random_state=1).as_matrix()])
def test_rods_show_their_nearest_surface(axes):
    girth = 0.16 * RADIUS
    points = rays(axes)[..., None, :]
    along = np.clip((points * np.eye(3)).sum(axis=-1), girth - RADIUS, RADIUS - girth)
    inside = (np.linalg.norm(points - along[..., None] * np.eye(3), axis=-1) < girth).any(axis=-1)
    fragments = line_fragments(np.eye(3, dtype=np.float32)[None], axes, RADIUS)
    assert_same_surface(depth_map(fragments), inside)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_the_nearer_of_two_glyphs_wins_in_either_order(order):
    # The left glyph's red rod rises to the right, over the right glyph's flat green one.
    lines = np.array([[[0.9, 0, 0.43]], [[0, 1, 0]]], np.float32)[list(order)]
    centres = np.array([[40, 30], [40, 45]])[list(order)]
    picture = paint(Image.new("L", (80, 80)), centres, line_fragments(lines, np.eye(3), RADIUS))
    assert np.argmax(picture.getpixel((45, 40))) == 0
    assert np.argmax(picture.getpixel((45, 55))) == 1
