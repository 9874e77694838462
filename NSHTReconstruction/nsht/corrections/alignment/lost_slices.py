"""Finds slices that movement darkened while they were weighted, and predicts them.

The idea is that of Andersson, Graham, Zsoldos and Sotiropoulos, "Incorporating outlier detection
and replacement into a non-parametric framework for movement and distortion correction of diffusion
MR images", NeuroImage 141, 2016.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.images import outside, trilinear
from nsht.corrections.alignment.prediction import ANISOTROPIES, Likeness
from nsht.corrections.alignment.volumes import Volumes
from nsht.work import Work

_POINTS = 24000
_FEWEST_POINTS_IN_SLICE = 20
_FEWEST_SLICES = 4
# A lost slice lacks this share of its signal, and this many times what slices differ by anyway.
_LEAST_LOSS, _LEAST_DEVIATIONS = 0.12, 5.0
# With few volumes, or a mere patch of the head, only a loss of this share is beyond doubt.
_PLAIN_LOSS, _FEW_VOLUMES = 0.3, 4
# Lost slices across an unlikely axis must add up to a slice of this share of the mean size.
_LEAST_EVIDENCE = 0.5
# A lost slice spoils the predictions of others and so hides among them, until it has been left out
# itself. The first pass therefore asks for fewer deviations.
_PASSES = (2.0, _LEAST_DEVIATIONS, _LEAST_DEVIATIONS, _LEAST_DEVIATIONS)
_MEDIAN_TO_DEVIATION = 1.4826
# A repair reads this many values at a time, which bounds its memory.
_REPAIR_VALUES = 20_000_000


class LostSlices(NamedTuple):
    """``lost`` is (volumes, slices along ``axis``)."""

    axis: int
    lost: Array


def find_lost_slices(
    volumes: Volumes, maps: Array, work: Work, *, only_plain: bool = False
) -> LostSlices | None:
    """Compare each slice's signal with what the other volumes predict at the same tissue.

    Headers do not say along which axis the slices were taken, once a scan has been reordered. It is
    the one whose voxel size is the odd one out, or else the one that loses most tissue.
    """
    sizes = volumes.spacing
    alike = np.isclose(sizes[:, None], sizes, rtol=0.02).sum(axis=0)
    axes = [axis for axis in range(3) if alike[axis] == 1 or alike.max() != 2]
    axes = [axis for axis in axes if volumes.shape[axis] >= _FEWEST_SLICES]
    points = volumes.points(_POINTS, volumes.head)
    to_voxels = (np.linalg.inv(volumes.to_mm) @ maps)[:, :3].astype(np.float32)
    last = volumes.shape[:, None] - 1

    def nearest(volume: int) -> tuple[Array, Array, Array]:
        # Interpolation would mix a dark slice with its neighbours.
        ijk = np.rint(to_voxels[volume] @ points).astype(np.intp)
        within = np.clip(ijk, 0, last)
        return volumes.read(volume)[tuple(within)], within, (ijk != within).any(axis=0)

    scores = {axis: np.zeros((len(maps), volumes.shape[axis])) for axis in axes}
    for group in volumes.groups:
        if len(group) < 2 or not axes:
            continue
        read = replace(work, progress=None).map(nearest, list(group))
        values, ijk, missing = map(np.array, zip(*read, strict=True))
        likeness = volumes.likeness(group, maps[group])
        least = _PLAIN_LOSS if only_plain or len(group) <= _FEW_VOLUMES else _LEAST_LOSS
        for axis, score in scores.items():
            work.stop_if_cancelled()
            score[group] = _losses(values, missing, ijk[:, axis], score.shape[1], likeness, least)
    if not any(score.any() for score in scores.values()):
        return None
    axis = max(scores, key=lambda axis: scores[axis].sum() / volumes.shape[axis])
    # Slices are mostly stacked along the shortest axis. Across another, a sliver at the edge of the
    # head may be dark because it moved.
    unlikely = len(axes) > 1 and volumes.shape[axis] > volumes.shape.min()
    if unlikely and scores[axis].sum() < _LEAST_EVIDENCE:
        return None
    return LostSlices(axis, scores[axis] > 0)


def _losses(
    values: Array, missing: Array, slices: Array, count: int, likeness: Likeness, least: float
) -> Array:
    """(volumes, slices): the size of each slice that lacks the ``least`` share of its signal,
    over the mean size of a slice; 0 for the others.

    ``values``, ``missing`` and the numbers of their ``slices`` are (volumes, points).
    """
    cells = slices + count * np.arange(len(values))[:, None]

    def total(samples: Array) -> Array:
        return np.bincount(cells.ravel(), samples.ravel(), len(values) * count).reshape(-1, count)

    level = np.maximum(values.mean(axis=0), 0)
    weights = np.minimum(level, np.quantile(level, 0.75)) * ~missing
    sizes, usual, measured = total(~missing), total(weights * level), total(weights * values)
    judged = (sizes >= _FEWEST_POINTS_IN_SLICE) & (usual > 0)
    enough = judged.sum(axis=1) >= _FEWEST_SLICES
    judged &= enough[:, None]
    scores = np.zeros(judged.shape)
    if not judged.any():
        return scores
    precision = likeness.precision(ANISOTROPIES[3])
    for needed in _PASSES:
        lost = scores > 0
        filled = likeness.fill(values.copy(), missing | lost.ravel()[cells])
        predicted = total(weights * (filled - precision @ filled / precision.diagonal()[:, None]))
        ratios = np.where(judged, measured / np.maximum(predicted, 0.1 * usual + 1e-30), np.nan)
        # A volume may be dimmer as a whole, and up to half of its slices may be lost.
        upper = np.ones((len(values), 1))
        upper[enough] = _quantile(ratios[enough], 0.7)
        expected = predicted * upper * np.nanmedian(ratios / np.maximum(upper, 1e-6))
        shortfall = np.where(judged, (expected - measured) / (usual + 1e-30), np.nan)
        pooled = np.nanmedian(np.abs(shortfall) * np.sqrt(sizes)) / np.sqrt(np.maximum(sizes, 1))
        own = _quantile(np.abs(shortfall).T, 0.5).T if len(values) > _FEW_VOLUMES else 0.0
        deviations = shortfall / (_MEDIAN_TO_DEVIATION * np.fmax(pooled, own) + 1e-6)
        dark = (deviations > needed) & (shortfall > least)
        dark = _sudden(dark & (measured < (1 - least) * expected), shortfall, least)
        scores = np.where(dark, sizes / sizes[judged].mean(), 0)
        if np.array_equal(scores > 0, lost):
            break
    return scores


def _sudden(dark: Array, shortfall: Array, least: float) -> Array:
    """The runs of ``dark`` slices that begin or end with a step. Shading fades in and out."""
    around = np.pad(np.where(dark, np.nan, shortfall), ((0, 0), (1, 1)), constant_values=np.nan)
    steps = dark & (shortfall - np.fmin(around[:, :-2], around[:, 2:]) > least)
    runs = np.cumsum(~np.pad(dark, ((0, 0), (1, 0)))).reshape(len(dark), -1)[:, 1:]
    return dark & np.isin(runs, runs[steps])


def _quantile(rows: Array, share: float) -> Array:
    """A column with that quantile of each row's numbers; not a number, for a row without any."""
    place = np.rint(share * np.maximum(np.isfinite(rows).sum(axis=1) - 1, 0)).astype(np.intp)
    return np.take_along_axis(np.sort(rows, axis=1), place[:, None], axis=1)


