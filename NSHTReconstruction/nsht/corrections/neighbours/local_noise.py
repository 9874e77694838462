"""The level of noise from place to place, which parallel imaging makes uneven."""

import numpy as np

from nsht.arrays import Array
from nsht.noise.moments import magnitude_moments

# The side of the cube that a voxel's patches cover.
_WINDOW = 7
_FLOOR_ROUNDS = 2
# Near the floor a patch's sigma errs by up to this share, so lesser unevenness is not believed.
_SIGMA_ERROR = 0.1
# The scan's own noise level counts as this many values beside those of a patch, so it decides
# where a patch has few voxels or few samples to spare.
_TRUST_IN_LEVEL = 50
# Parallel imaging changes the variance by less than this factor either way. More is signal.
_MOST_UNEVEN = 9.0


def noise_variance(
    powers: Array, energy: Array, counts: Array, samples: int, expected: Array
) -> Array:
    """The variance (patches,) of the noise, from where each patch's spectrum becomes flat.

    If p components are signal, the rest hold (N - p)(M - p) variances, and none rises above
    variance (sqrt(N - p) + sqrt(M - p))^2. The least p for which that holds is taken.

    Veraart, Novikov, Christiaens, Ades-aron, Sijbers and Fieremans (2016), "Denoising of
    diffusion MRI using random matrix theory", NeuroImage 142, 394-406.

    Args:
        powers: (patches, components) squared singular values, falling.
        energy: (patches,) the sum of squares of all M ``samples`` of the N members.
        counts: (patches,) N.
        samples: M.
        expected: (patches,) the variance that the scan as a whole suggests.
    """
    taken = np.arange(powers.shape[1])
    rows, columns = np.maximum(counts[:, None] - taken, 0), samples - taken
    left = energy[:, None] - np.cumsum(powers, axis=1) + powers
    variances = (left + _TRUST_IN_LEVEL * expected[:, None]) / (rows * columns + _TRUST_IN_LEVEL)
    flat = powers < variances * (np.sqrt(rows) + np.sqrt(columns)) ** 2
    flat &= variances < _MOST_UNEVEN * expected[:, None]
    found = np.take_along_axis(variances, flat.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.where(flat.any(axis=1), np.maximum(found, expected / _MOST_UNEVEN), expected)


def local_sigma(pilot: Array, variance: Array, sigma: Array, inside: Array, coils: int) -> Array:
    """Each voxel's sigma. Magnitudes vary less near the floor, by a factor that depends on it.

    Args:
        pilot: (voxels, samples) mean magnitudes.
        variance: (voxels,) measured about them, in patches.
        sigma: (voxels,) what the scan as a whole suggests.
        inside: The tile's mask, whose voxels those are.
        coils: 1 for Rician noise, more for a sum of squares, 0 for noise with no floor.
    """
    moments, found = magnitude_moments(coils), sigma
    for _ in range(_FLOOR_ROUNDS):
        compression = moments.variance[moments.position(pilot / found[:, None])].mean(axis=1)
        # The variance is that of whole patches, so the factor must be too.
        found = np.sqrt(variance / _local_mean(compression, inside, _WINDOW))
    change = np.log(found / sigma)
    return sigma * np.exp(change**5 / (change**4 + _SIGMA_ERROR**4))


def _local_mean(values: Array, inside: Array, side: int) -> Array:
    """The mean of ``values`` (voxels,) over the mask's voxels in a cube round each."""
    from scipy.ndimage import uniform_filter

    fields = np.zeros((2, *inside.shape))
    fields[0, inside], fields[1] = values, inside
    sums, counts = uniform_filter(fields, (1, side, side, side), mode="constant")[:, inside]
    return sums / counts
