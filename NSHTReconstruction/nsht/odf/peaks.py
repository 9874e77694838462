"""The peaks of an ODF: found on a mesh, then refined off it by Newton's method."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import lmax_of, sh_count, sh_matrix
from nsht.odf.measures import gfa
from nsht.sampling.sphere import icosphere, spiral

PEAK_COUNT = 3
# The defaults of DIPY's peak finder.
RELATIVE_HEIGHT = 0.5
SEPARATION_DEGREES = 25.0
# A flatter ODF than this has maxima, but they are not fibres.
LOWEST_GFA = 0.04
# The fibre ODF's amplitude at which MRtrix3 stops tracking.
LOWEST_FIBRE_PEAK = 0.1

# From an 8 degree mesh, three steps end within 0.05 degrees of the top.
_NEWTON_STEPS = 3
# In radians: about the mesh's spacing, so that a step cannot leave its lobe.
_LONGEST_STEP = 0.15
# The mesh misses the very top of a peak, so candidates need only this share of the final height.
_MESH_ALLOWANCE = 0.8
_SECOND_DERIVATIVES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def find_peaks(
    coefficients: Array, lowest: float = 0.0, relative: float = RELATIVE_HEIGHT
) -> Array:
    """Up to three peaks of each ODF, largest first.

    A peak rises above the ODF's minimum by at least ``relative`` times as much as the largest, and
    lies 25 degrees or more from any larger one.

    Args:
        coefficients: (harmonics, voxels).
        lowest: The least height of a peak, in the ODF's units.

    Returns:
        (9, voxels): three vectors, each as long as the ODF is high there; zero for none.
    """
    peaks = np.zeros((PEAK_COUNT, 3, coefficients.shape[1]), coefficients.dtype)
    voxels = np.flatnonzero(gfa(coefficients) >= LOWEST_GFA)
    if len(voxels):
        search = _search_for(lmax_of(len(coefficients)), coefficients.dtype)
        series = coefficients.take(voxels, axis=1)
        owner, start, floor = search.mesh_maxima(series, relative)
        axes, heights = search.refine(series.take(owner, axis=1), start)
        high = heights >= lowest
        peaks[:, :, voxels] = _strongest(owner[high], axes[:, high], heights[high], floor, relative)
    return peaks.reshape(3 * PEAK_COUNT, -1)


@dataclass(frozen=True, eq=False)
class _Search:
    """On the sphere, a series of degree L is a homogeneous polynomial of degree L in x, y, z.

    Its Hessian is linear in the coefficients, and gives gradient and value by Euler's theorem.
    """

    lmax: int
    axes: Array
    neighbours: Array
    on_mesh: Array
    to_hessian: Array

    def mesh_maxima(self, series: Array, relative: float) -> tuple[Array, Array, Array]:
        """For each candidate its voxel and axis; and each voxel's minimum, or 0 if negative."""
        values = self.on_mesh @ series
        floor = np.maximum(values.min(axis=0), 0)
        bar = floor + _MESH_ALLOWANCE * relative * (values.max(axis=0) - floor)
        highest = np.maximum(values[self.neighbours[0]], bar)
        for neighbour in self.neighbours[1:]:
            np.maximum(highest, values[neighbour], out=highest)
        vertex, owner = np.divmod(np.flatnonzero((values >= highest) & (bar > 0)), len(floor))
        return owner, self.axes.take(vertex, axis=1), floor

    def refine(self, series: Array, axes: Array) -> tuple[Array, Array]:
        """The nearest maxima (3, n) and their heights."""
        polynomials = (self.to_hessian @ series).reshape(6, sh_count(self.lmax - 2), -1)
        exponents = _exponents(self.lmax - 2)
        for step in range(_NEWTON_STEPS + 1):
            entries = np.einsum("hkn,kn->hn", polynomials, _monomials(axes, exponents))
            hessian = entries[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
            gradient = np.einsum("ijn,jn->in", hessian, axes) / (self.lmax - 1)
            radial = _dot(gradient, axes)
            if step < _NEWTON_STEPS:
                axes = _climb(axes, gradient, hessian, radial)
        return axes, radial / self.lmax


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("in,in->n", first, second)


def _climb(axes: Array, gradient: Array, hessian: Array, radial: Array) -> Array:
    """One Newton step in the tangent plane, damped where the surface is not a cap."""
    x, y, z = axes
    sign = np.copysign(1, z)
    k = -1 / (sign + z)
    u = np.array([1 + sign * x * x * k, sign * x * y * k, -sign * x])
    v = np.array([x * y * k, sign + y * y * k, -y])
    along_u, along_v = (np.einsum("ijn,jn->in", hessian, tangent) for tangent in (u, v))
    uu, vv, uv = radial - _dot(u, along_u), radial - _dot(v, along_v), -_dot(u, along_v)
    slope_u, slope_v = _dot(gradient, u), _dot(gradient, v)
    weakest = (uu + vv) / 2 - np.hypot((uu - vv) / 2, uv)
    wanted = np.hypot(slope_u, slope_v) / _LONGEST_STEP + 1e-4 * np.abs(radial)
    damping = np.maximum(wanted - weakest, 0)
    uu, vv = uu + damping, vv + damping
    determinant = np.maximum(uu * vv - uv * uv, 1e-30)
    moved = (
        axes + (u * (vv * slope_u - uv * slope_v) + v * (uu * slope_v - uv * slope_u)) / determinant
    )
    return moved / np.sqrt(_dot(moved, moved))


def _strongest(owner: Array, axes: Array, heights: Array, floor: Array, relative: float) -> Array:
    """Pick each voxel's peaks from its candidates, largest first."""
    peaks = np.zeros((PEAK_COUNT, 3, len(floor)), axes.dtype)
    left = np.lexsort((-heights, owner))
    bar = np.zeros_like(floor)
    for rank in range(PEAK_COUNT):
        first = np.diff(owner[left], prepend=-1) != 0
        best = left[first]
        voxels = owner[best]
        # An axis has two signs; a fixed rule keeps results comparable.
        sign = np.copysign(1, np.array([0.36, 0.48, 0.8]) @ axes[:, best])
        peaks[rank][:, voxels] = axes[:, best] * heights[best] * sign
        if rank == 0:
            bar[voxels] = floor[voxels] + relative * (heights[best] - floor[voxels])
        cosine = np.abs(_dot(axes[:, left], axes[:, best[np.cumsum(first) - 1]]))
        apart = cosine < math.cos(math.radians(SEPARATION_DEGREES))
        left = left[apart & (heights[left] >= bar[owner[left]])]
    return peaks


def _exponents(degree: int) -> Array:
    return np.array(
        [(i, j, degree - i - j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    )


def _monomials(axes: Array, exponents: Array) -> Array:
    powers = np.ones((exponents.max() + 1, *axes.shape), axes.dtype)
    for power in range(1, len(powers)):
        np.multiply(powers[power - 1], axes, out=powers[power])
    i, j, k = exponents.T
    return powers[i, 0] * powers[j, 1] * powers[k, 2]


def _hessian_matrix(lmax: int) -> Array:
    exponents = _exponents(lmax)
    points = spiral(4 * len(exponents))
    polynomial = np.linalg.lstsq(_monomials(points.T, exponents).T, sh_matrix(points, lmax))[0]
    row_of = {tuple(exponent): row for row, exponent in enumerate(exponents)}
    rows = []
    for a, b in _SECOND_DERIVATIVES:
        for exponent in _exponents(lmax - 2):
            exponent[a] += 1
            factor = exponent[a]
            exponent[b] += 1
            rows.append(factor * exponent[b] * polynomial[row_of[tuple(exponent)]])
    return np.array(rows)


@cache
def _search_for(lmax: int, dtype: np.dtype) -> _Search:
    vertices = icosphere(3 if lmax <= 10 else 4).vertices
    axes = vertices[vertices @ [0.01, 0.1, 1.0] > 0]
    neighbours = np.argsort(-np.abs(axes @ axes.T), axis=1)[:, 1:7].T
    return _Search(
        lmax,
        np.ascontiguousarray(axes.T, dtype),
        np.ascontiguousarray(neighbours),
        sh_matrix(axes, lmax).astype(dtype),
        _hessian_matrix(lmax).astype(dtype),
    )