def repair(volumes: Volumes, found: LostSlices, maps: Array, gains: Array, work: Work) -> None:
    """Predict the head's voxels in each lost slice, on the volume's own grid, into ``repairs``."""
    voxel_maps, near_head = volumes.in_voxels(maps), volumes.grown(2)
    for group in volumes.groups:
        wanted = []
        for row, number in np.argwhere(found.lost[group]):
            extent = [
                [number] if a == found.axis else range(n) for a, n in enumerate(volumes.shape)
            ]
            ijk = np.reshape(np.meshgrid(*extent, [1], indexing="ij"), (4, -1))
            at_rest = (np.linalg.inv(voxel_maps[group[row]]) @ ijk).astype(np.float32)
            nearest = np.clip(np.rint(at_rest[:3]).astype(np.intp), 0, volumes.shape[:, None] - 1)
            kept = near_head[tuple(nearest)]
            wanted.append((row, tuple(ijk[:3, kept]), at_rest[:, kept]))
        at_once = max(
            1, _REPAIR_VALUES * volumes.shape[found.axis] // len(group) // near_head.sum()
        )
        likeness = volumes.likeness(group, maps[group])
        for start in range(0, len(wanted), at_once):
            rows, indices, places = zip(*wanted[start : start + at_once], strict=True)
            values, missing = _others(volumes, found, group, voxel_maps, np.hstack(places), work)
            values *= gains[group, None]
            ends = np.cumsum([0, *(place.shape[1] for place in places)])
            for row, index, first, end in zip(rows, indices, ends, ends[1:], strict=False):
                work.stop_if_cancelled()
                filled = likeness.fill(values[:, first:end], missing[:, first:end])[row]
                repairs = volumes.repairs.setdefault(int(group[row]), [])
                repairs.append((index, np.maximum(filled / gains[group[row]], 0)))


def _others(
    volumes: Volumes, found: LostSlices, group: Array, voxel_maps: Array, at_rest: Array, work: Work
) -> tuple[Array, Array]:
    """Each volume's values (volumes, n) at voxels of the head at rest, and which are missing."""

    def read(volume: int) -> tuple[Array, Array]:
        where = voxel_maps[volume, :3].astype(np.float32) @ at_rest
        lost = found.lost[volume]
        darkened = np.interp(where[found.axis], np.arange(len(lost)), lost) > 0.05
        values = trilinear(volumes.read(volume), where)[0]
        return values, darkened | outside(volumes.shape, where, -0.5)

    values, missing = zip(*replace(work, progress=None).map(read, list(group)), strict=True)
    return np.array(values), np.array(missing)
