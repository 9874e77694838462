"""Matches the gains of series whose seams are known."""

import itertools
from collections.abc import Iterator

import numpy as np

from nsht.arrays import Array
from nsht.sampling.gradients import GradientTable
from nsht.scan.brightness import bright_sample
from nsht.scan.levels.fit import fit_levels
from nsht.scan.levels.measure import UNUSED, measure_levels, spread

# The spread of the log ratio of two baselines. In real heads it is 0.2 after a shift of one voxel,
# 0.3 after two, and over 1 between two heads.
_UNLIKE = 0.35
_SAME_GAIN = 0.005
# The log ratio of baselines at one gain: a repeated baseline differs by a few percent.
_MOST_APART = 0.15


def match_series(data: Array, affine: Array, table: GradientTable, starts: list[int]) -> list[str]:
    """Divide each later series by its gain, in place, and say what was done.

    Gains come from the baselines, and from any shell that the series share.

    Args:
        data: float32 (i, j, k, volume).
        affine: Voxel to world.
        table: Of all the volumes.
        starts: The first volume of each series but the first.
    """
    sample = bright_sample(data, affine, 1.0, 0.0)
    levels = measure_levels(table, sample)
    steps, known = np.zeros(len(starts)), np.zeros(len(starts), bool)
    if np.any(levels.groups != UNUSED):
        fit = fit_levels(levels, starts)
        steps, known = fit.steps, fit.step_errors > 1e-6
    spans = list(itertools.pairwise([0, *starts, len(table)]))
    listed = ", ".join(f"{start} to {end - 1}" for start, end in spans)
    notes = [f"{len(spans)} series were joined, as volumes {listed} (counting from 0)."]
    gains = np.exp(np.cumsum([0, *steps]))
    for number, gain in enumerate(gains[1:], 2):
        data[..., slice(*spans[number - 1])] /= np.float32(gain)
        if not known[number - 2]:
            notes.append(
                f"Series {number} shares no baseline or shell with those before it, so its gain "
                f"is taken to be that of series {number - 1}."
            )
        elif abs(gain - 1) > _SAME_GAIN:
            notes.append(f"Series {number} had {gain:.3g} of the first's gain, and was rescaled.")
    blank = [volume for volume, fault in levels.faults.items() if fault == "blank"]
    return [" ".join(notes), *_doubts(np.setdiff1d(table.baselines, blank), sample, spans, gains)]


def _doubts(
    baselines: Array, sample: Array, spans: list[tuple[int, int]], gains: Array
) -> Iterator[str]:
    """Warnings about series whose baseline is not the first series' image."""
    images = {}
    for number, (start, end) in enumerate(spans, 1):
        own = baselines[(baselines >= start) & (baselines < end)]
        if len(own) and sample.size:
            baseline = sample[own].mean(axis=0) / gains[number - 1]
            images[number] = np.log(np.maximum(baseline, 0.01 * baseline.mean()))
    for first, number in itertools.pairwise(images):
        if spread(images[number] - images[first]) > _UNLIKE:
            yield (
                f"The baselines of series {first} and {number} are much unlike each other. Check "
                "that they show the same head in one place, with one echo time and phase encoding."
            )
        elif abs(apart := np.median(images[number] - images[first])) > _MOST_APART:
            yield (
                f"Once rescaled, the baselines of series {number} are {np.exp(apart):.2g} times as "
                f"bright as those of series {first}, so the weighted volumes disagree with them. "
                "Check that each series has its own b-values."
            )
