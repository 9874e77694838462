"""The surface r(u) u of an ODF, for pictures and for Slicer alike.

Every normalisation is r = gain f + offset, which is again an SH series. So radii and normals
are each one float32 matrix product with matrices that are kept for each mesh.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import SQRT_4PI, lmax_of, sh_matrix
from nsht.errors import NSHTError
from nsht.sampling.directions import unit
from nsht.sampling.sphere import Mesh, icosphere

GLYPHS = {
    "odf": "Diffusion ODF",
    "fod": "Fibre ODF",
    "peaks": "Diffusion ODF peaks",
    "fod_peaks": "Fibre ODF peaks",
}
NORMALISATIONS = {
    "gfa": "Min-max, sized by GFA",
    "minmax": "Min-max, all one size",
    "max": "Each to its own maximum",
    "common": "Common scale",
}

# Without this floor, a region of fluid alone would have its noise drawn at full size.
LOWEST_FULL_SIZE_GFA = 0.2
LARGEST_RADIUS = 2.0
_FULL_SIZE_PERCENTILE = 90
# An isotropic voxel is a small ball, which tells it from one outside the mask.
_ISOTROPIC_RADIUS = 0.14
_ROUND_CONTRAST = 1e-4


@dataclass(frozen=True, eq=False)
class Shapes:
    """Glyphs on one ``mesh``: ``radii`` (glyphs, vertices), unit ``normals`` (glyphs, vertices, 3).

    A full-sized glyph has radius 1. Only the "common" normalisation exceeds it, and one wild
    voxel cannot hide the rest: it is shrunk to ``LARGEST_RADIUS``.
    """

    mesh: Mesh
    radii: Array
    normals: Array

    @property
    def colours(self) -> Array:
        """RGB from 0 to 1 for each vertex (vertices, 3), the same in every glyph."""
        return direction_colours(self.mesh.vertices)

    def points(self, centres: Array, radius: float) -> Array:
        """float32 (glyphs, vertices, 3) round ``centres``, a full-sized glyph having ``radius``."""
        points = np.empty((*self.radii.shape, 3), np.float32)
        reach = (radius * self.mesh.vertices.T).astype(np.float32)
        centres = np.asarray(centres, np.float32)
        for axis in range(3):
            np.add(self.radii * reach[axis], centres[:, axis, None], out=points[..., axis])
        return points


def direction_colours(vectors: Array) -> Array:
    """Red for left-right, green for anterior-posterior and blue for superior-inferior."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return (np.abs(vectors) / np.where(length > 0, length, 1)).astype(np.float32)


def default_normalisation(name: str) -> str:
    """What suits the map ``name``: a fibre ODF's size is its fibre density, so it is kept."""
    return "common" if name.startswith("fod") else "gfa"


def full_size(coefficients: Array, normalisation: str) -> float:
    """The GFA ("gfa") or amplitude ("common") that suits a full-sized glyph among these ODFs."""
    series = _finite(coefficients)
    series = series[:, series.any(axis=0)]
    if normalisation == "gfa":
        return _typical_top(_gfa(series), LOWEST_FULL_SIZE_GFA)
    values, _ = _matrices(icosphere(3), lmax_of(len(series)))
    return _typical_top((series.T @ values).max(axis=1))


def glyph_shapes(
    coefficients: Array, mesh: Mesh, normalisation: str = "gfa", reference: float | None = None
) -> Shapes:
    """The glyphs of SH ``coefficients`` (coefficients, glyphs), in the coefficients' own axes.

    ``reference`` is ``full_size`` of these glyphs unless given; give it to keep sizes steady as
    a region moves. Negative lobes are not drawn; an empty or non-finite voxel has radius 0.
    """
    _check(normalisation)
    series = _finite(coefficients)
    values, slopes = _matrices(mesh, lmax_of(len(series)))
    radii = series.T @ values
    gain, offset = _gain_and_offset(series, radii, normalisation, reference)
    radii *= gain[:, None]
    radii += offset[:, None]
    np.maximum(radii, 0, out=radii)

    scaled = series * gain
    # The nudge gives a collapsed glyph, or the very bottom of a dimple, a sphere's normal.
    scaled[0] += (offset + 1e-4) * SQRT_4PI
    return Shapes(mesh, radii, _unit_normals(scaled, slopes))


