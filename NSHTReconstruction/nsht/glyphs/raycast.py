"""What the eye sees of each glyph, pixel by pixel, with no triangles and no OpenGL.

A glyph is star-shaped and the rays are parallel. So the ray at distance d and bearing φ from its
centre stays in the half-plane φ, and first meets the surface at the least polar angle θ from the
viewer with r(θ, φ) sin θ >= d. That is a binary search in the running maximum of r sin θ.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.glyphs.shapes import direction_colours, glyph_shapes
from nsht.sampling.directions import unit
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
    parallels = 32 if radius < 40 else 64 if radius < 120 else 128
    polar = np.linspace(0, np.pi, parallels, dtype=np.float32)
    globe = _globe(polar, 2 * parallels, axes)
    step = max(1, int(_VALUES_PER_CHUNK / max(len(globe.vertices), 4 * radius**2)))
    for first in range(0, coefficients.shape[1], step):
        series = coefficients[:, first : first + step]
        shapes = glyph_shapes(series, globe, normalisation, reference)
        radii = shapes.radii.reshape(series.shape[1], -1, parallels) * np.float32(radius)
        yield from _cast(radii, shapes.normals, polar, axes.astype(np.float32), first)


def _cast(
    radii: Array, normals: Array, polar: Array, axes: Array, first: int
) -> Iterator[Fragments]:
    """Surfaces with ``radii`` (glyphs, meridians + 1, parallels), numbered from ``first``."""
    meridians, parallels = radii.shape[1] - 1, len(polar)
    reach = np.maximum.accumulate(radii * np.sin(polar), axis=2)
    outline = reach[:, :, -1]
    for offset in _disc(float(outline.max())):
        down, right = offset.astype(np.float32)
        # The centre's own ray is moved a little, since every meridian meets it at the pole.
        distance = np.maximum(np.hypot(down, right), 0.25)
        bearing = np.arctan2(-down, right) % (2 * np.pi)
        meridian, across = np.divmod(bearing * np.float32(meridians / (2 * np.pi)), 1)
        meridian = meridian.astype(np.intp) % meridians

        edge = _blend(outline[:, meridian], outline[:, meridian + 1], across)
        glyph, pixel = np.nonzero(edge > distance)
        start = (glyph * (meridians + 1) + meridian[pixel]) * parallels
        vertex, along = _first_hit(reach.ravel(), start, parallels, across[pixel], distance[pixel])

        corners = vertex, parallels, across[pixel], along
        facing = axes @ _interpolate(normals.reshape(-1, 3), *corners).T
        angle = (vertex - start + along).astype(np.float32) * polar[1]
        sine, cosine = np.sin(angle), np.cos(angle)
        on_page = [sine * np.cos(bearing)[pixel], sine * np.sin(bearing)[pixel], cosine]
        yield Fragments(
            first + glyph,
            offset[:, pixel],
            _interpolate(radii.reshape(-1, 1), *corners)[:, 0] * cosine,
            facing / np.maximum(np.sqrt(np.square(facing).sum(axis=0)), 1e-6),
            np.abs(axes.T @ on_page),
        )


def line_fragments(lines: Array, axes: Array, radius: float) -> Iterator[Fragments]:
    """Half-lines (glyphs, lines, 3) as rods with round ends, a unit one ``radius`` pixels long."""
    glyphs, which = np.nonzero(lines.any(axis=-1))
    vectors = lines[glyphs, which] * np.float32(radius)
    step = max(1, int(_VALUES_PER_CHUNK / (4 * radius**2)))
    for first in range(0, len(glyphs), step):
        yield from _rods(vectors[first : first + step], glyphs[first : first + step], axes, radius)


def _rods(vectors: Array, glyphs: Array, axes: Array, radius: float) -> Iterator[Fragments]:
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    # Thinner when short, so that a weak peak is a small rod and not a blob.
    girth = _LINE_RADIUS * np.sqrt(length * np.minimum(length * 3, radius))
    x, y, z = (axes @ unit(vectors).T).astype(np.float32)[:, :, None]
    flat, turn = np.maximum(np.hypot(x, y), 1e-6), np.arctan2(y, x)
    for offset in _disc(float(length.max())):
        across, upward = offset[1].astype(np.float32), -offset[0].astype(np.float32)
        lengthwise = across * np.cos(turn) + upward * np.sin(turn)
        room = girth**2 - (upward * np.cos(turn) - across * np.sin(turn)) ** 2
        # A rod is a row of balls; ``ball`` is the place along it of the one that is hit first.
        ball = (lengthwise + z * np.sqrt(np.maximum(room, 0))) / flat
        ball = np.clip(ball, girth - length, length - girth)
        room -= (lengthwise - ball * flat) ** 2
        rod, pixel = np.nonzero(room > 0)
        ball, height = ball[rod, pixel], np.sqrt(room[rod, pixel])
        outward = [across[pixel] - ball * x[rod, 0], upward[pixel] - ball * y[rod, 0], height]
        yield Fragments(
            glyphs[rod],
            offset[:, pixel],
            ball * z[rod, 0] + height,
            outward / girth[rod, 0],
            direction_colours(vectors).T[:, rod],
        )


def _globe(polar: Array, meridians: int, axes: Array) -> Mesh:
    """World directions, meridian by meridian from the viewer's pole; the first comes again last."""
    longitude, angle = np.meshgrid(np.linspace(0, 2 * np.pi, meridians + 1), polar, indexing="ij")
    sine, cosine = np.sin(angle, dtype=float), np.cos(angle, dtype=float)
    on_page = np.stack([sine * np.cos(longitude), sine * np.sin(longitude), cosine], axis=-1)
    return Mesh(on_page.reshape(-1, 3) @ axes, faces=np.empty((0, 3), int))


def _disc(radius: float) -> Iterator[Array]:
    """The offsets (2, n) of the pixels within ``radius``, in bands that bound the memory used."""
    extent = int(radius)
    rows = max(1, _VALUES_PER_CHUNK // (2 * extent + 1))
    for top in range(-extent, extent + 1, rows):
        band = np.mgrid[top : min(top + rows, extent + 1), -extent : extent + 1].reshape(2, -1)
        yield band[:, np.hypot(*band) <= radius]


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
