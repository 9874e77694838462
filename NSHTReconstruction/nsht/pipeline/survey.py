"""A fixed sample of a scan's voxels, from which its noise, prior and response are learned.

It depends on neither the mask, the region nor the order in which the voxels are stored.
"""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.pipeline.attenuation import mean_baseline
from nsht.pipeline.memo import per_scan
from nsht.pipeline.scan import Scan

_VISITED = 16000
_MOST_TISSUE = 4000
# Tissue is brighter than this share of its typical baseline.
_TISSUE_FLOOR = 0.25
_SMALLEST_HEAD = 32


@dataclass(frozen=True, eq=False)
class Survey:
    """Voxel numbers of tissue and of the rest, and the baseline intensity that parts them.

    A patch is cut from inside the head, and has no background to mask.
    """

    tissue: Array
    background: Array
    threshold: float
    is_patch: bool


@per_scan
def survey(scan: Scan) -> Survey:
    voxels = _spread_voxels(scan)
    baseline = mean_baseline(scan, voxels)
    # A few volumes are enough to tell tissue from air and fluid.
    lowest = np.concatenate([shell.volumes for shell in scan.gradients.shells])[:12]
    samples = np.nan_to_num(scan.intensities(voxels, lowest), posinf=0, neginf=0)
    weighted = samples.mean(axis=0, dtype=float)
    threshold = _TISSUE_FLOOR * _typical_baseline(baseline, weighted)
    bright = baseline > threshold
    # Beside enough fluid white matter looks dark, but unlike air it loses signal.
    dark_decays = np.sum(weighted[~bright]) < 0.75 * np.sum(baseline[~bright])
    is_patch = bright.mean() > 0.85 or (dark_decays and sorted(scan.shape)[1] < _SMALLEST_HEAD)
    return Survey(
        np.sort(voxels[bright][:_MOST_TISSUE]), np.sort(voxels[~bright]), threshold, bool(is_patch)
    )


def _typical_baseline(baseline: Array, weighted: Array) -> float:
    """The median baseline, where a voxel counts by how much signal it keeps and loses.

    Fluid keeps none and air loses none, so neither counts.
    """
    kept = np.clip(weighted, 0, np.maximum(baseline, 0))
    weights = kept * np.maximum(baseline - kept, 0)
    if not weights.any():
        return 0.0
    weights = np.minimum(weights, np.quantile(weights[weights > 0], 0.99, method="higher"))
    order = np.argsort(baseline)
    total = np.cumsum(weights[order])
    return float(baseline[order[np.searchsorted(total, total[-1] / 2)]])


def _spread_voxels(scan: Scan) -> Array:
    """Voxel numbers in an order whose every beginning covers the grid evenly."""
    count = int(np.prod(scan.shape))
    spread = np.arange(min(count, _VISITED)) * (5**0.5 - 1) / 2 % 1
    steps = np.argsort(spread) if count <= _VISITED else (spread * count).astype(np.intp)
    steps = steps[np.sort(np.unique(steps, return_index=True)[1])]
    # Count along the axes as they lie in the world, not as they are stored.
    pointing = np.array([0.11, 0.37, 0.92]) @ scan.affine[:3, :3]
    order = np.argsort(np.abs(pointing))
    along = np.unravel_index(steps, [scan.shape[axis] for axis in order], order="F")
    ijk = np.empty((3, len(steps)), np.intp)
    for axis, index in zip(order, along, strict=True):
        ijk[axis] = index if pointing[axis] > 0 else scan.shape[axis] - 1 - index
    return scan.voxel_numbers(ijk.T)
