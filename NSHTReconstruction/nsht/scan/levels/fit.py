"""A robust linear model of the volumes' levels.

The log level of volume v, at time t with direction g on shell s, is

    c_s + f_s(g) + sum_k a_k [t >= t_k] + d_1 t + d_2 t^2,

where the few harmonics f_s allow for tissue that is not isotropic as a whole, such as a spinal
cord, a_k are steps of gain, and d is drift. The polynomial drift is that of Vos et al., "The
importance of correcting for signal drift in diffusion MRI", Magnetic Resonance in Medicine
77:285-299, 2017.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count, sh_matrix
from nsht.scan.levels.measure import BASELINES, UNUSED, Levels, spread

# Levels of a still head differ by about this much, so none is trusted further.
LEAST_SCATTER = 0.01
# Those of a spinal cord's baselines, in whose fluid the pulse is strong.
_PULSATING_SCATTER = 0.03
_WITHIN_ONE_SD = 0.68
# In standard deviations, for a volume to be an outlier.
SIGNIFICANT = 5.0
# A shell is given the harmonics up to a degree if it has this many volumes for each.
_VOLUMES_PER_HARMONIC = 2
# Far above any harmonic's coefficient. It only says that one is unknown, if no volume shows it.
_HARMONIC_RANGE = 10.0
# Scanners drift by a few percent, so a large change that could be either is a step.
_DRIFT_RANGE = 0.05
# Smaller shells are judged together, by at least this scatter, if they have this many volumes.
_UNMODELLED_SCATTER, _FEWEST_TO_JUDGE = 0.04, 9


@dataclass(frozen=True, eq=False)
class LevelFit:
    """In logarithms. Arrays have an entry for each volume, unless they say otherwise.

    Attributes:
        steps, step_errors: Each step's size and standard error; 0 if nothing spans it.
        drift: The drift since the first volume.
        drift_evidence: Its largest value, in standard errors.
        residuals: The level less the model's.
        scatter: The standard deviation of the residuals on the volume's shell.
        anisotropy: That of the levels themselves, before directions are allowed for.
        outliers: Whether the volume was too far from the model to be fitted.
    """

    steps: Array
    step_errors: Array
    drift: Array
    drift_evidence: float
    residuals: Array
    scatter: Array
    anisotropy: Array
    outliers: Array


def fit_levels(levels: Levels, starts: Sequence[int] = (), drift_degree: int = 0) -> LevelFit:
    """The model with a step at each of the volumes ``starts``, and a drift of this degree."""
    groups, used = levels.groups, levels.groups != UNUSED
    members = [groups == group for group in np.unique(groups[used])]
    time = np.arange(len(groups))
    offsets = np.column_stack(members).astype(float)
    steps = _distinct(np.greater_equal.outer(time, starts) * used[:, None], offsets)
    powers = (time[:, None] / time[-1]) ** np.arange(1, drift_degree + 1)
    plain = np.hstack([steps, powers, offsets])
    shells = [member for member in members if groups[member][0] > BASELINES]
    modelled = [shell for shell in shells if shell.sum() >= _VOLUMES_PER_HARMONIC * sh_count(2)]
    design = np.hstack([plain, *(_harmonics(levels.directions, shell) for shell in modelled)])
    of_steps, of_drift = slice(len(starts)), slice(len(starts), len(starts) + drift_degree)
    prior = np.zeros(design.shape[1])
    prior[of_drift], prior[plain.shape[1] :] = _DRIFT_RANGE**-2, _HARMONIC_RANGE**-2

    rough = levels.values - plain @ _median_fit(plain[used], levels.values[used])
    anisotropy = _rough_scatter(levels, rough, modelled)
    scatter = anisotropy.copy()
    kept = used & (np.abs(rough) < np.where(groups > BASELINES, 3, SIGNIFICANT) * scatter)
    for _ in range(5):
        weights = kept / scatter**2
        normal = design.T * weights @ design + np.diag(prior)
        covariance = np.linalg.pinv(normal, 1e-13, hermitian=True)
        solution = covariance @ (design.T @ (weights * levels.values))
        residuals = (levels.values - design @ solution) * used
        leverage = np.sum(design @ covariance * design, axis=1) / scatter**2
        # Each is then judged as if it had been left out of the fit.
        judged = residuals / np.sqrt(np.where(kept, np.maximum(1 - leverage, 1e-3), 1 + leverage))
        for member in modelled:
            scatter[member] = max(spread(judged[member]), LEAST_SCATTER)
        kept = used & (np.abs(judged) < SIGNIFICANT * scatter)

    drift = powers @ solution[of_drift]
    furthest = powers[np.abs(drift).argmax()]
    drift_error = np.sqrt(max(furthest @ covariance[of_drift, of_drift] @ furthest, 1e-12))
    return LevelFit(
        solution[of_steps],
        np.sqrt(np.abs(np.diag(covariance)[of_steps])),
        drift,
        float(np.abs(drift).max() / drift_error),
        residuals,
        scatter,
        anisotropy,
        used & ~kept,
    )


def _harmonics(directions: Array, shell: Array) -> Array:
    degree = 4 if shell.sum() >= _VOLUMES_PER_HARMONIC * sh_count(4) else 2
    columns = np.zeros((len(shell), sh_count(degree) - 1))
    columns[shell] = sh_matrix(directions[shell], degree)[:, 1:]
    return columns


def _rough_scatter(levels: Levels, residuals: Array, modelled: list[Array]) -> Array:
    """How far each volume may lie from the median of its kind."""
    baselines, weighted = levels.groups == BASELINES, levels.groups > BASELINES
    scatter = np.full(len(residuals), LEAST_SCATTER)
    jumps = np.abs(np.diff(levels.values[baselines]))
    if len(jumps) >= 3:
        scatter[baselines] = np.clip(np.median(jumps), LEAST_SCATTER, _PULSATING_SCATTER)
    scatter[weighted] = max(spread(residuals[weighted]), _UNMODELLED_SCATTER)
    if 0 < weighted.sum() < _FEWEST_TO_JUDGE and baselines.any():
        # One bundle can make one direction decay three times as much as the others.
        decay = levels.values[baselines].max() - np.median(levels.values[weighted])
        scatter[weighted] = max(scatter[weighted][0], decay / 2)
    for shell in modelled:
        # Not from the median deviation, which is 0 if most directions lie on one ring.
        scatter[shell] = max(np.quantile(np.abs(residuals[shell]), _WITHIN_ONE_SD), LEAST_SCATTER)
    return scatter


def _distinct(steps: Array, offsets: Array) -> Array:
    """The steps' columns, with zeros for a step that no baseline or shell spans."""
    steps, known = steps.astype(float), offsets
    for index in reversed(range(steps.shape[1])):
        wider = np.column_stack([known, steps[:, index]])
        if np.linalg.matrix_rank(wider) > known.shape[1]:
            known = wider
        else:
            steps[:, index] = 0
    return steps


def _median_fit(design: Array, values: Array) -> Array:
    """Least absolute deviations. Of two volumes that disagree it follows the brighter."""
    weights = np.ones(len(values))
    for _ in range(25):
        normal = design.T * weights @ design + 1e-9 * np.eye(design.shape[1])
        solution = np.linalg.solve(normal, design.T @ (weights * values))
        residuals = values - design @ solution
        weights = np.where(residuals > 0, 1.3, 1) / np.maximum(np.abs(residuals), 1e-3)
    return solution
