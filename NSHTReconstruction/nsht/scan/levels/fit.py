"""A robust linear model of the volumes' levels.

The log level of volume v, at time t with direction g on shell s, is

    c_s + g' A_s g + sum_k a_k [t >= t_k] + d_1 t + d_2 t^2,

where A_s allows for tissue that is not isotropic as a whole, such as a spinal cord, a_k are steps
of gain, and d is drift. The polynomial drift is that of Vos et al., "The importance of correcting
for signal drift in diffusion MRI", Magnetic Resonance in Medicine 77:285-299, 2017.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_matrix
from nsht.scan.levels.measure import BASELINES, UNUSED, Levels, spread

# Levels of a still head differ by about this much, so none is trusted further.
LEAST_SCATTER = 0.01
# Those of a spinal cord's baselines, in whose fluid the pulse is strong.
_PULSATING_SCATTER = 0.03
# In standard deviations, for a volume to be an outlier.
SIGNIFICANT = 5.0
# A shell needs twice the six numbers of c and A for one of its volumes to be told from the rest.
_FEWEST_TO_MODEL = 12
# Without such a shell, one bundle may make one direction three times as dark as the others.
_UNMODELLED_SCATTER = 0.25


@dataclass(frozen=True, eq=False)
class LevelFit:
    """In logarithms. Arrays have an entry for each volume, unless they say otherwise.

    Attributes:
        steps, step_errors: Each step's size and standard error; 0 if nothing spans it.
        drift: The drift since the first volume.
        drift_evidence: Its largest value, in standard errors.
        residuals: The level less the model's.
        scatter: The standard deviation of the residuals on the volume's shell.
        outliers: Whether the volume was too far from the model to be fitted.
    """

    steps: Array
    step_errors: Array
    drift: Array
    drift_evidence: float
    residuals: Array
    scatter: Array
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
    harmonics = sh_matrix(np.where(groups[:, None] > BASELINES, levels.directions, 1), 2)[:, 1:]
    modelled = [m for m in members if groups[m][0] > BASELINES and m.sum() >= _FEWEST_TO_MODEL]
    design = np.hstack([plain, *(harmonics * member[:, None] for member in modelled)])

    rough = levels.values - plain @ _median_fit(plain[used], levels.values[used])
    scatter = np.full(len(groups), LEAST_SCATTER)
    jumps = np.abs(np.diff(levels.values[groups == BASELINES]))
    if len(jumps) >= 3:
        scatter[groups == BASELINES] = np.clip(np.median(jumps), LEAST_SCATTER, _PULSATING_SCATTER)
    if modelled:
        scatter[groups > BASELINES] = max(spread(rough[groups > BASELINES]), LEAST_SCATTER)
    else:
        scatter[groups > BASELINES] = _UNMODELLED_SCATTER
    for member in modelled:
        scatter[member] = max(spread(rough[member]), LEAST_SCATTER)
    kept = used & (np.abs(rough) < np.where(groups > BASELINES, 3, SIGNIFICANT) * scatter)
    for _ in range(5):
        weights = kept / scatter**2
        covariance = np.linalg.pinv(design.T * weights @ design, 1e-12, hermitian=True)
        solution = covariance @ (design.T @ (weights * levels.values))
        residuals = (levels.values - design @ solution) * used
        leverage = np.sum(design @ covariance * design, axis=1) / scatter**2
        # Each is then judged as if it had been left out of the fit.
        judged = residuals / np.sqrt(np.where(kept, np.maximum(1 - leverage, 1e-3), 1 + leverage))
        for member in modelled:
            scatter[member] = max(spread(judged[member]), LEAST_SCATTER)
        kept = used & (np.abs(judged) < SIGNIFICANT * scatter)

    of_steps, of_drift = slice(len(starts)), slice(len(starts), len(starts) + drift_degree)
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
        used & ~kept,
    )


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
