"""From stored intensities to S/S0 that is safe to fit."""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.scan.scan import Scan

# Far beyond any tissue, and far below what overflows float32.
_HIGHEST_RATIO, _HIGHEST_INTENSITY = 1e3, 1e30


class Attenuation(NamedTuple):
    """``values`` (samples, voxels) are finite, and zero where ``usable`` is False."""

    values: Array
    baseline: Array
    usable: Array


def mean_baseline(scan: Scan, voxels: Array | slice) -> Array:
    """The mean of each voxel's finite baselines; 0 if it has none."""
    values = scan.intensities(voxels, scan.gradients.baselines)
    finite = np.abs(values) < _HIGHEST_INTENSITY
    if finite.all():
        return values.mean(axis=0)
    return np.sum(values, axis=0, where=finite) / np.maximum(finite.sum(axis=0, dtype="f4"), 1)


def read_attenuation(
    scan: Scan, voxels: Array | slice, volumes: Array, shell_of_sample: Array
) -> Attenuation:
    """A sample that is not a number takes the mean of the others on its shell."""
    baseline = mean_baseline(scan, voxels)
    usable = baseline > 1e-30
    values = scan.intensities(voxels, volumes)
    with np.errstate(over="ignore", invalid="ignore"):
        values *= usable / np.where(usable, baseline, 1)
        if not (values.min(initial=0) > -_HIGHEST_RATIO and values.max(initial=0) < _HIGHEST_RATIO):
            usable &= _repair(values, shell_of_sample)
    return Attenuation(values, baseline, usable)


def _repair(values: Array, shell_of_sample: Array) -> Array:
    """Mend ``values`` in place, and say which voxels had any finite sample."""
    finite = np.isfinite(values)
    np.clip(values, -_HIGHEST_RATIO, _HIGHEST_RATIO, out=values)
    broken = np.flatnonzero(~finite.all(axis=0))
    known = finite[:, broken]
    kept = np.where(known, values[:, broken], 0)
    same_shell = np.equal.outer(shell_of_sample, shell_of_sample).astype(np.float32)
    values[:, broken] = np.where(known, kept, same_shell @ kept / np.maximum(same_shell @ known, 1))
    return np.asarray(finite.any(axis=0))
