"""Where the gain may have changed within a file: the seams of series that were joined."""

import numpy as np

from nsht.arrays import Array
from nsht.scan.levels.fit import LEAST_SCATTER
from nsht.scan.levels.measure import BASELINES, UNUSED, Levels, backwards, spread

# In squared standard deviations. A lone odd volume costs less than a step there and back, and a
# step costs least before a baseline, with which series begin.
_ODD_VOLUME, _STEP_AT_BASELINE, _STEP_ELSEWHERE = 16.0, 12.0, 20.0


def likely_starts(levels: Levels) -> list[int]:
    """The first volumes of stretches with another gain. Some may be chance, or drift."""
    used = np.flatnonzero(levels.groups != UNUSED)
    groups, values = levels.groups[used], levels.values[used]
    baselines = np.flatnonzero(groups == BASELINES)
    if not len(baselines):
        return []
    if groups[0] != BASELINES and groups[-1] == BASELINES:
        return sorted(len(levels.groups) - start for start in likely_starts(backwards(levels)))
    latest = baselines[np.maximum(np.searchsorted(baselines, np.arange(len(used)), "right") - 1, 0)]
    gains, scatter = values.copy(), np.full(len(used), LEAST_SCATTER)
    for shell in np.unique(groups[groups != BASELINES]):
        own = groups == shell
        gains[own] -= np.quantile((values - values[latest])[own], 0.5, method="nearest")
        scatter[own] = max(spread(np.diff(values[own])) / 2**0.5, LEAST_SCATTER)
    step_costs = np.where(groups == BASELINES, _STEP_AT_BASELINE, _STEP_ELSEWHERE)
    return [int(used[index]) for index in _cheapest_steps(gains, scatter, step_costs)]


def _cheapest_steps(values: Array, scatter: Array, step_costs: Array) -> list[int]:
    """The steps of the best staircase through noisy values, by dynamic programming."""
    heights = np.unique(np.round(2 * values / LEAST_SCATTER)) * LEAST_SCATTER / 2
    costs, entered = np.zeros(len(heights)), np.zeros(len(heights), int)
    # Where the last stair of the best staircase up to each value begins.
    last_stair = []
    for index, value in enumerate(values):
        stepping = costs.min() + step_costs[index]
        entered[costs > stepping] = index
        misfit = np.minimum(((value - heights) / scatter[index]) ** 2, _ODD_VOLUME)
        costs = np.minimum(costs, stepping) + misfit
        last_stair.append(int(entered[costs.argmin()]))
    steps = [len(values)]
    while steps[0]:
        steps.insert(0, last_stair[steps[0] - 1])
    return steps[1:-1]
