"""Scalars and colours of an ODF."""

import numpy as np

from nsht.arrays import Array


def gfa(coefficients: Array) -> Array:
    """Generalised fractional anisotropy (Tuch 2004): standard deviation over root mean square."""
    varying = np.einsum("kv,kv->v", coefficients[1:], coefficients[1:])
    return np.sqrt(varying / np.maximum(varying + coefficients[0] ** 2, 1e-30))


def direction_colours(peaks: Array, brightness: Array) -> Array:
    """Red, green and blue (3, voxels) for a first peak along R, A and S."""
    first = np.abs(peaks[:3])
    return first * (brightness / np.maximum(np.linalg.norm(first, axis=0), 1e-30))
