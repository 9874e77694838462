"""An ODF field laid out so that many points can be looked up at once."""

import itertools
import threading
from collections.abc import Callable

import numpy as np

from nsht.arrays import Array
from nsht.work import Work

# Voxels are fitted in fixed cubes of this side. That spreads the cost of a call, and a voxel's
# rounding does not depend on which streamline reached it first.
_BRICK = 16
# Empty voxels round the mask, enough for a streamline's last step and its look ahead.
_MARGIN = 4
CORNERS = np.array(list(itertools.product((0, 1), repeat=3)), np.float32)


class Lattice:
    """The box round a mask. Positions are (3, n) float32 in its own voxel indices.

    Attributes:
        affine: From those positions to world RAS.
        inside: The mask, flattened.
        on_grid: Likewise, the voxels that the field's own grid has.
    """

    def __init__(self, mask: Array, affine: Array) -> None:
        spans = [np.flatnonzero(mask.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
        cropped = np.pad(mask[tuple(slice(span[0], span[-1] + 1) for span in spans)], _MARGIN)
        self.origin = np.array([span[0] for span in spans]) - _MARGIN
        self.shape, self.inside = cropped.shape, cropped.ravel()
        on_grid = np.zeros(self.shape, bool)
        ends = zip(np.maximum(-self.origin, 0), mask.shape - self.origin, strict=True)
        on_grid[tuple(slice(*pair) for pair in ends)] = True
        self.on_grid = on_grid.ravel()
        self.affine = np.array(affine, float)
        self.affine[:3, 3] += affine[:3, :3] @ self.origin
        self._strides = np.array([self.shape[1] * self.shape[2], self.shape[2], 1], float)
        self._corners = (CORNERS @ self._strides).astype(np.intp)[:, None]

    def nearest(self, positions: Array) -> Array:
        """(n,) voxel numbers."""
        return (self._strides @ np.rint(positions)).astype(np.intp)

    def around(self, positions: Array) -> tuple[Array, Array]:
        """The numbers (8, n) of the voxels round each position, and their trilinear weights."""
        low = np.floor(positions)
        shares = np.empty((2, *positions.shape), np.float32)
        np.subtract(1, np.subtract(positions, low, out=shares[1]), out=shares[0])
        weights = (shares[:, None, 0] * shares[None, :, 1])[:, :, None] * shares[:, 2]
        return (self._strides @ low).astype(np.intp) + self._corners, weights.reshape(8, -1)


class Table:
    """A row of values for each voxel of a lattice, computed when first needed, on any thread.

    Args:
        compute: From the field's voxel indices (n, 3) to (n, ``width``).
    """

    def __init__(self, lattice: Lattice, width: int, compute: Callable[[Array], Array]) -> None:
        self._lattice, self._compute = lattice, compute
        self._rows = np.zeros((len(lattice.inside), width), np.float32)
        self._missing, self._complete = lattice.inside.copy(), False
        self._lock = threading.Lock()

    def rows(self, voxels: Array, work: Work) -> Array:
        """(..., width) for voxel numbers of any shape; zero outside the mask."""
        if not self._complete and (missing := self._missing.take(voxels)).any():
            for brick in self._bricks(voxels[missing]):
                work.stop_if_cancelled()
                with self._lock:
                    self._fill(brick)
        return self._rows.take(voxels, axis=0)

    def complete(self, work: Work) -> None:
        """Compute all that is still missing."""
        if not self._complete:
            work.map(self._fill, list(self._bricks(np.flatnonzero(self._missing))))
            self._complete = True

    def column(self, index: int) -> Array:
        """One value of every row so far, in the lattice's shape."""
        return self._rows[:, index].reshape(self._lattice.shape)

    def _bricks(self, voxels: Array) -> Array:
        shape = self._lattice.shape
        first = [index - index % _BRICK for index in np.unravel_index(voxels, shape)]
        return np.transpose(np.unravel_index(np.unique(np.ravel_multi_index(first, shape)), shape))

    def _fill(self, corner: Array) -> None:
        lattice, brick = self._lattice, tuple(slice(start, start + _BRICK) for start in corner)
        if not self._missing.reshape(lattice.shape)[brick].any():
            return
        voxels = corner + np.argwhere(lattice.inside.reshape(lattice.shape)[brick])
        numbers = np.ravel_multi_index(tuple(voxels.T), lattice.shape)
        self._rows[numbers] = self._compute(voxels + lattice.origin)
        self._missing[numbers] = False
