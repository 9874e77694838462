"""Whether a voxel's neighbours have anything to say about it."""

import numpy as np

from nsht.arrays import Array

_WINDOW = 5
# Anisotropy below this many noise variances, summed over the five harmonics, is within what chance
# gives in a window. Such tissue is round, and so is like its neighbours.
_ROUND = 0.7
# Unrelated voxels correlate by 0 ± 0.05 in a window, and a bundle one voxel wide by a third.
_UNRELATED, _RELATED = 0.15, 0.27


def kinship(anisotropy: Array, inside: Array) -> Array:
    """From 0, where adjacent voxels' orientations are unrelated, to 1, where they are related.

    Among unrelated voxels a patch can teach only what the prior knows better already.

    Args:
        anisotropy: (voxels, 5) orthonormal components of degree 2, over the noise's spread.
        inside: The tile's mask, whose voxels those are.

    Returns:
        (voxels,).
    """
    from scipy.ndimage import uniform_filter

    field = np.zeros((*inside.shape, anisotropy.shape[1]))
    field[inside] = anisotropy
    # Products of adjacent voxels, their own energies and their number, credited to both.
    sums = np.zeros((3, *inside.shape))
    energy = np.einsum("ijkc,ijkc->ijk", field, field) - anisotropy.shape[1]
    for axis in range(3):
        near, far = ((slice(None),) * axis + (part,) for part in (np.s_[:-1], np.s_[1:]))
        both = inside[near] & inside[far]
        product = np.einsum("ijkc,ijkc->ijk", field[near], field[far])
        terms = np.stack([product, both * (energy[near] + energy[far]) / 2, both])
        sums[(slice(None), *near)] += terms
        sums[(slice(None), *far)] += terms
    shared, own, pairs = (uniform_filter(part, _WINDOW, mode="constant")[inside] for part in sums)
    # A speck has no pairs at all.
    chance = _ROUND * pairs
    correlation = (shared + chance) / (np.maximum(own, 0) + chance + 1e-6)
    return np.clip((correlation - _UNRELATED) / (_RELATED - _UNRELATED), 0, 1)
