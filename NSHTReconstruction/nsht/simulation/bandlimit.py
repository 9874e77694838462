"""The band-limit that a b-value needs, from the Gaussian mixture model.

A mixture is a sum of fibres, so one fibre is the hardest case.
"""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import zonal_coefficients
from nsht.sampling.directions import HIGHEST_LMAX
from nsht.simulation.mixture import diffusivities, tensor_signal

# The share of a fibre's signal (root mean square) that may lie above the band-limit.
TOLERANCE = 0.02


def truncation_errors(b: float, fa: float) -> Array:
    """The relative error of cutting one fibre's series at L = 0, 2, ... HIGHEST_LMAX."""
    axial, radial = diffusivities(fa)
    power = zonal_coefficients(lambda z: tensor_signal(b, z, axial - radial, 0), 48) ** 2
    above = np.cumsum(power[::-1])[::-1][1:] / power.sum()
    return np.sqrt(above[: HIGHEST_LMAX // 2 + 1])


def needed_lmax(b: float, fa: float = 0.8) -> int:
    """The lowest L, from 2 to HIGHEST_LMAX, that holds a fibre of this anisotropy."""
    too_low = int(np.sum(truncation_errors(b, fa) > TOLERANCE))
    return min(max(2 * too_low, 2), HIGHEST_LMAX)
