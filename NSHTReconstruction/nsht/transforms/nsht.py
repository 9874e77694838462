"""The spherical harmonic transform on a ring grid (nSHt) of Bates et al., order by order."""

import math

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import legendre, roughness, sh_count, sh_matrix, sh_orders
from nsht.sampling.rings import ring_colatitudes, ring_grid, ring_sizes


def order_matrix(lmax: int, order: int) -> Array:
    """P_m: 2 pi times the Legendre functions on the rings with at least 2 |m| + 1 samples."""
    theta = ring_colatitudes(lmax)[math.ceil(abs(order) / 2) :]
    functions = legendre(lmax, abs(order), np.cos(theta), np.sin(theta))
    return 2 * np.pi * np.column_stack(list(functions.values()))


def nsht(samples: Array, lmax: int, smoothing: float = 0.0, ridge: float = 0.0) -> Array:
    """Coefficients (k, voxels) from ``samples`` (k, voxels) on the ring grid.

    From the highest order down, solve (P'P + smoothing L + ridge I) c = P'g, where g holds that
    order's Fourier integral round each ring. Then subtract the order from the samples, since it
    would alias on the smaller rings.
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
    """The transform as a matrix, which is how it is applied to a scan."""
    return nsht(np.eye(sh_count(lmax)), lmax, smoothing, ridge)


def _fourier_weights(size: int, order: int) -> Array:
    phase = 2 * np.pi * abs(order) * np.arange(size) / size
    wave = np.sin(phase) if order < 0 else np.cos(phase)
    return wave * (math.sqrt(2) if order else 1.0) * 2 * np.pi / size
