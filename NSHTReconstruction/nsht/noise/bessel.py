"""The ratio I_C(z) / I_(C-1)(z) of modified Bessel functions, for C coils.

Gautschi and Slavik (1978), "On the computation of modified Bessel function ratios", Mathematics
of Computation 32, 865-875.
"""

from functools import cache

import numpy as np

from nsht.arrays import Array

# Enough steps for an error under 1e-4, and few enough to stay in the processor's cache.
_TABLE_SIZE = 16384
# The fraction's error at least halves with each term, so this many reach double precision.
_FRACTION_DEPTH = 60


def bessel_ratio(z: Array, coils: int) -> Array:
    """The ratio to double precision, by Perron's continued fraction.

    Args:
        z: Signal times magnitude over sigma^2, 0 or more, in any shape.
        coils: C, 1 for Rician noise.
    """
    tail = np.zeros_like(z, dtype=float)
    for k in range(_FRACTION_DEPTH, 0, -1):
        tail = (2 * coils + 2 * k - 1) * z / (2 * coils + k + 2 * z - tail)
    return z / (2 * coils + z - tail)


def fast_bessel_ratio(z: Array, coils: int) -> Array:
    """The ratio from a table, to within 1e-4 for any number of coils.

    Args:
        z: As for ``bessel_ratio``, but float32. It is overwritten with the result.
        coils: C, 1 for Rician noise.
    """
    knee = np.float32(2 * coils)
    z += knee
    np.divide(knee * np.float32(_TABLE_SIZE), z, out=z)
    return _table(coils).take(z.astype(np.intp), mode="clip", out=z)


@cache
def _table(coils: int) -> Array:
    """The ratio in even steps of knee / (z + knee), in which it is nearly a straight line."""
    position = (np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE
    knots = np.linspace(position[0], position[-1], 1024)
    exact = bessel_ratio(2 * coils * (1 / knots - 1), coils)
    return np.interp(position, knots, exact).astype(np.float32)
