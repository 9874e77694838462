"""Decides which volumes are bad, and which steps and drift are real."""

from dataclasses import dataclass, field

import numpy as np

from nsht.arrays import Array
from nsht.scan.levels.fit import LEAST_SCATTER, LevelFit, fit_levels
from nsht.scan.levels.measure import BASELINES, BASELINES_DIFFER, UNUSED, Levels
from nsht.scan.levels.steps import likely_starts

# In logarithms, so about these shares. Less is within what a head's movement causes.
_LEAST_FAULT, _LEAST_STEP, _LEAST_DRIFT = 0.1, 0.03, 0.02
# Standard errors, for a step or a drift.
_CLEAR = 3.5
# Without a baseline to vouch for it, a larger step is more likely a loss of signal than a gain,
# and a shorter stretch a bout of movement.
_LARGEST_BLIND_STEP, _SHORTEST_BLIND_STRETCH = 1.1, 6
# A stretch that sank into the noise is grainier than its neighbour by more than this ratio.
_SAME_GRAIN = 0.8
# Where more of a shell than this share misses the model, only gross misses are faults.
_MOST_FAULTS, _GROSS = 0.25, 0.4
# In tissue that is anisotropic as a whole, the model may miss by this much of that anisotropy.
_MISFIT = 1.5
# A baseline labelled as weighted is nearer the true ones than its shell by this ratio.
_SAME_LEVEL = 0.1
# Drift is followed if baselines span this share of the scan. Those of two series span a half.
_WATCHED = 0.6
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
        doubtful = [k for k in range(len(starts)) if not _believed(levels, fit, starts, k)]
        if doubtful:
            # The smallest first, since a chance step can cut a true one off from its baseline.
            del starts[min(doubtful, key=lambda k: abs(fit.steps[k]))]
        elif degree and not _drifts(levels, fit, fit_levels(levels, starts)):
            degree = 0
        else:
            break
    steps = dict(zip(starts, np.exp(np.cumsum(fit.steps)).tolist(), strict=True))
    faults = dict(sorted((levels.faults | _faults(levels, fit)).items()))
    return Findings(faults, steps, np.exp(fit.drift) if degree else None)


def _freest_drift(levels: Levels) -> int:
    """The degree of the polynomial that the baselines can vouch for."""
    baselines = levels.groups[levels.groups != UNUSED] == BASELINES
    places = np.flatnonzero(baselines & ~np.r_[False, baselines[:-1]])
    watched = np.ptp(places) >= _WATCHED * len(baselines)
    return min(len(places) - 1, 2) if watched else 0


def _drifts(levels: Levels, fit: LevelFit, steady: LevelFit) -> bool:
    baselines = (levels.groups == BASELINES) & ~fit.outliers
    left, before = (np.sum(each.residuals[baselines] ** 2) for each in (fit, steady))
    clear = fit.drift_evidence > _CLEAR and np.ptp(fit.drift) >= _LEAST_DRIFT
    return bool(clear and left < before / 2)


def _believed(levels: Levels, fit: LevelFit, starts: list[int], index: int) -> bool:
    edges, size = [0, *starts, len(levels.groups)], abs(fit.steps[index])
    groups = np.where(fit.outliers, UNUSED, levels.groups)
    before, after = (np.arange(edges[at], edges[at + 1]) for at in (index, index + 1))
    # Leading baselines that disagree are no series, and the darker is at fault.
    if groups[: after[0]].max() <= BASELINES:
        return False
    least = _LEAST_STEP if groups[after].max() > BASELINES else BASELINES_DIFFER
    if size < max(least, _CLEAR * fit.step_errors[index]):
        return False
    blind = [groups[side] for side in (before, after) if BASELINES not in groups[side]]
    if not blind:
        return True
    if min(np.sum(side > BASELINES) for side in blind) < _SHORTEST_BLIND_STRETCH:
        return False
    shell = levels.groups[after[0]]
    sides = [own for side in (before, after) if len(own := side[groups[side] == shell])]
    return _like_a_gain(levels, sides, size)


def _like_a_gain(levels: Levels, sides: list[Array], size: float) -> bool:
    """Whether these volumes of one shell, either side of a step, differ in nothing but it."""
    unevenness = max([LEAST_SCATTER, *(levels.values[side].std() for side in sides)])
    grain = [np.median(levels.grain[side]) for side in sides] or [0]
    return bool(_CLEAR * unevenness < size < _LARGEST_BLIND_STEP) and min(
        grain
    ) >= _SAME_GRAIN * max(grain)


def _faults(levels: Levels, fit: LevelFit) -> dict[int, str]:
    groups, misses = levels.groups, np.abs(fit.residuals)
    least = np.where(groups == BASELINES, BASELINES_DIFFER, _LEAST_FAULT)
    odd = fit.outliers & (misses > np.maximum(least, _MISFIT * fit.anisotropy))
    for shell in np.unique(groups[groups > BASELINES]):
        if np.mean(odd[groups == shell]) > _MOST_FAULTS:
            odd[(groups == shell) & (misses < _GROSS)] = False
    # However anisotropic the tissue, no direction keeps all of its signal.
    for volume in np.flatnonzero((groups > BASELINES) & (fit.residuals > _LEAST_FAULT)).tolist():
        near = _SAME_LEVEL * min(fit.residuals[volume], _GROSS)
        odd[volume] |= _gap(levels, fit, volume, BASELINES) < near
    return {volume: _kind(levels, fit, volume) for volume in np.flatnonzero(odd).tolist()}


def _kind(levels: Levels, fit: LevelFit, volume: int) -> str:
    others = set(levels.groups.tolist()) - {UNUSED, levels.groups[volume]}
    gap = min(_gap(levels, fit, volume, group) for group in others)
    if gap < min(_LEAST_FAULT, abs(fit.residuals[volume]) / 4):
        return "mislabelled"
    return "dark" if fit.residuals[volume] < 0 else "bright"


def _gap(levels: Levels, fit: LevelFit, volume: int, group: int) -> float:
    """How far a volume's level is from that of the nearest good volumes of another group."""
    others = np.flatnonzero((levels.groups == group) & ~fit.outliers)
    nearest = others[np.argsort(np.abs(others - volume))[:3]]
    return abs(np.median(levels.values[nearest]) - levels.values[volume]) if len(others) else np.inf
