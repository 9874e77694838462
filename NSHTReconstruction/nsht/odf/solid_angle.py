"""The constant-solid-angle ODF, which is the propagator's marginal and integrates to 1."""

import math

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import SQRT_4PI, convolution_gains, sh_degrees, zonal_matrix
from nsht.bases.polar_fourier import RadialBasis

# The range that DIPY, following Aganj et al., confines S/S0 to.
LOWEST_ATTENUATION, HIGHEST_ATTENUATION = 0.001, 0.999


def funk_radon(lmax: int) -> Array:
    """P_l(0) for each coefficient: the Funk-Radon transform over 2 pi."""
    at_equator = zonal_matrix(np.zeros(()), lmax) * convolution_gains(lmax)
    return at_equator[sh_degrees(lmax) // 2]


def double_log(attenuation: Array) -> Array:
    """ln(-ln E), the log of the apparent diffusivity but for a constant."""
    values = np.clip(attenuation, LOWEST_ATTENUATION, HIGHEST_ATTENUATION)
    np.log(values, out=values)
    np.negative(values, out=values)
    return np.log(values, out=values)


def double_log_to_odf(lmax: int) -> Array:
    """The factor from each coefficient of ln(-ln E) to the ODF's (Aganj et al. 2010)."""
    degrees = sh_degrees(lmax)
    return -degrees * (degrees + 1) * funk_radon(lmax) / (8 * math.pi)


def spf_to_odf(radial: RadialBasis, lmax: int) -> Array:
    """The matrix from SPF coefficients to the ODF's (Cheng et al. 2010).

    A harmonic of the ODF is l (l + 1) P_l(0) / (4 pi) times the integral of E(l, m) dq / q, which
    diverges unless E(l, m) vanishes at the origin. A fitted series does not, so its value there
    is cancelled with the next radial function. That one is zero on every Gauss-Laguerre shell,
    and leaves the fit to the samples as it was.
    """
    extended = RadialBasis(radial.order + 1, radial.zeta)
    x, weights = np.polynomial.laguerre.laggauss(radial.order + 2)
    values, origin = extended(2 * x * radial.zeta), extended(np.zeros(()))
    anchored = values[:, :-1] - np.outer(values[:, -1], origin[:-1] / origin[-1])
    integrals = (weights * np.exp(x) / (2 * x)) @ anchored
    return np.kron(integrals, np.diag(-2 * double_log_to_odf(lmax)))


def with_unit_mass(coefficients: Array) -> Array:
    """Set the degree-0 term, in place, so that the ODF integrates to 1."""
    coefficients[0] = 1 / SQRT_4PI
    return coefficients
