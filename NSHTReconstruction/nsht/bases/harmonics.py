"""Real, even spherical harmonics in MRtrix3's basis and order.

Y(l, m) is sqrt(2) P(l, |m|) sin(|m| phi) for m < 0, P(l, 0) for m = 0 and
sqrt(2) P(l, m) cos(m phi) for m > 0, where P is the orthonormal associated Legendre function
with the Condon-Shortley sign. It is stored at index l (l + 1) / 2 + m.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError

SQRT_4PI = math.sqrt(4 * math.pi)


def sh_count(lmax: int) -> int:
    """The number of even harmonics up to degree ``lmax``."""
    return (lmax + 1) * (lmax + 2) // 2


def sh_index(degree: int, order: int) -> int:
    return degree * (degree + 1) // 2 + order


def lmax_of(count: int) -> int:
    """The band-limit of a series with ``count`` coefficients."""
    lmax = round((math.sqrt(1 + 8 * count) - 3) / 2)
    if lmax < 0 or lmax % 2 or sh_count(lmax) != count:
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
    """The Laplace-Beltrami penalty l^2 (l + 1)^2 of each coefficient."""
    degrees = sh_degrees(lmax)
    return (degrees * (degrees + 1.0)) ** 2


def legendre(lmax: int, order: int, cosine: Array, sine: Array) -> dict[int, Array]:
    """Orthonormal P(l, order) for each even l, by the stable three-term recurrence.

    SciPy has no one function for this across the versions that Slicer bundles.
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
    """The harmonics at unit ``directions`` (n, 3), as (n, coefficients): the inverse transform."""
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
    """The m = 0 harmonics, with one entry for each even degree on a new last axis."""
    return np.stack(list(legendre(lmax, 0, cosine, cosine).values()), axis=-1)


def zonal_coefficients(profile: Callable[[Array], Array], lmax: int) -> Array:
    """The m = 0 coefficients of an even function of the cosine, which is on its last axis."""
    cosine, weights = _upper_gauss_nodes(max(32, lmax))
    return profile(cosine) @ (4 * np.pi * weights[:, None] * zonal_matrix(cosine, lmax))


@cache
def _upper_gauss_nodes(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(2 * count)
    return nodes[count:], weights[count:]


def convolution_gains(lmax: int) -> Array:
    """For each even degree, the factor that turns a zonal coefficient into a Funk-Hecke gain."""
    return np.sqrt(4 * np.pi / (2 * np.arange(0, lmax + 1, 2) + 1))


def sphere_quadrature(lmax: int) -> tuple[Array, Array]:
    """Directions and weights that integrate a product of two even series of ``lmax`` exactly."""
    heights, weights = _upper_gauss_nodes(lmax // 2 + 1)
    turns = 2 * lmax + 1
    z, longitude = np.meshgrid(heights, 2 * np.pi * np.arange(turns) / turns, indexing="ij")
    radius = np.sqrt(1 - z**2)
    directions = np.stack([radius * np.cos(longitude), radius * np.sin(longitude), z], axis=-1)
    return directions.reshape(-1, 3), np.repeat(weights, turns) * 4 * np.pi / turns


def sh_rotation(rotation: Array, lmax: int) -> Array:
    """The matrix that moves a series so that a lobe along u comes to lie along ``rotation @ u``.

    Reflections are allowed.
    """
    directions, weights = sphere_quadrature(lmax)
    moved = sh_matrix(directions @ np.transpose(rotation), lmax)
    return moved.T @ (weights[:, None] * sh_matrix(directions, lmax))
