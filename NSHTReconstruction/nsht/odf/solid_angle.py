"""The constant-solid-angle ODF, which is the propagator's marginal and integrates to 1."""

import math

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import (
    SQRT_4PI,
    convolution_gains,
    sh_degrees,
    sh_matrix,
    sphere_quadrature,
    zonal_matrix,
)
from nsht.bases.polar_fourier import RadialBasis

# The range that DIPY, following Aganj et al., confines S/S0 to.
LOWEST_ATTENUATION, HIGHEST_ATTENUATION = 0.001, 0.999
# Measured on crossings, anything from 0.3 to 1.4 serves about as well.
_MARGIN_SIGMAS = 0.6
# Living tissue's lowest mean diffusivity, and its lowest in any direction, in mm^2/s.
_SLOWEST_DIFFUSIVITIES = (0.45e-3, 0.1e-3)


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


def held_from_limits(fit: Array, noise: Array) -> Array:
    """Keep a fitted S/S0 a noise level away from 0 and 1, where ln(-ln E) blows up.

    Denoising moves a fit towards zero, but nothing is known of a signal that far down.
    """
    margin = np.minimum(_MARGIN_SIGMAS * noise, 0.3)
    held = np.sqrt(np.square(np.maximum(fit, 0)) + margin**2)
    return np.minimum(held, 1 - margin, out=held)


def double_log_to_odf(lmax: int) -> Array:
    """The factor from each coefficient of ln(-ln E) to the ODF's (Aganj et al. 2010)."""
    degrees = sh_degrees(lmax)
    return -degrees * (degrees + 1) * funk_radon(lmax) / (8 * math.pi)


class DoubleLogOdf:
    """From the SH coefficients of a smooth S/S0 to the ODF's."""

    def __init__(self, lmax: int, b: float) -> None:
        self._highest_mean, self._highest = (math.exp(-b * d) for d in _SLOWEST_DIFFUSIVITIES)
        points, weights = sphere_quadrature(lmax + 2)
        basis = sh_matrix(points, lmax)
        self._to_points = basis.astype(np.float32)
        self._to_odf = (double_log_to_odf(lmax)[:, None] * basis.T * weights).astype(np.float32)

    def __call__(self, signal: Array, noise: Array) -> Array:
        fit = self._to_points @ signal
        # A signal brighter than tissue can be means too dark a baseline, as at an edge that moved
        # between volumes. Left so, ln(-ln E) would make the largest glyphs of the scan there.
        excess = np.maximum(
            signal[0] / (SQRT_4PI * self._highest_mean), fit.max(axis=0) / self._highest
        )
        fit /= np.maximum(excess, 1)
        held = held_from_limits(fit, noise)
        return with_unit_mass(self._to_odf @ double_log(held))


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
