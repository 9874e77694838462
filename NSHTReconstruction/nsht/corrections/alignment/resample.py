"""Resamples a volume through an affine map, with a B-spline along each axis in turn.

The map is the product of three that each change one coordinate (Catmull and Smith, "3-D
transformations of images in scanline order", SIGGRAPH 1980). Each axis is interpolated once, as in
a three-dimensional spline, but a voxel costs 3 × 6 terms and not 6³. The spline is that of Unser,
"Splines: a perfect fit for signal and image processing", IEEE Signal Processing Magazine 16, 1999.
"""

from functools import lru_cache
from math import comb, factorial

import numpy as np

from nsht.arrays import Array

DEGREE = 5
# Values in a block: few enough for the processor's cache.
_BLOCK = 40_000
# The edge value is carried on for this many voxels before the spline is fitted.
_PADDING = 8


def resample(image: Array, voxel_map: Array) -> Array:
    """``image`` (i, j, k) float32 at ``voxel_map`` (4, 4) times each voxel's own indices.

    Beyond the grid, the image keeps the value at its edge.
    """
    rows: list[Array] = []
    for axis in (2, 1, 0):
        single = np.eye(4)
        single[axis] = voxel_map[axis]
        rows.insert(0, voxel_map[axis])
        voxel_map = voxel_map @ np.linalg.inv(single)
    for axis, row in enumerate(rows):
        if np.abs(row - np.eye(4)[axis]).max() > 1e-9:
            image = _along(image, axis, row)
    return image


def noise_variance(coordinates: Array) -> Array:
    """What is left of white noise of variance 1, at voxel ``coordinates`` (3, n)."""
    fractions = np.linspace(0, 1, 17)
    middle = _coefficient_matrix(33)[16 + _PADDING - DEGREE // 2 :][: DEGREE + 1]
    kernels = (_tap_polynomials() @ fractions ** np.arange(DEGREE + 1)[:, None]).T @ middle
    return np.interp(coordinates % 1, fractions, np.sum(kernels**2, axis=1)).prod(axis=0)


def _along(image: Array, axis: int, row: Array) -> Array:
    """The image with its coordinate on ``axis`` replaced by ``row`` · (i, j, k, 1)."""
    size = image.shape[axis]
    source, matrix = np.ascontiguousarray(image.T), _coefficient_matrix(size)
    if axis == 2:
        coefficients = (matrix @ source.reshape(size, -1)).reshape(-1, *source.shape[1:])
    else:
        coefficients = matrix @ source if axis == 1 else source @ matrix.T
    strides = np.array(coefficients.strides[::-1]) // coefficients.itemsize
    stride, flat = int(strides[axis]), coefficients.ravel()
    strides[axis] = 0
    k, j, i = np.ogrid[tuple(map(slice, source.shape))]
    plane = (row[0] * i + row[1] * j + row[3]).astype(np.float32)
    starts = strides[0] * i + strides[1] * j + (_PADDING - DEGREE // 2) * stride
    result = np.empty(source.shape, np.float32)
    thickness = max(1, _BLOCK // plane.size)
    for first in range(0, len(source), thickness):
        block = slice(first, first + thickness)
        where = np.clip(plane + (row[2] * k[block]).astype(np.float32), 0, size - 1)
        whole = np.floor(where)
        index = (whole.astype(np.intp) * stride + (starts + strides[2] * k[block])).ravel()
        taps = np.empty((DEGREE + 1, len(index)), np.float32)
        for tap, values in enumerate(taps):
            flat[tap * stride :].take(index, out=values, mode="clip")
        fraction, terms = (where - whole).ravel(), _tap_polynomials().T @ taps
        for term in terms[-2::-1]:
            terms[-1] *= fraction
            terms[-1] += term
        result[block] = terms[-1].reshape(where.shape)
    return result.T


@lru_cache(maxsize=1)
def _tap_polynomials() -> Array:
    """(taps, powers): each tap's weight as a polynomial in the fraction of a voxel."""
    n = DEGREE
    weights = [
        [
            comb(n, power)
            * sum(
                (-1) ** m * comb(n + 1, m) * (n - tap - m) ** (n - power)
                for m in range(n - tap + 1)
            )
            for power in range(n + 1)
        ]
        for tap in range(n + 1)
    ]
    return (np.array(weights) / factorial(n)).astype(np.float32)


@lru_cache(maxsize=8)
def _coefficient_matrix(size: int) -> Array:
    """(size + 2 padding, size): from a line of voxels to the coefficients of its spline."""
    padded = np.arange(size + 2 * _PADDING)
    at_knots = np.zeros((len(padded), len(padded)))
    for tap, weight in enumerate(_tap_polynomials()[:, 0]):
        np.add.at(at_knots, (padded, np.clip(padded + tap - DEGREE // 2, 0, padded[-1])), weight)
    matrix = np.linalg.solve(at_knots, np.eye(size)[np.clip(padded - _PADDING, 0, size - 1)])
    # Numbers too small for float32 to hold in full are slow to multiply.
    return np.where(np.abs(matrix) > 1e-8, matrix, 0).astype(np.float32)
