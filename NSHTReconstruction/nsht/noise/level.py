"""Estimates of sigma, the noise in each real channel, in the units of the samples given.

Each returns None where its evidence is missing. ``coils`` is 1 for Rician noise, more for a sum of
squares, and 0 for real values, which have no floor.
"""

import numpy as np

from nsht.arrays import Array
from nsht.noise.moments import magnitude_moments

# A sigma from this many values is good to about a tenth.
_FEWEST_VALUES = 100
# Each round of the correction for the floor cuts its error by more than half.
_FLOOR_ROUNDS = 8
# True magnitudes are seldom rounded to zero; more zeros than this are a scanner's mask.
_MOST_BLANK = 0.1
# In untouched air, the sigmas from the level and from the spread agree to within this ratio.
_AIR_AGREEMENT = 0.75, 1.33


def sigma_from_residuals(
    residuals: Array, degrees_of_freedom: int, magnitudes: Array, shares: Array, coils: int
) -> float | None:
    """From what a fit leaves over, pooled over voxels by the median.

    Magnitudes vary less near the noise floor, by a factor v(mean / sigma), so
    sigma^2 = median(residuals / v) / median(chi^2) is solved by iteration.

    Koay and Basser (2006), "Analytically exact correction scheme for signal extraction from noisy
    magnitude MR signals", Journal of Magnetic Resonance 179, 317-322.

    Args:
        residuals: (voxels,) sums of squares.
        degrees_of_freedom: Of each sum.
        magnitudes: (groups, voxels) the mean levels that the residuals were taken at.
        shares: (groups,) how much of a sum comes from each group; they add up to 1.
        coils: The number in the sum of squares.
    """
    if degrees_of_freedom * len(residuals) < _FEWEST_VALUES:
        return None
    moments = magnitude_moments(coils)
    variances = residuals / _chi_square_median(degrees_of_freedom)
    sigma = float(np.sqrt(np.median(variances)))
    for _ in range(_FLOOR_ROUNDS):
        if not sigma > 0:
            return None
        compression = shares @ moments.variance[moments.position(magnitudes / sigma)]
        sigma = float(np.sqrt(np.median(variances / compression)))
    return sigma


def sigma_from_repeats(repeats: Array, coils: int) -> float | None:
    """From repeats (count, voxels) of one measurement."""
    mean = repeats.mean(axis=0, keepdims=True)
    residuals = np.sum((repeats - mean) ** 2, axis=0)
    return sigma_from_residuals(residuals, len(repeats) - 1, mean, np.ones(1), coils)


def sigma_from_background(samples: Array, coils: int) -> float | None:
    """From (samples, voxels) of air, whose squares are sigma^2 chi^2 with 2 C degrees of freedom.

    Air that the scanner has blanked or smoothed gives None.
    """
    if not coils:
        return sigma_from_repeats(samples[:, samples.any(axis=0)], 0) if samples.size else None
    if samples.size < 10 * _FEWEST_VALUES or np.mean(samples <= 0) > _MOST_BLANK:
        return None
    freedom = 2 * coils * len(samples)
    sigma = float(np.sqrt(np.median(np.sum(samples**2, axis=0)) / _chi_square_median(freedom)))
    spread = sigma_from_repeats(samples, coils)
    low, high = _AIR_AGREEMENT
    return sigma if spread and low < spread / sigma < high else None


def _chi_square_median(freedom: int) -> float:
    """The asymptotic series, which is within 1.4% from two degrees of freedom on."""
    return freedom - 2 / 3 + 4 / (27 * freedom) - 8 / (729 * freedom**2)
