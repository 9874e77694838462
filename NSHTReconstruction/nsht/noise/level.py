"""Estimates of sigma. Each returns None where its evidence is missing."""

import numpy as np

from nsht.arrays import Array
from nsht.noise.moments import magnitude_moments

_FEWEST_VALUES = 100


def sigma_from_residuals(
    residuals: Array, degrees_of_freedom: int, magnitudes: Array, shares: Array, coils: int
) -> float | None:
    """From each voxel's sum of squared ``residuals``, pooled by the median.

    Magnitudes vary less near the noise floor. ``magnitudes`` (groups, voxels) are the levels that
    the residuals were taken at, and ``shares`` how much of them comes from each group.
    """
    if degrees_of_freedom * len(residuals) < _FEWEST_VALUES:
        return None
    moments = magnitude_moments(coils)
    variances = residuals / _chi_square_median(degrees_of_freedom)
    sigma = float(np.sqrt(np.median(variances)))
    for _ in range(8):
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
    """From (samples, voxels) of air, unless the scanner has blanked or smoothed it."""
    if samples.size < 10 * _FEWEST_VALUES or np.mean(samples <= 0) > 0.1:
        return None
    freedom = 2 * coils * len(samples)
    sigma = float(np.sqrt(np.median(np.sum(samples**2, axis=0)) / _chi_square_median(freedom)))
    spread = sigma_from_repeats(samples, coils)
    return sigma if spread and 0.75 < spread / sigma < 1.33 else None


def _chi_square_median(freedom: int) -> float:
    return freedom - 2 / 3 + 4 / (27 * freedom) - 8 / (729 * freedom**2)
