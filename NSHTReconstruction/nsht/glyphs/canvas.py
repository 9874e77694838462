"""Lighting, and pixels that keep whatever is nearest to the viewer."""

from collections.abc import Iterable

import numpy as np
from PIL import Image

from nsht.arrays import Array
from nsht.glyphs.raycast import Fragments
from nsht.sampling.directions import unit

# Nearly from the viewer: a light far to one side would make a lobe seem to lean towards it.
_LIGHT = unit(np.array([-0.25, 0.35, 1.0])).astype(np.float32)
_HALFWAY = unit(_LIGHT + np.array([0, 0, 1])).astype(np.float32)
_AMBIENT, _DIFFUSE, _GLOSS, _SHININESS = 0.38, 0.72, 0.28, 24
# Pure blue is too dark to see on black, so every colour gets a little white.
_WHITE = 0.1


def paint(backdrop: Image.Image, centres: Array, fragments: Iterable[Fragments]) -> Image.Image:
    """Lit glyphs over ``backdrop``, each at its (row, column) in ``centres``."""
    width, height = backdrop.size
    pixels = np.array(backdrop.convert("RGB")).reshape(-1, 3)
    nearest = np.full(len(pixels), -np.inf, np.float32)
    for part in fragments:
        row, column = centres[part.glyph].T + part.offset
        inside = np.flatnonzero((row >= 0) & (row < height) & (column >= 0) & (column < width))
        place, depth = (row * width + column)[inside], part.depth[inside].astype(np.float32)
        np.maximum.at(nearest, place, depth)
        seen = depth >= nearest[place]
        pixels[place[seen]] = _lit(part.colours, part.normals).T[inside[seen]]
    return Image.fromarray(pixels.reshape(height, width, 3))


def _lit(colours: Array, normals: Array) -> Array:
    """Blinn-Phong shading, as bytes."""
    matt = _AMBIENT + _DIFFUSE * np.maximum(_LIGHT @ normals, 0)
    gloss = _GLOSS * np.maximum(_HALFWAY @ normals, 0.1) ** _SHININESS
    bright = colours + _WHITE
    return (255 * np.minimum(bright * matt + gloss, 1)).astype(np.uint8)
