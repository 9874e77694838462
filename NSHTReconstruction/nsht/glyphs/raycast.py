"""What the eye sees of each glyph, pixel by pixel, with no triangles and no OpenGL.

A glyph is star-shaped and the rays are parallel. So the ray at distance d and bearing φ from its
centre stays in the half-plane φ, and first meets the surface at the least polar angle θ from the
viewer with r(θ, φ) sin θ >= d. That is a binary search in the running maximum of r sin θ.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.glyphs.shapes import direction_colours, glyph_shapes
from nsht.sampling.sphere import Mesh

_VALUES_PER_CHUNK = 400_000
_LINE_RADIUS = 0.16


@dataclass(frozen=True, eq=False)
class Fragments:
    """Visible points, each with the ``glyph`` it is on and its ``offset`` (2, n) from the centre.

    Offsets are pixels down and right, and ``depth`` is pixels towards the viewer. ``normals``
    (3, n) are in the page's axes; ``colours`` (3, n) are unlit RGB from 0 to 1.
    """

    glyph: Array
    offset: Array
    depth: Array
    normals: Array
    colours: Array


def odf_fragments(
    coefficients: Array, axes: Array, radius: float, normalisation: str, reference: float
) -> Iterator[Fragments]:
    """ODFs (coefficients, glyphs) of full ``radius`` in pixels, seen along ``axes[2]``."""
    parallels = 32 if radius < 40 else 64 if radius < 80 else 128
    meridians = 2 * parallels
    polar = np.linspace(0, np.pi, parallels, dtype=np.float32)
    globe = _globe(polar, meridians, axes)
    step = max(1, int(_VALUES_PER_CHUNK / max(len(globe.vertices), 4 * radius**2)))
    for first in range(0, coefficients.shape[1], step):
        shapes = glyph_shapes(
            coefficients[:, first : first + step], globe, normalisation, reference
        )
        radii = shapes.radii.reshape(-1, meridians + 1, parallels) * np.float32(radius)
        reach = np.maximum.accumulate(radii * np.sin(polar), axis=2)
        offset, distance, bearing = _disc(float(reach.max()))
        meridian, across = np.divmod(bearing * np.float32(meridians / (2 * np.pi)), 1)
        meridian = meridian.astype(np.intp) % meridians

        outline = reach[:, :, -1]
        outline = _blend(outline[:, meridian], outline[:, meridian + 1], across)
        glyph, pixel = np.nonzero(outline > distance)
        across = across[pixel]
        start = (glyph * (meridians + 1) + meridian[pixel]) * parallels
        vertex, along = _first_hit(reach.ravel(), start, parallels, across, distance[pixel])

        corners = vertex, parallels, across, along
        normals = axes.astype(np.float32) @ _interpolate(shapes.normals.reshape(-1, 3), *corners).T
        angle = (vertex - start + along).astype(np.float32) * polar[1]
        sine, cosine = np.sin(angle), np.cos(angle)
        on_page = [sine * np.cos(bearing)[pixel], sine * np.sin(bearing)[pixel], cosine]
        yield Fragments(
            first + glyph,
            offset[:, pixel],
            _interpolate(radii.reshape(-1, 1), *corners)[:, 0] * cosine,
            normals / np.maximum(np.sqrt(np.square(normals).sum(axis=0)), 1e-6),
            np.abs(axes.T.astype(np.float32) @ on_page),
        )


def line_fragments(lines: Array, axes: Array, radius: float) -> Iterator[Fragments]:
    """Half-lines (glyphs, lines, 3) as rods with round ends, a unit one ``radius`` pixels long."""
    glyphs, which = np.nonzero(lines.any(axis=-1))
    vectors = lines[glyphs, which]
    lengths = np.linalg.norm(vectors, axis=1) * np.float32(radius)
    # Thinner when short, so that a weak peak is a small rod and not a blob.
    girths = _LINE_RADIUS * np.sqrt(lengths * np.minimum(lengths * 3, radius))
    step = max(1, int(_VALUES_PER_CHUNK / (4 * radius**2)))
    for first in range(0, len(glyphs), step):
        part = slice(first, first + step)
        offset, _, _ = _disc(float(lengths[part].max()))
        across, upward = offset[1].astype(np.float32), -offset[0].astype(np.float32)
        heading = axes.astype(np.float32) @ vectors[part].T
        x, y, z = (heading / np.linalg.norm(heading, axis=0))[:, :, None]
        girth, half = girths[part, None], (lengths - girths)[part, None]

        # A rod is a row of balls; ``ball`` is the place along it of the one that is hit first.
        flat, turn = np.maximum(np.hypot(x, y), 1e-6), np.arctan2(y, x)
        lengthwise = across * np.cos(turn) + upward * np.sin(turn)
        room = girth**2 - (upward * np.cos(turn) - across * np.sin(turn)) ** 2
        ball = np.clip((lengthwise + z * np.sqrt(np.maximum(room, 0))) / flat, -half, half)
        room -= (lengthwise - ball * flat) ** 2
        rod, pixel = np.nonzero(room > 0)
        ball, height = ball[rod, pixel], np.sqrt(room[rod, pixel])
        outward = [across[pixel] - ball * x[rod, 0], upward[pixel] - ball * y[rod, 0], height]
        yield Fragments(
            glyphs[part][rod],
            offset[:, pixel],
            ball * z[rod, 0] + height,
            outward / girth[rod, 0],
            direction_colours(vectors[part]).T[:, rod],
        )


def _globe(polar: Array, meridians: int, axes: Array) -> Mesh:
    """World directions, meridian by meridian from the viewer's pole; the first comes again last."""
    longitude, angle = np.meshgrid(np.linspace(0, 2 * np.pi, meridians + 1), polar, indexing="ij")
    sine, cosine = np.sin(angle, dtype=float), np.cos(angle, dtype=float)
    on_page = np.stack([sine * np.cos(longitude), sine * np.sin(longitude), cosine], axis=-1)
    return Mesh(on_page.reshape(-1, 3) @ axes, faces=np.empty((0, 3), int))


def _disc(radius: float) -> tuple[Array, Array, Array]:
    """The pixels within ``radius``: their offsets, distances and bearings from 0 to 2π."""
    extent = math.ceil(radius)
    offset = np.mgrid[-extent : extent + 1, -extent : extent + 1].reshape(2, -1)
    offset = offset[:, np.hypot(*offset) <= radius]
    down, right = offset.astype(np.float32)
    # The centre's own ray is moved a little, since every meridian meets it at the pole.
    return offset, np.maximum(np.hypot(down, right), 0.25), np.arctan2(-down, right) % (2 * np.pi)


def _first_hit(
    reach: Array, start: Array, parallels: int, across: Array, distance: Array
) -> tuple[Array, Array]:
    """The last vertex of each ray's meridian that falls short of it, and how far on it is met."""

    def reach_at(vertex: Array) -> Array:
        return _blend(reach.take(vertex), reach.take(vertex + parallels), across)

    vertex, stride = start.copy(), parallels // 2
    while stride:
        vertex += stride * (reach_at(vertex + stride) < distance)
        stride //= 2
    short = reach_at(vertex)
    return vertex, (distance - short) / (reach_at(vertex + 1) - short)


def _interpolate(
    values: Array, vertex: Array, parallels: int, across: Array, along: Array
) -> Array:
    near, far = (
        _blend(values.take(at, axis=0), values.take(at + parallels, axis=0), across[:, None])
        for at in (vertex, vertex + 1)
    )
    return _blend(near, far, along[:, None])


def _blend(first: Array, second: Array, fraction: Array) -> Array:
    return first + (second - first) * fraction
