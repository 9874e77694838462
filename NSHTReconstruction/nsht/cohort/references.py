"""Scans of baselines only, which are taken to measure distortion and hold no fibres."""

from dataclasses import replace

import numpy as np

from nsht.cohort.dataset import BidsScan
from nsht.errors import NSHTError
from nsht.formats.sidecars import find_inherited, find_own
from nsht.formats.tables import parse_bvals
from nsht.formats.text import read_text
from nsht.sampling.gradients import HIGHEST_BASELINE_B

# A tensor, the least that can be fitted, needs this many beside a baseline.
_FEWEST_DIRECTIONS = 6
# Scanners report a baseline as 0, or as 5 and up. Between lie the usual b-values in ms/µm².
_OTHER_UNITS = (0.1, 4.9)


def is_reference(scan: BidsScan, baseline_below: float | None = None) -> bool:
    """Whether it has baselines only, beside another scan or under a name with a direction.

    A subject's one plain scan with no weighted volume has lost its b-values, and must fail.
    """
    names, highest = scan.parts or (scan.name,), max(baseline_below or 0, HIGHEST_BASELINE_B)
    images = (scan.root / scan.folder).glob("sub-*_dwi.nii*")
    others = {image.name.rpartition("_dwi.nii")[0] for image in images} - set(names)
    try:
        return bool(others or "_dir-" in scan.name) and all(
            _has_only_baselines(replace(scan, name=name), highest) for name in names
        )
    except NSHTError:
        # The scan's own run will name the fault.
        return False


def _has_only_baselines(series: BidsScan, highest: float) -> bool:
    image = series.image()
    own = find_own(image, "bval")
    if table := own or find_inherited(image, "bval"):
        bvals = parse_bvals(read_text(table), str(table))
        in_other_units = np.sum((bvals > _OTHER_UNITS[0]) & (bvals < _OTHER_UNITS[1]))
        if bvals.max() <= highest and in_other_units < _FEWEST_DIRECTIONS:
            return True
    # dcm2niix writes no table for a series of baselines.
    return own is None and 0 < _volumes(series) <= _FEWEST_DIRECTIONS


def _volumes(series: BidsScan) -> int:
    """From the header alone; 0 if that is damaged."""
    import nibabel

    try:
        return int(np.prod(nibabel.load(series.image()).shape[3:]))  # type: ignore[attr-defined]
    except Exception:
        return 0
