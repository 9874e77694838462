"""The spherical harmonic transform on a ring grid (nSHt), order by order.

Bates, Khalid, McEwen, Kennedy, Daducci and Canales-Rodríguez (2018), "Efficient sampling and
robust 3D diffusion magnetic resonance imaging signal reconstruction", arXiv:1807.09637.
"""

import math

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import legendre, roughness, sh_count, sh_matrix, sh_orders
from nsht.sampling.rings import ring_colatitudes, ring_grid, ring_sizes


def order_matrix(lmax: int, order: int) -> Array:
    """The paper's P_m, from the coefficients of one order to its Fourier integrals on the rings.

    Args:
        lmax: The grid's band-limit.
        order: m, from -``lmax`` to ``lmax``.

    Returns:
        The square matrix 2 pi P(l, |m|)(theta_j), with a row for each ring of at least 2 |m| + 1
        samples and a column for each even degree from |m|.
    """
    theta = ring_colatitudes(lmax)[math.ceil(abs(order) / 2) :]
    functions = legendre(lmax, abs(order), np.cos(theta), np.sin(theta))
    return 2 * np.pi * np.column_stack(list(functions.values()))


def nsht(samples: Array, lmax: int, smoothing: float = 0.0, ridge: float = 0.0) -> Array:
    """The transform itself, which is exact for a band-limited signal when it is not regularised.

    From the highest order down, solve (P'P + smoothing L + ridge I) c = P'g, where g holds that
    order's Fourier integral round each ring and L is l^2 (l + 1)^2. Then subtract the order from
    the samples, since it would alias on the smaller rings.

    Args:
        samples: (k, voxels), in the order of ``ring_grid(lmax)``.
        lmax: The grid's band-limit.
        smoothing: The angular λ, on the paper's scale.
        ridge: A penalty on every coefficient alike, which is how the nSPFt passes its radial one.

    Returns:
        (k, voxels) coefficients, in the grid's own frame.
    """
    residual = np.array(samples, dtype=float)
    basis = sh_matrix(ring_grid(lmax), lmax)
    orders, penalty = sh_orders(lmax), smoothing * roughness(lmax) + ridge
    coefficients = np.zeros_like(residual)
    for m in range(lmax, -1, -1):
        system = order_matrix(lmax, m)
        rings = np.split(residual, np.cumsum(ring_sizes(lmax))[:-1])[-len(system) :]
        for order in {m, -m}:
            integrals = np.array([_fourier_weights(len(ring), order) @ ring for ring in rings])
            chosen = orders == order
            normal = system.T @ system + np.diag(penalty[chosen])
            coefficients[chosen] = np.linalg.solve(normal, system.T @ integrals)
        solved = np.abs(orders) == m
        residual -= basis[:, solved] @ coefficients[solved]
    return coefficients


def nsht_matrix(lmax: int, smoothing: float = 0.0, ridge: float = 0.0) -> Array:
    """``nsht`` as a matrix (coefficients, samples), which is how it is applied to a scan."""
    return nsht(np.eye(sh_count(lmax)), lmax, smoothing, ridge)


def _fourier_weights(size: int, order: int) -> Array:
    phase = 2 * np.pi * abs(order) * np.arange(size) / size
    wave = np.sin(phase) if order < 0 else np.cos(phase)
    return wave * (math.sqrt(2) if order else 1.0) * 2 * np.pi / size
