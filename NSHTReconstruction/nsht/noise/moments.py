"""How a magnitude's spread and information change near the noise floor, in units of sigma."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from nsht.arrays import Array

_STEPS = 256
# Above this many sigmas for each root of a coil, the variance is within 1% of a Gaussian's.
_HIGHEST_AMPLITUDE = 12


@dataclass(frozen=True, eq=False)
class MagnitudeMoments:
    """Tables against the mean magnitude, in even steps from 0.

    ``variance`` is the magnitude's, and ``information`` is slope^2 / variance, where the slope is
    that of the mean magnitude against the true signal. Both tend to 1 far above the floor.
    """

    step: float
    variance: Array
    information: Array

    def position(self, mean_magnitude: Array) -> Array:
        """Indices into the tables, for mean magnitudes in sigmas."""
        return np.clip(mean_magnitude * (1 / self.step) + 0.5, 0, _STEPS - 1).astype(np.intp)


@cache
def magnitude_moments(coils: int) -> MagnitudeMoments:
    """The tables for a sum of squares of ``coils`` complex channels.

    A signal A has the mean square magnitude A^2 + 2 C, so the variance is that less the squared
    mean. See Koay and Basser (2006), "Analytically exact correction scheme for signal extraction
    from noisy magnitude MR signals", Journal of Magnetic Resonance 179, 317-322.
    """
    amplitude = np.linspace(0, _HIGHEST_AMPLITUDE * np.sqrt(coils), 97)
    # The mean of sqrt(X) follows from X's Laplace transform, which is elementary here:
    # sqrt(X) = integral of (1 - exp(-t X)) t^-1.5 dt / (2 sqrt(pi)).
    spacing = 0.4
    t = np.exp(np.arange(-45, 36, spacing))[:, None]
    exponent = -coils * np.log1p(2 * t) - amplitude**2 * t / (1 + 2 * t)
    mean = np.sum(-np.expm1(exponent) / np.sqrt(t), axis=0) * spacing / (2 * np.sqrt(np.pi))
    variance = 2 * coils + amplitude**2 - mean**2
    information = np.gradient(mean, amplitude) ** 2 / variance
    grid = np.linspace(0, mean[-1], _STEPS)
    tables = [np.interp(grid, mean, v).astype(np.float32) for v in (variance, information)]
    for table in tables:
        table[-1] = 1
    return MagnitudeMoments(float(grid[1]), *tables)
