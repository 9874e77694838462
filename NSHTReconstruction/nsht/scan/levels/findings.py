"""Decides which volumes are bad, and which steps and drift are real."""

from dataclasses import dataclass, field

import numpy as np

from nsht.arrays import Array
from nsht.scan.levels.fit import SIGNIFICANT, LevelFit, fit_levels
from nsht.scan.levels.measure import BASELINES, BASELINES_DIFFER, UNUSED, Levels
from nsht.scan.levels.steps import likely_starts

# In logarithms, so about these shares. Less is within what a head's movement causes.
_LEAST_FAULT, _LEAST_STEP, _LEAST_DRIFT = 0.1, 0.03, 0.02
# Standard errors, for a step or drift that baselines show.
_CLEAR = 3.5
# Without a baseline to vouch for it, a larger step is more likely another b-value than a gain,
# and a shorter stretch a bout of movement.
_LARGEST_BLIND_STEP, _SHORTEST_BLIND_STRETCH = 0.4, 6
# Where more of a shell than this misses the model, only those beyond a blind step are faults.
_MOST_FAULTS = 0.2
# Nobody joins more series, so more steps are not steps of gain.
_MOST_STEPS = 24


@dataclass(frozen=True, eq=False)
class Findings:
    """What the levels show.

    Attributes:
        faults: For each bad volume "blank", "dark", "bright" or "mislabelled".
        steps: For the first volume of each later series, its gain over the first series'.
        drift: Each volume's factor of drift since the first, or None if there is none.
    """

    faults: dict[int, str]
    steps: dict[int, float] = field(default_factory=dict)
    drift: Array | None = None

    def gains(self, count: int) -> Array:
        """What each of the scan's ``count`` volumes has been multiplied by."""
        gains = np.ones(count)
        for start, gain in self.steps.items():
            gains[start:] = gain
        return gains if self.drift is None else gains * self.drift


def examine(levels: Levels) -> Findings:
    """Begin with every likely step and the freest drift, and drop what the levels do not need."""
    if BASELINES not in levels.groups or levels.groups.max() == BASELINES:
        return Findings(levels.faults)
    starts, degree = likely_starts(levels), _freest_drift(levels)
    starts = starts if len(starts) <= _MOST_STEPS else []
    while True:
        fit = fit_levels(levels, starts, degree)
        support = [_support(levels, fit, starts, index) for index in range(len(starts))]
        if support and min(support) < 1:
            del starts[int(np.argmin(support))]
        elif degree and not _drifts(levels, fit, fit_levels(levels, starts)):
            degree = 0
        else:
            break
    steps = dict(zip(starts, np.exp(np.cumsum(fit.steps)).tolist(), strict=True))
    faults = dict(sorted((levels.faults | _faults(levels, fit)).items()))
    return Findings(faults, steps, np.exp(fit.drift) if degree else None)


def _freest_drift(levels: Levels) -> int:
    """Drift is followed only where baselines watch over most of the scan."""
    baselines = levels.groups[levels.groups != UNUSED] == BASELINES
    places = np.flatnonzero(baselines & ~np.r_[False, baselines[:-1]])
    return min(len(places) - 1, 2) if np.ptp(places) >= 0.45 * len(baselines) else 0


def _drifts(levels: Levels, fit: LevelFit, steady: LevelFit) -> bool:
    baselines = (levels.groups == BASELINES) & ~fit.outliers
    left, before = (np.sum(each.residuals[baselines] ** 2) for each in (fit, steady))
    clear = fit.drift_evidence > _CLEAR and np.ptp(fit.drift) >= _LEAST_DRIFT
    return bool(clear and left < before / 2)


def _support(levels: Levels, fit: LevelFit, starts: list[int], index: int) -> float:
    """A step's size over the least that would be believed."""
    edges, size = [0, *starts, None], abs(fit.steps[index])
    groups = np.where(fit.outliers, UNUSED, levels.groups)
    before, after = (groups[edges[at] : edges[at + 1]] for at in (index, index + 1))
    least = max(_LEAST_STEP, _CLEAR * fit.step_errors[index])
    # Leading baselines that disagree are no series, and the darker is at fault.
    if groups[: starts[index]].max() <= BASELINES:
        return 0.0
    if BASELINES not in before or BASELINES not in after:
        blind = [np.sum(side > BASELINES) for side in (before, after) if BASELINES not in side]
        if size > _LARGEST_BLIND_STEP or min(blind) < _SHORTEST_BLIND_STRETCH:
            return 0.0
        least = max(least, SIGNIFICANT * np.median(fit.scatter[groups > BASELINES]))
    return float(size / least)


def _faults(levels: Levels, fit: LevelFit) -> dict[int, str]:
    groups, residuals = levels.groups, fit.residuals
    faults = {}
    for group in np.unique(groups[groups != UNUSED]):
        own = groups == group
        least = BASELINES_DIFFER if group == BASELINES else _LEAST_FAULT
        odd = own & fit.outliers & (np.abs(residuals) > least)
        if group != BASELINES and odd.sum() > max(1, _MOST_FAULTS * own.sum()):
            odd &= np.abs(residuals) > _LARGEST_BLIND_STEP
        for volume in np.flatnonzero(odd):
            faults[int(volume)] = _kind(levels, fit, int(volume))
    return faults


def _kind(levels: Levels, fit: LevelFit, volume: int) -> str:
    """Mislabelled if it is as bright as the nearest good volume of another b-value."""
    for group in set(levels.groups.tolist()) - {UNUSED, levels.groups[volume]}:
        others = np.flatnonzero((levels.groups == group) & ~fit.outliers)
        nearest = others[np.argsort(np.abs(others - volume))[:3]]
        gap = abs(np.median(levels.values[nearest]) - levels.values[volume]) if len(others) else 1
        if gap < min(_LEAST_FAULT, abs(fit.residuals[volume]) / 4):
            return "mislabelled"
    return "dark" if fit.residuals[volume] < 0 else "bright"
