"""The two passes over a tile: a first estimate in large patches, then a finer one in small.

Arrays have a row for each voxel, and intensities are in units of the scan's typical sigma.
"""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.corrections.neighbours.filters import shrinkage, wiener
from nsht.corrections.neighbours.local_noise import noise_variance
from nsht.corrections.neighbours.patches import Patches, padded

# The first estimate only guides the second, which shrinks again. This power of the optimal factors
# keeps a tenth more of a faint lesion's contrast, for 1% more error elsewhere.
_GENTLER = 0.3


class FirstEstimate(NamedTuple):
    """Mean magnitudes, the variance of the noise about them, and the share of that they keep."""

    latent: Array
    variance: Array
    kept: Array


def first_pass(
    patches: Patches, latent: Array, expected: Array, samples: int, evidence: Array | None
) -> FirstEstimate:
    """Keep the principal components of each patch that rise above its noise.

    Args:
        patches: Of the tile.
        latent: (voxels, components) orthonormal combinations of the samples.
        expected: (voxels,) the noise's variance, as the scan as a whole suggests it.
        samples: How many there are, of which the components may be fewer.
        evidence: (voxels, 2) the sum of squares of them all, and their ``compression``; None takes
            the variance to be as expected.
    """
    latent, expected = padded(latent), padded(expected)
    evidence = None if evidence is None else padded(evidence)

    def estimate(members: Array, counts: Array) -> tuple[Array, Array, Array]:
        patch = latent[members]
        powers, axes = np.linalg.eigh(patch.transpose(0, 2, 1) @ patch)
        powers, axes = powers[:, ::-1], axes[:, :, ::-1]
        variance = expected[members].sum(axis=1) / counts
        if evidence is not None:
            energy, compressed = evidence[members].sum(axis=1).T
            variance = noise_variance(
                powers, energy, counts, samples, variance, compressed / counts
            )
        gains = shrinkage(powers, counts, samples, variance) ** _GENTLER
        rank = max(1, np.count_nonzero(gains, axis=1).max())
        axes, gains = np.ascontiguousarray(axes[:, :, :rank]), gains[:, :rank]
        freedom = np.maximum(np.sum(gains**2, axis=1), 1)
        return (
            patch @ axes @ np.ascontiguousarray((axes * gains[:, None]).transpose(0, 2, 1)),
            np.column_stack([variance, freedom / samples]),
            _weights(freedom, counts, samples),
        )

    found, facts = patches.average(estimate, latent.shape[1])
    return FirstEstimate(found, *facts.T)


def second_pass(
    patches: Patches, latent: Array, pilot: Array, variance: Array, means: Array
) -> tuple[Array, Array]:
    """Filter each patch with the second moments that a first estimate has there.

    Args:
        patches: Of the tile.
        latent, pilot: (voxels, components) of the samples and of the first estimate.
        variance: (voxels,) that the filter takes the noise to have.
        means: (components, groups) the mean baseline and the shells' means, as unit columns.

    Returns:
        The estimate (voxels, components), and how many anisotropic components' worth of noise
        (voxels,) it lets through.
    """
    latent, pilot, variance = padded(latent), padded(pilot), padded(variance)
    pilot_means = pilot @ means

    def estimate(members: Array, counts: Array) -> tuple[Array, Array, Array]:
        filtered, freedom, isotropic = wiener(
            latent[members], pilot[members], variance[members].sum(axis=1), pilot_means[members]
        )
        return filtered, (freedom - isotropic)[:, None], _weights(freedom, counts, len(means))

    found, facts = patches.average(estimate, latent.shape[1])
    return found, facts[:, 0]


def _weights(freedom: Array, counts: Array, samples: int) -> Array:
    """The reciprocal of the noise in a patch's estimates: a member's own, and the components'."""
    return 1 / np.maximum(freedom * (1 + samples / counts), 1)
