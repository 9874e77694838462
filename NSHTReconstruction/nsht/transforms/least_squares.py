"""Regularised least squares in both bases, for samples anywhere.

Descoteaux, Angelino, Fitzgibbons and Deriche (2007), "Regularized, fast, and robust analytical
Q-ball imaging", Magnetic Resonance in Medicine 58, 497-510.

Assemlal, Tschumperlé and Brun (2009), "Efficient and robust computation of PDF features from
diffusion MR signal", Medical Image Analysis 13, 715-729.
"""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import roughness, sh_degrees
from nsht.bases.polar_fourier import RadialBasis

# A singular value this far below the largest is a table's rounding, not a measurement.
_RANK_TOLERANCE = 1e-10


def least_squares_matrix(basis: Array, penalty: Array, subspace: Array | None = None) -> Array:
    """The matrix that takes d to the c minimising |basis c - d|^2 + sum(penalty c^2).

    Where the samples and the penalty leave c open, the shortest is taken.

    Args:
        basis: (samples, coefficients).
        penalty: (coefficients,), none below 0.
        subspace: Orthonormal columns (coefficients, fewer), to whose span c is confined.

    Returns:
        (coefficients, samples).
    """
    stacked = np.vstack([basis, np.diag(np.sqrt(penalty))[penalty > 0]])
    if subspace is None:
        return np.linalg.pinv(stacked, _RANK_TOLERANCE)[:, : len(basis)]
    return subspace @ np.linalg.pinv(stacked @ subspace, _RANK_TOLERANCE)[:, : len(basis)]


def spf_penalty(basis: RadialBasis, lmax: int, smoothing: float, radial: float) -> Array:
    """smoothing l^2 (l + 1)^2 + radial n^2 (n + 1)^2, for each SPF coefficient."""
    return np.add.outer(radial * basis.roughness, smoothing * roughness(lmax)).ravel()


def band_limited_subspace(basis: RadialBasis, bvals: Array, limits: tuple[int, ...]) -> Array:
    """The SPF series that have no degree above each shell's limit on that shell.

    Args:
        basis: The radial functions, at least as many as shells.
        bvals: (shells,) in s/mm^2.
        limits: Each shell's band-limit.

    Returns:
        Orthonormal columns (coefficients, dimensions).
    """
    degrees, at_shells = sh_degrees(max(limits)), basis(bvals)
    columns = []
    for degree in range(0, max(limits) + 1, 2):
        silent = at_shells[np.less(limits, degree)]
        free = np.linalg.svd(silent)[2][len(silent) :].T if len(silent) else np.eye(basis.order + 1)
        columns.append(np.kron(free, np.eye(len(degrees))[:, degrees == degree]))
    return np.hstack(columns)
