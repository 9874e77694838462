"""What tracking yields."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import overload

import numpy as np

from nsht.arguments import public
from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.errors import NSHTError

CAUTION = "Streamlines are estimates: true pathways can be missing, and false ones can appear."


@public
@dataclass(frozen=True, eq=False)
class Tracts:
    """Streamlines. ``len`` counts them, and indexing or iterating gives (points, 3) arrays.

    A slice, or an array of numbers or booleans, gives those streamlines in their stored order.

    Attributes:
        points: (n, 3) float32 in world RAS mm, one streamline after another.
        sizes: The number of points in each streamline.
        affine, shape: The voxel grid that they were traced on.
        warnings: What the user should know, such as that fewer were found than asked for.
        inputs: The files that they were made from, which saving never replaces.
    """

    points: Array = field(repr=False)
    sizes: Array = field(repr=False)
    affine: Array
    shape: tuple[int, ...]
    warnings: tuple[str, ...] = ()
    inputs: frozenset[Path] = field(default=frozenset(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        points, sizes = np.asarray(self.points, np.float32), np.asarray(self.sizes, np.intp)
        if sizes.ndim != 1 or points.shape != (sizes.sum(), 3) or (sizes < 1).any():
            raise NSHTError("Tracts are points (n, 3), and sizes above 0 that add up to n.")
        if np.shape(self.affine) != (4, 4) or np.shape(self.shape) != (3,):
            raise NSHTError("The grid of tracts is a 4 x 4 matrix and three numbers of voxels.")
        affine, shape = np.asarray(self.affine, float), tuple(map(int, self.shape))
        vars(self).update(points=points, sizes=sizes, affine=affine, shape=shape)

    @classmethod
    def joined(cls, batches: Iterable["Tracts"]) -> "Tracts":
        """One or more batches on the same grid as one."""
        parts = list(batches)
        return replace(
            parts[0],
            points=np.concatenate([part.points for part in parts]),
            sizes=np.concatenate([part.sizes for part in parts]),
            warnings=tuple(warning for part in parts for warning in part.warnings),
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[Array]:
        offsets = self.offsets.tolist()
        return map(self.points.__getitem__, map(slice, offsets, offsets[1:]))

    @overload
    def __getitem__(self, index: int) -> Array: ...

    @overload
    def __getitem__(self, index: slice | Array) -> "Tracts": ...

    def __getitem__(self, index: int | slice | Array) -> "Array | Tracts":
        if isinstance(index, slice) or np.ndim(index):
            keep = np.zeros(len(self), bool)
            keep[index] = True
            return self.chosen(keep)
        start = self.sizes[:index].sum()
        return self.points[start : start + self.sizes[index]]

    @property
    def offsets(self) -> Array:
        """Where each streamline starts in ``points``, and where the last one ends."""
        return np.concatenate([[0], np.cumsum(self.sizes, dtype=np.int64)])

    def chosen(self, keep: Array) -> "Tracts":
        """The streamlines for which ``keep`` is True."""
        points = self.points.compress(np.repeat(keep, self.sizes), axis=0)
        return replace(self, points=points, sizes=self.sizes[keep])

    def steps(self) -> Array:
        """(n, 3) from each point to the next of its streamline; zero at the last."""
        steps = np.zeros_like(self.points)
        np.subtract(self.points[1:], self.points[:-1], out=steps[:-1])
        steps[self.offsets[1:] - 1] = 0
        return steps

    def colours(self) -> Array:
        """(n, 3) from 0 to 1: red, green and blue where a streamline runs along R, A and S."""
        steps, last = np.abs(self.steps()), self.offsets[1:] - 1
        steps[last] = steps[last - 1]
        return steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-30)

    def finer(self, spacing: float) -> Iterator[Array]:
        """``points``, then moved along their steps, so that together they are ``spacing`` apart."""
        yield self.points
        steps = self.steps()
        longest = np.einsum("ni,ni->n", steps, steps).max(initial=0) ** 0.5
        parts = int(np.ceil(longest / spacing - 1e-3))
        for part in range(1, parts):
            yield self.points + np.float32(part / parts) * steps

    def visited(self, shape: tuple[int, ...], affine: Array) -> Array:
        """The voxels of any grid that a streamline passes through, (i, j, k) bool."""
        visited = np.zeros(shape, bool)
        for points in self.finer(voxel_sides(affine).min() / 2):
            voxels, inside = nearest_voxels(points, shape, affine)
            visited[tuple(voxels[:, inside])] = True
        return visited

    def sampled(self, volume: Array, affine: Array) -> Array:
        """A volume's value in the voxel of each point; 0 beyond its edge."""
        voxels, inside = nearest_voxels(self.points, volume.shape[:3], affine)
        values = volume[tuple(voxels * inside)]
        values[~inside] = 0
        return values


def moved(points: Array, matrix: Array) -> Array:
    """Points (n, 3) under a 4 x 4 matrix, as float32 (3, n)."""
    matrix = matrix.astype(np.float32)
    return matrix[:3, :3] @ points.T + matrix[:3, 3:]


def nearest_voxels(points: Array, shape: tuple[int, ...], affine: Array) -> tuple[Array, Array]:
    """Indices (3, n) for world points (n, 3), and which of them are on the grid."""
    voxels = np.rint(moved(points, np.linalg.inv(affine))).astype(np.intp)
    return voxels, np.asarray(((voxels >= 0) & (voxels < np.array(shape)[:, None])).all(axis=0))
