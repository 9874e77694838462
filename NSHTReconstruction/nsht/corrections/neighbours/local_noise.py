"""The level of noise from place to place, which parallel imaging makes uneven, and its floor."""

import numpy as np

from nsht.arrays import Array
from nsht.noise.moments import floor_bias, magnitude_moments

# The side of the cube that a voxel's patches cover.
_WINDOW = 7
_FLOOR_ROUNDS = 3
# Near the floor a patch's sigma errs by up to this share, so lesser unevenness is not believed.
_SIGMA_ERROR = 0.1
# The scan's own noise level counts as this many values beside those of a patch, so it decides
# where a patch has few voxels or few samples to spare.
_TRUST_IN_LEVEL = 50
# Parallel imaging changes the variance by less than this factor either way. More is signal.
_MOST_UNEVEN = 9.0
# Just above the floor, a signal is about the root of the mean's excess, so an error e in the mean
# makes a signal of sqrt(e) out of nothing. Signals below this many times that are faded out.
_FAINTEST = 1.4
# On the floor itself there is no information at all; noise is taken to grow by no more than this.
_MOST_MAGNIFIED = 4.0


def noise_variance(
    powers: Array, energy: Array, counts: Array, samples: int, expected: Array, compressed: Array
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
        compressed: (patches,) the mean ``compression``. Samples off the floor vary more than the
            mean by its reciprocal, and lift the edge of the noise with them.
    """
    taken = np.arange(powers.shape[1])
    rows, columns = np.maximum(counts[:, None] - taken, 0), samples - taken
    left = energy[:, None] - np.cumsum(powers, axis=1) + powers
    variances = (left + _TRUST_IN_LEVEL * expected[:, None]) / (rows * columns + _TRUST_IN_LEVEL)
    flat = powers * compressed[:, None] < variances * (np.sqrt(rows) + np.sqrt(columns)) ** 2
    flat &= variances < _MOST_UNEVEN * expected[:, None]
    found = np.take_along_axis(variances, flat.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.where(flat.any(axis=1), np.maximum(found, expected / _MOST_UNEVEN), expected)


def compression(magnitudes: Array, sigma: Array, coils: int) -> Array:
    """The mean variance (voxels,) of ``magnitudes`` (voxels, samples) over sigma squared."""
    moments = magnitude_moments(coils)
    return moments.variance[moments.position(magnitudes / sigma.astype("f4")[:, None])].mean(axis=1)


def local_sigma(pilot: Array, variance: Array, sigma: Array, inside: Array, coils: int) -> Array:
    """Each voxel's sigma. Magnitudes vary less near the floor, by a factor that depends on it.

    Args:
        pilot: (voxels, samples) mean magnitudes.
        variance: (voxels,) measured about them, in patches.
        sigma: (voxels,) what the scan as a whole suggests.
        inside: The tile's mask, whose voxels those are.
        coils: 1 for Rician noise, more for a sum of squares, 0 for noise with no floor.
    """
    found = sigma
    for _ in range(_FLOOR_ROUNDS):
        # The variance is that of whole patches, so the factor must be too.
        found = np.sqrt(variance / _local_mean(compression(pilot, found, coils), inside, _WINDOW))
    change = np.log(found / sigma)
    return sigma * np.exp(change**5 / (change**4 + _SIGMA_ERROR**4))


def without_floor(pilot: Array, sigma: Array, kept: Array, coils: int) -> tuple[Array, Array]:
    """The signal behind some mean magnitudes, and the factor (voxels,) on their noise's variance.

    Args:
        pilot: (voxels, samples) float32 mean magnitudes.
        sigma: (voxels,) of the floor.
        kept: (voxels,) the share of the noise's variance that is left in them.
        coils: 1 for Rician noise, more for a sum of squares.
    """
    level, moments = sigma.astype("f4")[:, None], magnitude_moments(coils)
    mean = pilot / level
    information = moments.information[moments.position(mean)].mean(axis=1)
    signal = np.maximum(mean - floor_bias(mean, coils), 0)
    power = np.square(np.square(signal))
    signal *= level * power / (power + (_FAINTEST**4 * coils * kept).astype("f4")[:, None])
    return signal, 1 / np.maximum(information, 1 / _MOST_MAGNIFIED)


def _local_mean(values: Array, inside: Array, side: int) -> Array:
    """The mean of ``values`` (voxels,) over the mask's voxels in a cube round each."""
    from scipy.ndimage import uniform_filter

    fields = np.zeros((2, *inside.shape))
    fields[0, inside], fields[1] = values, inside
    sums, counts = uniform_filter(fields, (1, side, side, side), mode="constant")[:, inside]
    return sums / counts
