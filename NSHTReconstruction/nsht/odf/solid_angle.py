"""The constant-solid-angle ODF, which is the propagator's marginal and integrates to 1.

On one shell, with E = S/S0 taken to decay as one exponential along each direction,

    ODF = 1 / (4 pi) + FRT(Laplace-Beltrami of ln(-ln E)) / (16 pi^2),

where FRT is the Funk-Radon transform. Both operators are diagonal in spherical harmonics.

Aganj, Lenglet, Sapiro, Yacoub, Ugurbil and Harel (2010), "Reconstruction of the orientation
distribution function in single- and multiple-shell q-ball imaging within constant solid angle",
Magnetic Resonance in Medicine 64:554-566.
"""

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
# In S/S0. A margin of a half would leave no range between the two limits.
_WIDEST_MARGIN = 0.3
# Adult brain's lowest mean diffusivity, and its lowest in any direction, in mm^2/s.
_SLOWEST_DIFFUSIVITIES = (0.45e-3, 0.1e-3)


def funk_radon(lmax: int) -> Array:
    """P_l(0) for each of the (coefficients,): the Funk-Radon transform over 2 pi."""
    at_equator = zonal_matrix(np.zeros(()), lmax) * convolution_gains(lmax)
    return at_equator[sh_degrees(lmax) // 2]


def double_log(attenuation: Array) -> Array:
    """ln(-ln E) of S/S0 in any shape: the log of the apparent diffusivity, plus ln b."""
    values = np.clip(attenuation, LOWEST_ATTENUATION, HIGHEST_ATTENUATION)
    np.log(values, out=values)
    np.negative(values, out=values)
    return np.log(values, out=values)


def held_from_limits(fit: Array, noise: Array) -> Array:
    """Keep a fitted S/S0 a noise level away from 0 and 1, where ln(-ln E) blows up.

    Denoising moves a fit towards zero, but nothing is known of a signal that far down. With a
    margin m in proportion to the noise, E becomes min(sqrt(E^2 + m^2), 1 - m).

    Args:
        fit: (directions, voxels) S/S0.
        noise: (voxels,) sigma/S0.
    """
    margin = np.minimum(_MARGIN_SIGMAS * noise, _WIDEST_MARGIN)
    held = np.sqrt(np.square(np.maximum(fit, 0)) + margin**2)
    return np.minimum(held, 1 - margin, out=held)


def double_log_to_odf(lmax: int) -> Array:
    """-l (l + 1) P_l(0) / (8 pi): from each of the (coefficients,) of ln(-ln E) to the ODF's."""
    degrees = sh_degrees(lmax)
    return -degrees * (degrees + 1) * funk_radon(lmax) / (8 * math.pi)


class DoubleLogOdf:
    """From the harmonics of a smooth S/S0 on one shell to the ODF's.

    Args:
        lmax: The band-limit of both.
        b: The b-value in s/mm^2, at adult brain's scale of diffusion. It bounds how bright tissue
            can be.
    """

    def __init__(self, lmax: int, b: float) -> None:
        self._highest_mean, self._highest = (math.exp(-b * d) for d in _SLOWEST_DIFFUSIVITIES)
        points, weights = sphere_quadrature(lmax + 2)
        basis = sh_matrix(points, lmax)
        self._to_points = basis.astype(np.float32)
        self._to_odf = (double_log_to_odf(lmax)[:, None] * basis.T * weights).astype(np.float32)

    def __call__(self, signal: Array, noise: Array) -> Array:
        """The ODF from ``signal``, both (coefficients, voxels), and sigma/S0 (voxels,)."""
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
    """The matrix (harmonics, radial functions x harmonics) from SPF coefficients to the ODF's.

    A harmonic of the ODF is l (l + 1) P_l(0) / (4 pi) times the integral of E(l, m) dq / q, which
    diverges unless E(l, m) vanishes at the origin. A fitted series does not, so its value there
    is cancelled with the next radial function. That one is zero on every Gauss-Laguerre shell,
    and leaves the fit to the samples as it was. Degree 0 is left to ``with_unit_mass``.

    Cheng, Ghosh, Deriche and Jiang (2010), "Model-free, regularized, fast, and robust analytical
    orientation distribution function estimation", MICCAI 2010, LNCS 6361:648-656.
    """
    extended = RadialBasis(radial.order + 1, radial.zeta)
    x, weights = np.polynomial.laguerre.laggauss(radial.order + 2)
    values, origin = extended(2 * x * radial.zeta), extended(np.zeros(()))
    anchored = values[:, :-1] - np.outer(values[:, -1], origin[:-1] / origin[-1])
    integrals = (weights * np.exp(x) / (2 * x)) @ anchored
    return np.kron(integrals, np.diag(-2 * double_log_to_odf(lmax)))


def with_unit_mass(coefficients: Array) -> Array:
    """Set degree 0 of (coefficients, voxels), in place, so that each ODF integrates to 1."""
    coefficients[0] = 1 / SQRT_4PI
    return coefficients
