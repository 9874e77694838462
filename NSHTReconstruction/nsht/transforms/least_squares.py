"""Regularised least squares in both bases, for samples anywhere."""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import roughness, sh_degrees
from nsht.bases.polar_fourier import RadialBasis


def least_squares_matrix(basis: Array, penalty: Array, subspace: Array | None = None) -> Array:
    """The matrix that takes d to the c minimising |basis c - d|^2 + sum(penalty c^2).

    With ``subspace``, c is confined to the span of its orthonormal columns. Where the samples and
    the penalty leave c open, the shortest is taken.
    """
    stacked = np.vstack([basis, np.diag(np.sqrt(penalty))[penalty > 0]])
    if subspace is None:
        return np.linalg.pinv(stacked, 1e-10)[:, : len(basis)]
    return subspace @ np.linalg.pinv(stacked @ subspace, 1e-10)[:, : len(basis)]


def spf_penalty(basis: RadialBasis, lmax: int, smoothing: float, radial: float) -> Array:
    """The diagonal of lambda_l L + lambda_n N."""
    return np.add.outer(radial * basis.roughness, smoothing * roughness(lmax)).ravel()


def band_limited_subspace(basis: RadialBasis, bvals: Array, limits: tuple[int, ...]) -> Array:
    """The SPF series that have no degree above ``limits[s]`` at ``bvals[s]``, as columns."""
    degrees, at_shells = sh_degrees(max(limits)), basis(bvals)
    columns = []
    for degree in range(0, max(limits) + 1, 2):
        silent = at_shells[np.less(limits, degree)]
        free = np.linalg.svd(silent)[2][len(silent) :].T if len(silent) else np.eye(basis.order + 1)
        columns.append(np.kron(free, np.eye(len(degrees))[:, degrees == degree]))
    return np.hstack(columns)
