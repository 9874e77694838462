"""Scalars and colours of an ODF."""

import numpy as np

from nsht.arrays import Array


def gfa(coefficients: Array) -> Array:
    """Generalised fractional anisotropy: an ODF's standard deviation over its root mean square.

    In an orthonormal basis that is sqrt(1 - c_00^2 / sum of c_lm^2).

    Args:
        coefficients: (coefficients, voxels) harmonics of the ODF.

    Returns:
        (voxels,) from 0 to 1; 0 for an empty ODF.

    Tuch (2004), "Q-ball imaging", Magnetic Resonance in Medicine 52:1358-1372.
    """
    varying = np.einsum("kv,kv->v", coefficients[1:], coefficients[1:])
    return np.sqrt(varying / np.maximum(varying + coefficients[0] ** 2, 1e-30))


def direction_colours(peaks: Array, brightness: Array) -> Array:
    """Red, green and blue (3, voxels) for a first peak along R, A and S.

    Args:
        peaks: (3 or more, voxels), the first peak in the first three rows.
        brightness: (voxels,) the length of each colour vector.

    Pajevic and Pierpaoli (1999), "Color schemes to represent the orientation of anisotropic
    tissues from diffusion tensor data", Magnetic Resonance in Medicine 42:526-540.
    """
    first = np.abs(peaks[:3])
    return first * (brightness / np.maximum(np.linalg.norm(first, axis=0), 1e-30))
