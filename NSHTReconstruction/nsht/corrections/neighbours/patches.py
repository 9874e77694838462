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
_BATCH_VALUES = 120_000

# From the rows (patches, members) of some patches and their counts of members inside the mask, to:
# an estimate (patches, members, values), facts (patches, any) and each patch's weight.
PatchFilter = Callable[[Array, Array], tuple[Array, Array, Array]]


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
        check: Called between batches of patches; it may raise to stop the work.
    """

    def __init__(self, inside: Array, side: int, stride: int, check: Callable[[], None]) -> None:
        self._check = check
        self._count = int(inside.sum())
        rows = np.full(inside.shape, self._count)
        rows[inside] = np.arange(self._count)
        box = _box(inside.shape, side)
        starts = [
            np.linspace(0, room, math.ceil(room / (stride * width // side or 1)) + 1).astype(int)
            for width, room in zip(box, np.subtract(inside.shape, box), strict=True)
        ]
        windows = np.lib.stride_tricks.sliding_window_view(rows, box)[np.ix_(*starts)]
        chosen = np.ones(windows.shape[:3], bool)
        if stride == 1:
            # Every second patch, as on a chessboard, covers all but the tile's corners, and is
            # within 2% as accurate.
            chosen = np.indices(chosen.shape).sum(axis=0) % 2 == 0
            chosen[np.ix_(*[[0, -1]] * 3)] = True
        members = windows[chosen].reshape(-1, math.prod(box))
        self._members = members[members.min(axis=1) < self._count]

    def average(self, estimate: PatchFilter, width: int) -> tuple[Array, Array]:
        """Each voxel's weighted mean of its patches' estimates, and of their facts.

        A member outside the mask is the row after the last, so pass arrays through ``padded``.

        Args:
            estimate: Called for batches of patches.
            width: The values in an estimate of one voxel.
        """
        from scipy.sparse import csc_array

        def adding(weights: Array, rows: Array, each: int, height: int) -> csc_array:
            """The matrix that adds its columns, ``each`` rows at a time, to those rows."""
            starts = np.arange(0, rows.size + 1, each)
            weights = np.repeat(weights, rows.shape[1])
            return csc_array((weights, rows.ravel(), starts), (height, len(starts) - 1))

        size = self._members.shape[1]
        batch = max(1, _BATCH_VALUES // (width * size))
        sums, known = np.zeros((self._count + 1, width)), []
        for start in range(0, len(self._members), batch):
            self._check()
            members = self._members[start : start + batch]
            present = members < self._count
            values, facts, weights = estimate(members, present.sum(axis=1))
            known.append(np.column_stack([facts, np.ones(len(facts)), weights]))
            # A batch touches only one run of rows; absent members go to a spare row after it.
            first, end = members.min(), members.max(where=present, initial=0) + 1
            added = adding(weights, np.minimum(members, end) - first, 1, end + 1 - first)
            sums[first:end] += (added @ values.reshape(members.size, width))[:-1]
        table = np.vstack(known)
        totals = (adding(table[:, -1], self._members, size, self._count + 1) @ table[:, :-1])[:-1]
        return sums[:-1] / totals[:, -1:], totals[:, :-1] / totals[:, -1:]


def padded(values: Array) -> Array:
    """With a last row of zeros, for the members of patches that lie outside the mask."""
    return np.concatenate([values, np.zeros_like(values[:1])])


def _box(shape: tuple[int, ...], side: int) -> tuple[int, ...]:
    for width in itertools.count(side):
        box = tuple(min(width, length) for length in shape)
        if 4 * math.prod(box) >= 3 * side**3 or box == shape:
            break
    return box
