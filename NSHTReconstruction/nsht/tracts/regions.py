"""Places where streamlines start, or which they must pass or avoid. All in world RAS mm."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from nsht.arguments import public
from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.errors import NSHTError
from nsht.tracts.streamlines import Tracts, moved, nearest_voxels

# A flatter box is taken to be this thick, so that a plane can be crossed.
_THINNEST_MM = 0.1
POINT_RADIUS_MM = 2.0


class Region(ABC):
    """Made by ``Region.mask``, ``Region.box`` or ``Region.point``.

    Attributes:
        volume: In mm³.
        thickness: In mm, of its thinnest part.
    """

    volume: float
    thickness: float

    @staticmethod
    @public
    def mask(voxels: Array, affine: Array) -> "Region":
        """The ``voxels`` (i, j, k) above 0, on any grid, with its 4 x 4 voxel-to-world matrix."""
        if np.ndim(voxels) != 3:
            raise NSHTError(f"A mask has three axes; this one has the shape {np.shape(voxels)}.")
        return _Mask(np.asarray(voxels) > 0, _matrix(affine))

    @staticmethod
    @public
    def box(centre: Sequence[float], size: Sequence[float], axes: Array | None = None) -> "Region":
        """A box with sides of ``size`` along R, A and S, or along the columns of ``axes``."""
        to_world = np.eye(4)
        sides = _numbers(size, (3,), "A box's size is three lengths in mm")
        if (sides < 0).any():
            raise NSHTError(f"A box's sides cannot be negative, as in {sides.tolist()}.")
        turn = np.eye(3) if axes is None else _numbers(axes, (3, 3), "A box's axes are 3 x 3")
        to_world[:3, :3] = turn * np.maximum(sides, _THINNEST_MM)
        to_world[:3, 3] = _numbers(centre, (3,), "A box's centre is R, A and S in mm")
        return _Box(_matrix(to_world))

    @staticmethod
    @public
    def point(centre: Sequence[float], radius: float = POINT_RADIUS_MM) -> "Region":
        """A ball round a point."""
        if not 0 < radius < np.inf:
            raise NSHTError(f"A point's radius must be above 0 mm, not {radius!r}.")
        return _Ball(_numbers(centre, (3,), "A point is R, A and S in mm"), radius)

    @abstractmethod
    def contains(self, points: Array) -> Array:
        """(n,) bool for points (n, 3)."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count, 3) points, spread evenly at random."""

    def crossed_by(self, tracts: Tracts) -> Array:
        """(streamlines,) bool. A region thinner than a step is not stepped over."""
        if not len(tracts):
            return np.zeros(0, bool)
        spacing = max(self.thickness, _THINNEST_MM)
        inside = np.any([self.contains(points) for points in tracts.finer(spacing)], axis=0)
        return np.logical_or.reduceat(inside, tracts.offsets[:-1])

    def visited(self, shape: tuple[int, ...], affine: Array) -> Array:
        """The voxels of any grid whose centres are inside, (i, j, k) bool."""
        centres = moved(np.indices(shape, np.float32).reshape(3, -1).T, affine)
        return self.contains(centres.T).reshape(shape)


class _Mask(Region):
    def __init__(self, voxels: Array, affine: Array) -> None:
        self._voxels, self._affine, self._listed = voxels, affine, np.flatnonzero(voxels)
        self.volume = len(self._listed) * abs(np.linalg.det(affine[:3, :3]))
        self.thickness = voxel_sides(affine).min()

    def contains(self, points: Array) -> Array:
        voxels, inside = nearest_voxels(points, self._voxels.shape, self._affine)
        return inside & self._voxels[tuple(voxels * inside)]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        voxels = np.unravel_index(rng.choice(self._listed, count), self._voxels.shape)
        # Short of the faces, where rounding could give the voxel next door.
        return moved(np.transpose(voxels) + rng.uniform(-0.499, 0.499, (count, 3)), self._affine).T


class _Box(Region):
    def __init__(self, from_unit_cube: Array) -> None:
        self._to_world, self._to_cube = from_unit_cube, np.linalg.inv(from_unit_cube)
        self.volume = abs(np.linalg.det(from_unit_cube[:3, :3]))
        self.thickness = 1 / np.linalg.norm(self._to_cube[:3, :3], axis=1).max()

    def contains(self, points: Array) -> Array:
        return np.asarray((np.abs(moved(points, self._to_cube)) <= 0.5).all(axis=0))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return moved(rng.uniform(-0.499, 0.499, (count, 3)), self._to_world).T


class _Ball(Region):
    def __init__(self, centre: Array, radius: float) -> None:
        self._centre, self._radius = centre, radius
        self.volume, self.thickness = 4 / 3 * np.pi * radius**3, radius

    def contains(self, points: Array) -> Array:
        offsets = points - self._centre
        return np.einsum("ni,ni->n", offsets, offsets) <= self._radius**2

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        # Three coordinates of a point on the unit sphere in five dimensions fill the ball evenly.
        points = rng.normal(size=(count, 5))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        return self._centre + self._radius * points[:, :3]


def _numbers(values: object, shape: tuple[int, ...], rule: str) -> Array:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    # Far beyond any scanner, and far below what overflows.
    if numbers.shape != shape or not (np.abs(numbers) < 1e6).all():
        raise NSHTError(f"{rule}, not {' '.join(repr(values).split())}.")
    return numbers


def _matrix(values: Array) -> Array:
    matrix = _numbers(values, (4, 4), "A region's voxel-to-world matrix is 4 x 4")
    if np.linalg.matrix_rank(matrix[:3, :3]) < 3:
        raise NSHTError("A region's axes must point three different ways.")
    return matrix
