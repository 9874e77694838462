"""The one way to take a sample of a grid's voxels."""

import numpy as np

from nsht.arrays import Array

# No plausible scan has two voxel axes that lie equally along this world vector.
_SKEW = np.array([0.11, 0.37, 0.92])


def spread_voxels(shape: tuple[int, ...], affine: Array, count: int) -> Array:
    """Up to ``count`` voxel numbers (i fastest), in an order whose every beginning is even.

    They are the same places in the head however its voxels are stored, since they are counted
    along the axes as the voxel-to-world ``affine`` lays them.
    """
    total = int(np.prod(shape))
    # Multiples of the golden section never line up with a grid.
    spread = np.arange(min(total, count)) * (5**0.5 - 1) / 2 % 1
    steps = np.argsort(spread) if total <= count else (spread * total).astype(np.intp)
    steps = steps[np.sort(np.unique(steps, return_index=True)[1])]
    pointing = _SKEW @ affine[:3, :3]
    order = np.argsort(np.abs(pointing))
    along = np.unravel_index(steps, [shape[axis] for axis in order], order="F")
    ijk = np.empty((3, len(steps)), np.intp)
    for axis, index in zip(order, along, strict=True):
        ijk[axis] = index if pointing[axis] > 0 else shape[axis] - 1 - index
    return np.cumprod([1, *shape[:2]]) @ ijk


def spread_within(mask: Array, affine: Array, count: int) -> Array:
    """Up to ``count`` voxel numbers spread over a mask (i, j, k)."""
    inside = mask.ravel(order="F")
    visits = 2 * count * len(inside) // max(int(np.count_nonzero(inside)), 1)
    voxels = spread_voxels(mask.shape, affine, visits)
    return voxels[inside[voxels]][:count]


def numbers_as_in_world(shape: tuple[int, ...], affine: Array) -> Array:
    """The grid's voxel numbers, with its axes ordered and turned as ``spread_voxels`` counts them.

    An index into this array is the same place in the head however the voxels are stored.
    """
    pointing = _SKEW @ affine[:3, :3]
    numbers = np.arange(np.prod(shape)).reshape(shape, order="F")
    return np.flip(numbers, tuple(np.flatnonzero(pointing <= 0))).transpose(
        np.argsort(np.abs(pointing))
    )
