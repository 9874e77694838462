"""A fixed sample of a scan's voxels, from which its noise, prior and response are learned.

It depends on neither the mask, the region nor the order in which the voxels are stored.
"""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.scan.attenuation import mean_baseline
from nsht.scan.scan import Scan
from nsht.scan.spread import spread_voxels

# A head fills about a quarter of its grid, and this much tissue gives sigma to within 1%.
_VISITED = 16000
_MOST_TISSUE = 4000
# Tissue is brighter than this share of its typical baseline.
_TISSUE_FLOOR = 0.25
# A grid with fewer voxels than this across its second longest side holds no whole head.
_SMALLEST_HEAD = 32
# A few volumes are enough to tell tissue from air and fluid.
_VOLUMES_READ = 12
# Air is as bright in weighted volumes as on the baseline; tissue keeps less than this share.
_DECAYED = 0.75
# Real-valued air is as often below zero as above, and neither keeps nor loses anything.
_MOST_NEGATIVE = 0.25
# No grid round a whole head is fuller than this.
_FULLEST = 0.85


@dataclass(frozen=True, eq=False)
class Survey:
    """Voxel numbers of tissue and of the rest, and the baseline intensity that parts them.

    The numbers are in the order of ``spread_voxels``, never in that of storage, so any part of
    them is the same places in the head too.

    A patch is cut from inside the head, and has no background to mask. ``typical_baseline`` is
    tissue's median, or 1 if there is none.
    """

    tissue: Array
    background: Array
    threshold: float
    is_patch: bool
    typical_baseline: float


def survey(scan: Scan) -> Survey:
    voxels = spread_voxels(scan.shape, scan.affine, _VISITED)
    baseline = mean_baseline(scan, voxels)
    lowest = np.concatenate([shell.volumes for shell in scan.gradients.shells])[:_VOLUMES_READ]
    samples = np.nan_to_num(scan.intensities(voxels, lowest), posinf=0, neginf=0)
    weighted = samples.mean(axis=0, dtype=float)
    threshold = _TISSUE_FLOOR * _central_baseline(baseline, weighted)
    bright = baseline > threshold
    # Beside enough fluid white matter looks dark, but unlike air it loses signal.
    dark_decays = np.sum(weighted[~bright]) < _DECAYED * np.sum(baseline[~bright])
    dark_decays &= np.sum(baseline[~bright] < 0) <= _MOST_NEGATIVE * np.sum(~bright)
    is_patch = bright.mean() > _FULLEST or (dark_decays and sorted(scan.shape)[1] < _SMALLEST_HEAD)
    tissue = voxels[bright][:_MOST_TISSUE]
    typical = float(np.median(baseline[bright][:_MOST_TISSUE])) if len(tissue) else 1.0
    return Survey(tissue, voxels[~bright], threshold, bool(is_patch), typical)


def _central_baseline(baseline: Array, weighted: Array) -> float:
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
