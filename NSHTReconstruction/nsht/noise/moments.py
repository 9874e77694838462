"""How a magnitude's spread and information change near the noise floor, in units of sigma."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from nsht.arrays import Array

_STEPS = 256
# The bias is steep at the floor; even there, one of these steps is under a twentieth of sigma.
_BIAS_STEPS = 16384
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
    """The tables for a sum of squares of ``coils`` complex channels; 0 means no floor.

    A signal A has the mean square magnitude A^2 + 2 C, so the variance is that less the squared
    mean. See Koay and Basser (2006), "Analytically exact correction scheme for signal extraction
    from noisy magnitude MR signals", Journal of Magnetic Resonance 179, 317-322.
    """
    if not coils:
        return MagnitudeMoments(1.0, *np.ones((2, _STEPS), np.float32))
    amplitude = np.linspace(0, _HIGHEST_AMPLITUDE * np.sqrt(coils), 97)
    mean = mean_magnitude(amplitude, coils)
    variance = 2 * coils + amplitude**2 - mean**2
    information = np.gradient(mean, amplitude) ** 2 / variance
    grid = np.linspace(0, mean[-1], _STEPS)
    tables = [np.interp(grid, mean, v).astype(np.float32) for v in (variance, information)]
    for table in tables:
        table[-1] = 1
    return MagnitudeMoments(float(grid[1]), *tables)


def mean_magnitude(amplitude: Array, coils: int) -> Array:
    """The mean magnitude of signals ``amplitude`` (n,), both in sigmas, for one coil or more."""
    # The mean of sqrt(X) follows from X's Laplace transform, which is elementary here:
    # sqrt(X) = integral of (1 - exp(-t X)) t^-1.5 dt / (2 sqrt(pi)).
    spacing = 0.4
    t = np.exp(np.arange(-45, 36, spacing))[:, None]
    exponent = -coils * np.log1p(2 * t) - amplitude**2 * t / (1 + 2 * t)
    return np.sum(-np.expm1(exponent) / np.sqrt(t), axis=0) * spacing / (2 * np.sqrt(np.pi))


def floor_bias(mean: Array, coils: int) -> Array:
    """How far a ``mean`` magnitude lies above the signal that causes it, both in sigmas.

    A mean below that of pure noise is given the bias of no signal.
    """
    table = _bias_table(coils)
    floor = table[-1]
    return table[(floor * (_BIAS_STEPS - 1) / np.maximum(mean, floor) + 0.5).astype(np.intp)]


@cache
def _bias_table(coils: int) -> Array:
    """In even steps of floor / mean from 0 to 1, in which the bias starts as a straight line."""
    amplitude = np.r_[0, np.geomspace(0.03, 100, 300)] * np.sqrt(coils)
    mean = mean_magnitude(amplitude, coils)
    position, bias = np.r_[0, mean[0] / mean[::-1]], np.r_[0, (mean - amplitude)[::-1]]
    return np.interp(np.linspace(0, 1, _BIAS_STEPS), position, bias).astype(np.float32)
