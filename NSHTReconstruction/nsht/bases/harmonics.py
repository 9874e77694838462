"""Real, even spherical harmonics in MRtrix3's basis and order.

Y(l, m) is sqrt(2) P(l, |m|) sin(|m| phi) for m < 0, P(l, 0) for m = 0 and
sqrt(2) P(l, m) cos(m phi) for m > 0, where P is the orthonormal associated Legendre function
with the Condon-Shortley sign. It is stored at index l (l + 1) / 2 + m. Everywhere, ``lmax`` is the
even band-limit L, and a series has (L + 1)(L + 2) / 2 coefficients.

Tournier et al. (2019), "MRtrix3: a fast, flexible and open software framework for medical image
processing and visualisation", NeuroImage 202, 116137.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError

SQRT_4PI = math.sqrt(4 * math.pi)
# A profile is not band-limited. This many nodes resolve a stick's signal up to b D = 100.
_PROFILE_NODES = 32


def sh_count(lmax: int) -> int:
    """The number of even harmonics up to degree ``lmax``."""
    return (lmax + 1) * (lmax + 2) // 2


def sh_index(degree: int, order: int) -> int:
    """Where the coefficient of even ``degree`` l and ``order`` m, from -l to l, is stored."""
    return degree * (degree + 1) // 2 + order


def lmax_of(count: int) -> int:
    """The band-limit of a series with ``count`` coefficients: the inverse of ``sh_count``.

    Raises:
        NSHTError: No even series has that many.
    """
    lmax = round((math.sqrt(1 + 8 * count) - 3) / 2)
    if lmax % 2 or sh_count(lmax) != count:
        raise NSHTError(
            f"{count} values a voxel are not an even spherical harmonic series, "
            "which has 1, 6, 15, 28, 45, ... coefficients."
        )
    return lmax


def sh_degrees(lmax: int) -> Array:
    """The degree l of each coefficient."""
    even = np.arange(0, lmax + 1, 2)
    return np.repeat(even, 2 * even + 1)


def sh_orders(lmax: int) -> Array:
    """The order m of each coefficient."""
    degrees = sh_degrees(lmax)
    return np.arange(len(degrees)) - degrees * (degrees + 1) // 2


def roughness(lmax: int) -> Array:
    """The Laplace-Beltrami penalty l^2 (l + 1)^2 of each coefficient.

    The integral of a series' squared Laplacian over the sphere is sum(roughness c^2).

    Descoteaux, Angelino, Fitzgibbons and Deriche (2007), "Regularized, fast, and robust analytical
    Q-ball imaging", Magnetic Resonance in Medicine 58, 497-510.
    """
    degrees = sh_degrees(lmax)
    return (degrees * (degrees + 1.0)) ** 2


def legendre(lmax: int, order: int, cosine: Array, sine: Array) -> dict[int, Array]:
    """The orthonormal associated Legendre functions of one order, by their stable recurrence.

    P(l, m) = a(l) (cos(theta) P(l - 1, m) - P(l - 2, m) / a(l - 1)), with
    a(l) = sqrt((4 l^2 - 1) / (l^2 - m^2)). SciPy has no one function for this across the versions
    that Slicer bundles.

    Args:
        lmax: The highest degree.
        order: m, from 0 to ``lmax``.
        cosine, sine: Of the colatitudes, in any one shape.

    Returns:
        For each even degree from m up, the values in that shape.
    """
    current = np.full(np.shape(cosine), 1 / SQRT_4PI)
    for m in range(1, order + 1):
        current = -math.sqrt(1 + 0.5 / m) * sine * current
    values = {order: current}
    previous, previous_gain = np.zeros_like(current), 1.0
    for degree in range(order + 1, lmax + 1):
        gain = math.sqrt((4 * degree**2 - 1) / (degree**2 - order**2))
        previous, current = current, gain * (cosine * current - previous / previous_gain)
        values[degree], previous_gain = current, gain
    return {degree: value for degree, value in values.items() if degree % 2 == 0}


def sh_matrix(directions: Array, lmax: int) -> Array:
    """The harmonics at some directions: the inverse transform, samples = matrix @ coefficients.

    Args:
        directions: (n, 3) unit vectors.
        lmax: The band-limit.

    Returns:
        (n, coefficients), float64.
    """
    x, y, z = np.asarray(directions, dtype=float).T
    sine, longitude = np.hypot(x, y), np.arctan2(y, x)
    matrix = np.empty((len(z), sh_count(lmax)))
    for order in range(lmax + 1):
        even = np.cos(order * longitude) * (math.sqrt(2) if order else 1.0)
        odd = np.sin(order * longitude) * math.sqrt(2)
        for degree, value in legendre(lmax, order, z, sine).items():
            matrix[:, sh_index(degree, -order)] = value * odd
            matrix[:, sh_index(degree, order)] = value * even
    return matrix


def zonal_matrix(cosine: Array, lmax: int) -> Array:
    """The m = 0 harmonics at ``cosine`` (...) of the colatitude, as (..., even degrees)."""
    return np.stack(list(legendre(lmax, 0, cosine, cosine).values()), axis=-1)


def zonal_coefficients(profile: Callable[[Array], Array], lmax: int) -> Array:
    """The m = 0 coefficients of an axially symmetric, even function.

    c(l) = 2 pi times the integral of f(z) Y(l, 0)(z) from -1 to 1, by Gauss-Legendre quadrature.

    Args:
        profile: f, from cosines (n,) to values (..., n).
        lmax: The band-limit.

    Returns:
        (..., even degrees).
    """
    cosine, weights = _upper_gauss_nodes(max(_PROFILE_NODES, lmax))
    return profile(cosine) @ (4 * np.pi * weights[:, None] * zonal_matrix(cosine, lmax))


@cache
def _upper_gauss_nodes(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(2 * count)
    return nodes[count:], weights[count:]


def convolution_gains(lmax: int) -> Array:
    """sqrt(4 pi / (2 l + 1)) for each even degree.

    By the Funk-Hecke theorem, convolving with a kernel of zonal coefficients k(l) multiplies each
    coefficient of degree l by this gain times k(l).
    """
    return np.sqrt(4 * np.pi / (2 * np.arange(0, lmax + 1, 2) + 1))


def sphere_quadrature(lmax: int) -> tuple[Array, Array]:
    """A rule that integrates the product of two even series of ``lmax`` exactly.

    Returns:
        Unit directions (n, 3) on Gauss-Legendre rings of the upper hemisphere, and their
        weights (n,), which sum to 4 pi.
    """
    heights, weights = _upper_gauss_nodes(lmax // 2 + 1)
    turns = 2 * lmax + 1
    z, longitude = np.meshgrid(heights, 2 * np.pi * np.arange(turns) / turns, indexing="ij")
    radius = np.sqrt(1 - z**2)
    directions = np.stack([radius * np.cos(longitude), radius * np.sin(longitude), z], axis=-1)
    return directions.reshape(-1, 3), np.repeat(weights, turns) * 4 * np.pi / turns


def sh_rotation(rotation: Array, lmax: int) -> Array:
    """The matrix that moves a series so that a lobe along u comes to lie along ``rotation @ u``.

    D(i, j) is the integral of Y_i(rotation u) Y_j(u), which the quadrature gives exactly.

    Args:
        rotation: (3, 3) orthogonal; a reflection is allowed.
        lmax: The band-limit.

    Returns:
        (coefficients, coefficients), orthogonal.
    """
    directions, weights = sphere_quadrature(lmax)
    moved = sh_matrix(directions @ np.transpose(rotation), lmax)
    return moved.T @ (weights[:, None] * sh_matrix(directions, lmax))