def peak_lines(peaks: Array, normalisation: str = "gfa", gfa: Array | None = None) -> Array:
    """Half of each line (glyphs, lines, 3) for ``peaks`` (3 x lines, glyphs); full size is 1.

    Without the ``gfa`` of each glyph, that normalisation falls back on a common scale.
    """
    _check(normalisation)
    lines = np.nan_to_num(np.asarray(peaks, np.float32).T, posinf=0, neginf=0)
    lines = lines.reshape(len(lines), len(peaks) // 3, 3)
    top = np.linalg.norm(lines, axis=-1).max(axis=1)
    if normalisation in ("minmax", "max"):
        size = np.ones_like(top)
    elif normalisation == "gfa" and gfa is not None:
        gfa = np.nan_to_num(gfa)
        size = np.minimum(gfa / _typical_top(gfa[top > 0], LOWEST_FULL_SIZE_GFA), 1)
    else:
        size = np.minimum(top / _typical_top(top[top > 0]), LARGEST_RADIUS)
    return lines * np.divide(size, top, out=np.zeros_like(top), where=top > 0)[:, None, None]


def _check(normalisation: str) -> None:
    if normalisation not in NORMALISATIONS:
        raise NSHTError(
            f"The normalisation must be one of {', '.join(NORMALISATIONS)}, not {normalisation!r}."
        )


def _typical_top(values: Array, lowest: float = 1e-30) -> float:
    return max(float(np.percentile(values, _FULL_SIZE_PERCENTILE)), lowest) if values.size else 1.0


def _gain_and_offset(
    series: Array, amplitudes: Array, normalisation: str, reference: float | None
) -> tuple[Array, Array]:
    top = amplitudes.max(axis=1)
    floor, ball, size = np.zeros_like(top), np.zeros_like(top), np.ones_like(top)
    if normalisation == "common":
        full = np.float32(reference or full_size(series, normalisation))
        return (top > 0) / np.maximum(full, top / LARGEST_RADIUS), ball
    if normalisation != "max":
        bottom = np.maximum(amplitudes.min(axis=1), 0)
        # A round ODF stays round: stretching it would draw rounding error.
        floor = np.where(top - bottom > _ROUND_CONTRAST * top, bottom, floor)
    if normalisation == "gfa":
        full = np.float32(reference or full_size(series, normalisation))
        size = np.minimum(_gfa(series) / full, size)
        ball = _ISOTROPIC_RADIUS * (1 - size) * (top > 0)
    span = top - floor
    gain = np.divide(size, span, out=np.zeros_like(top), where=span > 1e-30)
    return gain, ball - gain * floor


def _unit_normals(series: Array, slopes: Array) -> Array:
    x, y, z = parts = series.T @ slopes
    length = x * x
    length += y * y
    length += z * z
    np.sqrt(length, out=length)
    np.maximum(length, 1e-20, out=length)
    normals = np.empty((*length.shape, 3), np.float32)
    for axis, part in enumerate(parts):
        np.divide(part, length, out=normals[..., axis])
    return normals


def _finite(coefficients: Array) -> Array:
    series = np.asarray(coefficients, np.float32)
    return np.where(np.isfinite(series).all(axis=0), series, np.float32(0))


def _gfa(series: Array) -> Array:
    power = np.square(series, dtype=float)
    return np.sqrt(power[1:].sum(axis=0) / np.maximum(power.sum(axis=0), 1e-300)).astype(np.float32)


@lru_cache(maxsize=16)
def _matrices(mesh: Mesh, lmax: int) -> tuple[Array, Array]:
    """Y (coefficients, vertices), and the normal Y u - grad Y (3, coefficients, vertices)."""
    vertices, step = mesh.vertices, 1e-6
    values = sh_matrix(vertices, lmax).T
    # In float64 a central difference of the basis is its gradient to well below float32's
    # precision, and unlike the formula in angles it has no trouble at the poles.
    gradient = np.stack(
        [
            sh_matrix(unit(vertices + shift), lmax).T - sh_matrix(unit(vertices - shift), lmax).T
            for shift in step * np.eye(3)
        ]
    ) / (2 * step)
    slopes = values * vertices.T[:, None] - gradient
    return np.ascontiguousarray(values, np.float32), np.ascontiguousarray(slopes, np.float32)
