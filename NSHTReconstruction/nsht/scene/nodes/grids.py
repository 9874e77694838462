"""Points and voxels on a grid that an affine puts in the world."""

import itertools

import numpy as np

from nsht.arrays import Array

CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


def carry(matrix: Array, points: Array) -> Array:
    """Points (..., 3) through a 4 x 4 matrix."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def grid_corners(affine: Array, shape: tuple[int, ...]) -> Array:
    """The eight outer corners of a voxel grid."""
    return carry(affine, (CORNERS + 0.5) * shape[:3] - 0.5)


def nearest_voxels(indices: Array) -> Array:
    """Unlike ``rint``, this gives a whole plane between two layers of voxels to one of them."""
    return np.floor(indices + 0.5 + 1e-6).astype(int)


def in_mask(mask: Array, voxels: Array) -> Array:
    """The mask at voxels (n, 3), and False beyond its grid."""
    found = np.asarray(((voxels >= 0) & (voxels < mask.shape)).all(axis=1))
    found[found] = mask[tuple(voxels[found].T)]
    return found
