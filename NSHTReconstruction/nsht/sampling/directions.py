"""What a set of directions can support."""

import math

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count, sh_matrix

# The finest ring grid, of 153 directions; tissue's signal has no more detail at any usual b.
HIGHEST_LMAX = 16
# Repeats of a direction differ by about this much once a table is corrected for motion.
SAME_AXIS_DEGREES = 2.0
# Beyond this, noise in the worst-measured combination of harmonics swamps the others.
WORST_CONDITION = 30.0
# Where the choice is a noisy tensor or nothing, a worse condition number than usual is taken.
WORST_TENSOR_CONDITION = 100.0


def unit(vectors: Array) -> Array:
    """Vectors (..., 3) scaled to length 1; zero vectors stay zero."""
    vectors = np.asarray(vectors, dtype=float)
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)


def axis_angles(first: Array, second: Array) -> Array:
    """Degrees between the axes of vectors (..., 3), from 0 to 90."""
    cosine = np.abs(np.sum(unit(first) * unit(second), axis=-1))
    return np.degrees(np.arccos(np.minimum(cosine, 1.0)))


def distinct_axes(directions: Array) -> Array:
    """Unit directions (n, 3), without those that repeat or oppose an earlier one."""
    same = np.abs(directions @ directions.T) > math.cos(math.radians(SAME_AXIS_DEGREES))
    return directions[~np.tril(same, -1).any(axis=1)]


def noise_gain(directions: Array, lmax: int) -> float:
    """Noise in the coefficients over that of an ideal scheme of this size.

    It is sqrt(n trace((A'A)^-1) / (4 pi k)) for the matrix A of k harmonics at n directions.

    Args:
        directions: (n, 3) unit vectors.
        lmax: The band-limit that is fitted.

    Returns:
        1 at best, and infinity if the directions do not determine the coefficients.
    """
    if len(directions) < sh_count(lmax):
        return math.inf
    singular = np.linalg.svd(sh_matrix(directions, lmax), compute_uv=False)
    if singular[-1] < 1e-12 * singular[0]:
        return math.inf
    return math.sqrt(np.mean(singular**-2.0) * len(directions) / (4 * math.pi))


def supported_lmax(directions: Array, condition: float = WORST_CONDITION) -> int:
    """The highest band-limit that unit directions (n, 3) determine within this ``condition``."""
    axes = distinct_axes(directions)
    lmax = 0
    while lmax < HIGHEST_LMAX and len(axes) >= sh_count(lmax + 2):
        if np.linalg.cond(sh_matrix(axes, lmax + 2)) > condition:
            break
        lmax += 2
    return lmax
