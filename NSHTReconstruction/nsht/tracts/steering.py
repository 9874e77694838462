"""Which way a streamline goes next. Headings are unit vectors (3, n) in world RAS."""

import math
from functools import cache

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import lmax_of, sh_matrix
from nsht.odf.peaks import PEAK_COUNT
from nsht.sampling.sphere import spiral

PEAK_WIDTH = 4 * PEAK_COUNT
# About 7° apart.
_AXES = 400
# Directions are drawn in proportion to the ODF raised to this power. A fibre ODF's lobes are far
# wider than the spread of its fibres, and a first power would scatter streamlines out of a bundle.
_SHARPENING = 4


def peak_rows(peaks: Array) -> Array:
    """Vectors (n, 9) as rows (n, 12): the peaks' three x, y and z as unit axes, and heights."""
    vectors = np.nan_to_num(peaks, posinf=0, neginf=0).reshape(-1, PEAK_COUNT, 3).transpose(0, 2, 1)
    heights = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.hstack([vectors / np.maximum(heights, 1e-30), heights]).reshape(-1, PEAK_WIDTH)


def first_headings(rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """One of each voxel's peaks, drawn in proportion to their heights, and its height."""
    peaks = rows.reshape(-1, 4, PEAK_COUNT)
    chosen = peaks[np.arange(len(rows)), :, _drawn(peaks[:, 3], rng)].T
    return chosen[:3], chosen[3]


def along_peaks(rows: Array, weights: Array, headings: Array, angle: float) -> tuple[Array, Array]:
    """Blend, from each of the voxels around, the peak that is nearest to the heading.

    Args:
        rows: (8, n, 12) from ``peak_rows``.
        weights: (8, n) trilinear.
        headings: (3, n).
        angle: In degrees; a peak further than this from the heading is another fibre's.

    Returns:
        The new headings, and (n,) the interpolated height of the peak that is followed.
    """
    peaks = np.ascontiguousarray(rows.reshape(-1, PEAK_WIDTH).T).reshape(4, PEAK_COUNT, 8, -1)
    cosines = np.einsum("ipcn,in->pcn", peaks[:3], headings)
    nearness = np.abs(cosines)
    followed = nearness >= np.maximum(nearness.max(axis=0), math.cos(math.radians(angle)))
    shares = peaks[3] * followed
    shares *= weights
    blend = np.einsum("ipcn,pcn->in", peaks[:3], np.copysign(shares, cosines))
    blend /= np.sqrt(np.einsum("in,in->n", blend, blend)) + np.float32(1e-30)
    return blend, shares.sum(axis=(0, 1))


def through_lobes(
    rows: Array, weights: Array, headings: Array, angle: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw each heading from the interpolated ODF, within ``angle`` of the last one.

    ``rows`` are coefficients (8, n, harmonics); all else is as in ``along_peaks``.
    """
    axes, to_amplitudes = _directions(lmax_of(rows.shape[2]))
    cones = _cones(angle)
    amplitudes = np.einsum("cnk,cn->nk", rows, weights) @ to_amplitudes
    each = np.arange(len(amplitudes))
    candidates = cones[np.abs(headings.T @ axes).argmax(axis=1)]
    heights = np.maximum(amplitudes.take(candidates + _AXES * each[:, None]), 0)
    drawn = axes[:, candidates[each, _drawn(heights**_SHARPENING, rng)]]
    return drawn * np.sign(np.einsum("in,in->n", drawn, headings)), heights.max(axis=1)


def _drawn(weights: Array, rng: np.random.Generator) -> Array:
    """For each row the index of one column, with a chance in proportion to its weight."""
    totals = np.cumsum(weights, axis=1)
    bar = totals[:, -1:] * rng.random((len(totals), 1), np.float32)
    return (totals >= bar).argmax(axis=1)


@cache
def _directions(lmax: int) -> tuple[Array, Array]:
    axes = spiral(_AXES)
    return axes.T.astype(np.float32), sh_matrix(axes, lmax).T.astype(np.float32)


@cache
def _cones(angle: float) -> Array:
    """For each axis, the numbers of as many nearest ones as lie within ``angle`` on average."""
    axes, count = spiral(_AXES), round(_AXES * (1 - math.cos(math.radians(angle))))
    return np.argsort(-np.abs(axes @ axes.T), axis=1)[:, : max(count, 7)].copy()
