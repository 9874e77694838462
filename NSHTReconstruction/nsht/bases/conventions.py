"""Other programs' frames and spherical harmonic bases, related to ours."""

import math

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count, sh_orders
from nsht.errors import NSHTError

SH_BASES = ("mrtrix3", "tournier07-legacy", "descoteaux07-legacy", "descoteaux07")


def voxel_sides(affine: Array) -> Array:
    """A voxel's lengths (3,) in mm along i, j and k, from the (4, 4) voxel-to-RAS matrix."""
    return np.linalg.norm(affine[:3, :3], axis=0)


def voxel_frame(affine: Array) -> Array:
    """The orthogonal matrix (3, 3) that takes a vector along the voxel axes to world RAS.

    Args:
        affine: (4, 4) from voxel indices to RAS in mm.
    """
    axes = np.asarray(affine, dtype=float)[:3, :3]
    # The nearest orthogonal matrix, so that a sheared grid does not stretch gradients.
    left, _, right = np.linalg.svd(axes / np.linalg.norm(axes, axis=0))
    return left @ right


def fsl_frame(affine: Array) -> Array:
    """The orthogonal matrix (3, 3) that takes one of FSL's bvecs to world RAS.

    They lie along the voxel axes, with the first mirrored on a right-handed grid.

    Args:
        affine: (4, 4) from voxel indices to RAS in mm.
    """
    frame = voxel_frame(affine)
    return frame * [-1, 1, 1] if np.linalg.det(frame) > 0 else frame


def basis_change(basis: str, lmax: int) -> Array:
    """The matrix (coefficients, coefficients) from another basis to ours, in the same frame.

    Args:
        basis: One of ``SH_BASES``, which but for the first are DIPY's. Descoteaux's bases put the
            sines where we put the cosines, and the legacy Tournier basis lacks the sqrt(2).
        lmax: The even band-limit.

    Raises:
        NSHTError: The basis is not known.
    """
    if basis not in SH_BASES:
        raise NSHTError(f"The basis must be one of {', '.join(SH_BASES)}, not {basis!r}.")
    orders = sh_orders(lmax)
    source = np.arange(sh_count(lmax))
    target = source - 2 * orders if basis.startswith("descoteaux07") else source
    gains = np.ones(len(source))
    if basis == "tournier07-legacy":
        gains[orders != 0] = 1 / math.sqrt(2)
    elif basis == "descoteaux07":
        gains[(orders < 0) & (orders % 2 == 1)] = -1
    matrix = np.zeros((len(source), len(source)))
    matrix[target, source] = gains
    return matrix
