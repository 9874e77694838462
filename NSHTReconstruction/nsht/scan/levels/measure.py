"""One number for the brightness of each volume."""

from dataclasses import dataclass, replace

import numpy as np

from nsht.arrays import Array
from nsht.sampling.gradients import GradientTable

BASELINES, UNUSED = 0, -1
# Samples are raised to this share of their volume's mean, so that each has a logarithm.
_FLOOR = 0.01
# A darker baseline is looked at closely. The first is often up to this much brighter than the rest.
BASELINES_DIFFER = 0.15
# Spreads of a log ratio between two images: pure noise has 0.6, and the tissues of a head 0.15.
_NOISE_SPREAD, _TISSUE_SPREAD = 0.45, 0.15
# A baseline with this share of the first shell's decay, in level and in contrast, is weighted.
_MOSTLY = 0.6
_MOST_COMPARED = 6


@dataclass(frozen=True, eq=False)
class Levels:
    """The brightness of a scan's volumes. Each array has one entry for each.

    Attributes:
        values: The logarithm of its typical intensity in tissue.
        grain: The spread over voxels of its log ratio to its group, which no gain changes.
        groups: ``BASELINES``, its shell counted from 1, or ``UNUSED`` if it is not to be judged.
        directions: (volumes, 3) of the gradients.
        faults: Volumes that are plainly no image of their kind, with a word for why.
    """

    values: Array
    grain: Array
    groups: Array
    directions: Array
    faults: dict[int, str]


def measure_levels(table: GradientTable, sample: Array) -> Levels:
    """The levels in a ``sample`` of tissue, (volumes, voxels).

    A level is the median over voxels of a volume's ratio to its group's geometric mean, which
    neither a moved edge nor a few lost slices change.
    """
    groups, (values, grain) = _groups(table), np.zeros((2, len(table)))
    if not sample.size:
        return Levels(values, grain, np.full_like(groups, UNUSED), table.directions, {})
    sample = np.where((sample > 0) & (sample < 1e30), sample, 0)
    # A constant is blank too, unless the scan is a simulation of one voxel repeated.
    varies = np.ptp(sample, axis=1) > 1e-4 * sample.max(axis=1)
    blank = ~sample.any(axis=1) | (~varies & (np.mean(varies[groups > BASELINES]) > 0.75))
    blank[table.baselines] &= varies[table.baselines].any() | ~sample[table.baselines].any(axis=1)
    faults = {int(volume): "blank" for volume in np.flatnonzero(blank & (groups != UNUSED))}
    groups[blank] = UNUSED
    logs = np.log(np.maximum(sample, _FLOOR * sample.mean(axis=1, keepdims=True) + 1e-30))
    faults |= _false_baselines(logs, groups)
    groups[list(faults)] = UNUSED
    for group in np.unique(groups[groups != UNUSED]):
        members = logs[groups == group]
        typical = members.mean(axis=0)
        members -= typical
        values[groups == group] = np.median(members, axis=1) + np.median(typical)
        grain[groups == group] = members.std(axis=1)
    return Levels(values, grain, groups, table.directions, faults)


def backwards(levels: Levels) -> Levels:
    """The levels from the last volume to the first."""
    return replace(
        levels,
        values=levels.values[::-1],
        grain=levels.grain[::-1],
        groups=levels.groups[::-1],
        directions=levels.directions[::-1],
    )


def spread(values: Array) -> float:
    """A standard deviation that outliers do not raise: 1.48 times the median deviation."""
    return 1.48 * float(np.median(np.abs(values - np.median(values)))) if len(values) else 0.0


def _groups(table: GradientTable) -> Array:
    groups = np.full(len(table), UNUSED)
    groups[table.baselines] = BASELINES
    for number, shell in enumerate(table.shells, 1):
        groups[shell.volumes] = number
    return groups


def _false_baselines(logs: Array, groups: Array) -> dict[int, str]:
    """Dark baselines that no gain explains, since a gain would have left their contrast."""
    baselines = np.flatnonzero(groups == BASELINES)
    if len(baselines) < 2 or groups.max() == BASELINES:
        return {}
    weighted = logs[groups == groups[groups > BASELINES].min()].mean(axis=0)
    levels, faults = np.median(logs[baselines], axis=1), {}
    for volume, level in zip(baselines, levels, strict=True):
        brighter = baselines[levels > level + BASELINES_DIFFER]
        if not len(brighter):
            continue
        nearest = brighter[np.argsort(np.abs(brighter - volume))[:_MOST_COMPARED]]
        likest = min((logs[other] for other in nearest), key=lambda x: spread(logs[volume] - x))
        ratio, decay = logs[volume] - likest, weighted - likest
        centred = decay - decay.mean()
        decayed = np.median(ratio) < _MOSTLY * np.median(decay)
        if (
            decayed
            and spread(decay) > _TISSUE_SPREAD
            and ratio @ centred > _MOSTLY * decay @ centred
        ):
            faults[int(volume)] = "mislabelled"
        elif spread(ratio) > _NOISE_SPREAD:
            faults[int(volume)] = "dark"
    return faults
