"""How bright each volume is, before anything is known of what the table means."""

import numpy as np

from nsht.arrays import Array
from nsht.scan.spread import spread_voxels

# Few enough that a scan mapped from disk is hardly read.
_SAMPLED_VALUES, _FEWEST_VOXELS, _MOST_VOXELS = 100_000, 200, 2000


def bright_sample(data: Array, affine: Array, slope: float, intercept: float) -> Array:
    """Intensities (volumes, voxels) of some of the brighter voxels; there may be none."""
    count = min(_MOST_VOXELS, max(_FEWEST_VOXELS, _SAMPLED_VALUES // data.shape[3]))
    grid = data.shape[:3]
    voxels = np.unravel_index(np.sort(spread_voxels(grid, affine, count)), grid, order="F")
    with np.errstate(over="ignore", invalid="ignore"):
        sample = data[voxels].T.astype(float) * slope + intercept
    sample = np.maximum(sample[:, (np.abs(sample) < 1e30).all(axis=0)], 0)
    brightness = sample.mean(axis=0)
    if not brightness.any():
        return sample[:, :0]
    return sample[:, brightness >= 0.99 * brightness.mean()]


def volume_levels(sample: Array) -> Array:
    """The mean intensity of each volume, always above 0; all equal if nothing is known."""
    return np.maximum(sample.mean(axis=1), 1e-30) if sample.size else np.ones(len(sample))
