"""Cuts tissue into tiles, and a tile into overlapping patches."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.scan.spread import numbers_as_in_world

# A tile is one task: a few tenths of a second, and tens of megabytes. Patches of both sizes cover
# this side exactly.
TILE_SIDE = 28
# Without this overlap, voxels at a seam would lie in few patches, and be a fifth less accurate.
_MARGIN = 1
# The values gathered at once, which then stay in the processor's cache.
_BATCH_VALUES = 250_000

# From the rows (patches, members) of some patches to an estimate (patches, members, values) of each
# member, and the weight (patches, members) that the estimate deserves.
PatchFilter = Callable[[Array], tuple[Array, Array]]


class Tile(NamedTuple):
    """A block of voxel ``numbers``, -1 outside tissue. Beyond the ``core`` they only help."""

    numbers: Array
    core: tuple[slice, ...]


def tiles_of(tissue: Array, affine: Array) -> list[Tile]:
    """Tiles whose cores cover a mask (i, j, k) once.

    They are the same places in the head, turned the same way, however its voxels are stored.
    """
    numbers = numbers_as_in_world(tissue.shape, affine)
    numbers[~tissue.ravel(order="F")[numbers]] = -1
    inside = numbers >= 0
    cuts = []
    for others in (1, 2), (0, 2), (0, 1):
        first, last = np.flatnonzero(inside.any(axis=others))[[0, -1]]
        parts = math.ceil((last + 1 - first) / (TILE_SIDE - 2 * _MARGIN))
        edges = np.linspace(first, last + 1, parts + 1).astype(int)
        cuts.append(
            [
                (slice(max(start - _MARGIN, first), min(end + _MARGIN, last + 1)), start, end)
                for start, end in itertools.pairwise(edges)
            ]
        )
    tiles = (
        Tile(
            numbers[tuple(whole for whole, _, _ in spans)],
            tuple(slice(start - whole.start, end - whole.start) for whole, start, end in spans),
        )
        for spans in itertools.product(*cuts)
    )
    return [tile for tile in tiles if tile.numbers[tile.core].max() >= 0]


class Patches:
    """Boxes of about ``side`` cubed voxels, at most ``stride`` apart, over a tile.

    Where the tile is thinner than ``side``, as in a scan of two slices, they are wider instead.

    Args:
        inside: The tile's mask. Its voxels are the rows of every array, in C order.
    """

    def __init__(self, inside: Array, side: int, stride: int) -> None:
        self._count = int(inside.sum())
        rows = np.full(inside.shape, self._count)
        rows[inside] = np.arange(self._count)
        box = _box(inside.shape, side)
        starts = [
            np.linspace(0, room, math.ceil(room / (stride * width // side or 1)) + 1).astype(int)
            for width, room in zip(box, np.subtract(inside.shape, box), strict=True)
        ]
        windows = np.lib.stride_tricks.sliding_window_view(rows, box)[np.ix_(*starts)]
        members = windows.reshape(-1, math.prod(box))
        self._members = members[members.min(axis=1) < self._count]

    def average(self, estimate: PatchFilter, width: int, check: Callable[[], None]) -> Array:
        """Each voxel's weighted mean (voxels, values) of its patches' estimates.

        A member outside the mask is the row after the last, so pass arrays through ``padded``.

        Args:
            estimate: Called for batches of patches.
            width: About how many values a voxel has, which sets the size of a batch.
            check: Called between batches; it may raise to stop the work.
        """
        from scipy.sparse import csc_array

        batch = max(1, _BATCH_VALUES // (width * self._members.shape[1]))
        sums, totals = np.zeros(0), np.zeros(self._count + 1)
        for start in range(0, len(self._members), batch):
            check()
            members = self._members[start : start + batch]
            values, weights = estimate(members)
            if not start:
                sums = np.zeros((self._count + 1, values.shape[2]))
            rows, places = np.unique(members, return_inverse=True)
            columns = np.arange(members.size + 1)
            adding = csc_array((weights.ravel(), places.ravel(), columns))
            sums[rows] += adding @ values.reshape(members.size, -1)
            totals[rows] += np.bincount(places.ravel(), weights.ravel())
        return sums[:-1] / totals[:-1, None]


def padded(values: Array) -> Array:
    """With a last row of zeros, for the members of patches that lie outside the mask."""
    return np.concatenate([values, np.zeros_like(values[:1])])


def _box(shape: tuple[int, ...], side: int) -> tuple[int, ...]:
    for width in itertools.count(side):
        box = tuple(min(width, length) for length in shape)
        if 4 * math.prod(box) >= 3 * side**3 or box == shape:
            break
    return box
