"""Which way a streamline goes next. Headings are unit vectors (3, n) in world RAS."""

import math
from functools import cache, lru_cache

import numpy as np

from nsht.arrays import Array, at_least
from nsht.bases.harmonics import lmax_of, sh_matrix
from nsht.odf.peaks import PEAK_COUNT
from nsht.sampling.sphere import spiral

# A row of ``peak_rows``, and where in it the largest peak's height is.
PEAK_WIDTH, LARGEST = 4 * PEAK_COUNT, 3 * PEAK_COUNT
# About 7° apart, so a cone of fewer degrees than this would leave nothing to choose from.
_AXES, _NARROWEST_CONE = 400, 25.0
# Directions are drawn in proportion to the ODF raised to this power. A fibre ODF's lobes are far
# wider than the spread of its fibres, and a first power would scatter streamlines out of a bundle.
_SHARPENING = 2


def peak_rows(peaks: Array) -> Array:
    """Vectors (n, 9) as rows (n, 12): the peaks' three x, y and z as unit axes, and heights."""
    vectors = np.nan_to_num(peaks, posinf=0, neginf=0).reshape(-1, PEAK_COUNT, 3).transpose(0, 2, 1)
    heights = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.hstack([vectors / np.maximum(heights, 1e-30), heights]).reshape(-1, PEAK_WIDTH)


def first_headings(rows: Array, chances: Array) -> Array:
    """One of each voxel's peaks, drawn in proportion to their heights."""
    peaks = rows.reshape(-1, 4, PEAK_COUNT)
    return peaks[np.arange(len(rows)), :3, _drawn(peaks[:, 3], chances)].T


def along_peaks(
    rows: Array, weights: Array, headings: Array, angle: float
) -> tuple[Array, Array, Array]:
    """Blend, from each of the voxels around, the peak that is nearest to the heading.

    Args:
        rows: (8, n, 12) from ``peak_rows``.
        weights: (8, n) trilinear.
        headings: (3, n).
        angle: In degrees; a peak further than this from the heading is another fibre's.

    Returns:
        The new headings, and for each voxel (8, n) the height of that peak and of its largest.
    """
    peaks = np.ascontiguousarray(rows.reshape(-1, PEAK_WIDTH).T).reshape(4, PEAK_COUNT, 8, -1)
    cosines = np.einsum("ipcn,in->pcn", peaks[:3], headings)
    nearness = np.abs(cosines)
    best = at_least(nearness.max(axis=0), _cosine(angle))
    shares = np.multiply(peaks[3], nearness >= best, out=nearness)
    heights = shares.sum(axis=0)
    shares *= weights * _agreement(best, angle)
    blend = np.einsum("ipcn,pcn->in", peaks[:3], np.copysign(shares, cosines, out=shares))
    return normalised(blend), heights, peaks[3, 0]


def through_lobes(
    rows: Array, weights: Array, headings: Array, angle: float, chances: Array
) -> tuple[Array, Array]:
    """Draw each heading from the interpolated ODF, within ``angle`` of the last one.

    Args:
        rows: Coefficients (8, n, harmonics).
        weights, headings, angle: As for ``along_peaks``.
        chances: (n,) uniform from 0 to 1.

    Returns:
        The new headings, and (n,) the ODF's greatest height near the old ones.
    """
    axes, to_amplitudes = _directions(lmax_of(rows.shape[2]))
    amplitudes = np.einsum("cnk,cn->nk", rows, weights) @ to_amplitudes
    each, nearest = np.arange(len(amplitudes)), np.abs(headings.T @ axes).argmax(axis=1)
    candidates, agreement = (table.take(nearest, axis=0) for table in _cones(angle))
    heights = np.maximum(amplitudes.take(candidates + _AXES * each[:, None]), 0)
    drawn = axes[:, candidates[each, _drawn(heights**_SHARPENING * agreement, chances)]]
    return drawn * np.copysign(1, dot(drawn, headings)), heights.max(axis=1)


def dot(first: Array, second: Array) -> Array:
    return np.einsum("in,in->n", first, second)


def normalised(vectors: Array) -> Array:
    return vectors / (np.sqrt(dot(vectors, vectors)) + np.float32(1e-30))


def _cosine(degrees: float) -> float:
    return math.cos(math.radians(degrees))


def _agreement(cosines: Array, angle: float) -> Array:
    """From 1 straight ahead, steeply down to nearly 0 at ``angle``: a sixth power.

    So a crossing turns few streamlines, yet a tight bend is taken where nothing leads straight on.
    """
    agreement = at_least((cosines - _cosine(angle)) / (1 - _cosine(angle)), 0.1)
    agreement *= agreement
    return agreement * agreement * agreement


def _drawn(weights: Array, chances: Array) -> Array:
    """For each row the index of one column, with a chance in proportion to its weight."""
    totals = np.cumsum(weights, axis=1)
    return (totals >= totals[:, -1:] * chances[:, None]).argmax(axis=1)


@cache
def _directions(lmax: int) -> tuple[Array, Array]:
    axes = spiral(_AXES)
    return axes.T.astype(np.float32), sh_matrix(axes, lmax).T.astype(np.float32)


@lru_cache(maxsize=4)
def _cones(angle: float) -> tuple[Array, Array]:
    """For each axis, the nearest ones, as far as their weights matter, and those weights."""
    axes, angle = spiral(_AXES), max(angle, _NARROWEST_CONE)
    cosines = np.abs(axes @ axes.T).astype(np.float32)
    count = round(_AXES * (1 - _cosine(0.7 * angle)))
    nearest = np.argsort(-cosines, axis=1)[:, :count].copy()
    return nearest, _agreement(np.take_along_axis(cosines, nearest, axis=1), angle)
