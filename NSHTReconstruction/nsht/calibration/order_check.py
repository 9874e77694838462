"""Noticing a table whose rows belong to other volumes: shifted by one, or another protocol's.

No flip or swap mends that, and the fit takes what it cannot explain for noise. But noise differs
from voxel to voxel, while a bundle's pattern over the volumes recurs in its neighbours. Under the
right table the low harmonics explain most of what recurs. Under rows in a random order, k of them
explain only their share of the degrees of freedom, (k - 1) / (n - 1) for n directions.
"""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_matrix
from nsht.calibration.survey import Survey
from nsht.sampling.gradients import Shell
from nsht.scan.scan import Scan

_FEWEST_AXES, _FEWEST_FOR_DEGREE_4 = 12, 28
# Below, pulsation rivals anisotropy.
_LOWEST_B = 450
# By band-limit: above, much of a crossing's signal lies in higher degrees.
_HIGHEST_B = {2: 2200, 4: 5000}
# Interpolation makes the noise of adjacent voxels alike.
_STEPS = 2 * np.r_[np.eye(3, dtype=int), -np.eye(3, dtype=int)]
_FEWEST_VOXELS, _MOST_VOXELS = 400, 1500
# White matter varies by over a fifth of its mean; noise that was pooled recurs too, but is faint.
_LEAST_CONTRAST = 0.12
# The mean correlation with the neighbours, which is 0.45 to 0.75 in real brains.
_LEAST_RECURRENCE = 0.35
# A volume that makes this much of the pattern is a bad volume, and is named as one.
_MOST_OF_ONE_VOLUME = 0.3
# Real brains give over 0.8, or 0.55 if they moved by a voxel; with rows shifted by one, under 0.5.
_LEAST_EXPLAINED = 0.5


def order_doubts(scan: Scan, survey: Survey) -> list[str]:
    """A warning if a shell's volumes do not vary as their directions say."""
    for shell in scan.gradients.shells:
        lmax = 4 if shell.axis_count >= _FEWEST_FOR_DEGREE_4 else 2
        telling = shell.axis_count >= _FEWEST_AXES and _LOWEST_B < shell.b < _HIGHEST_B[lmax]
        if telling and _explained(scan, survey, shell, lmax) < _LEAST_EXPLAINED:
            return [
                f"At b={shell.b:.0f} the volumes differ in a way that their directions do not "
                "explain, so fibres will be false or missing. Check that the gradient table is "
                "this scan's, with its rows in the order of the volumes, and that the head kept "
                "still or was aligned."
            ]
    return []


def _explained(scan: Scan, survey: Survey, shell: Shell, lmax: int) -> float:
    """The harmonics' share of what recurs, from 0 for chance to 1. It is 1 without evidence."""
    voxels = survey.tissue[:_MOST_VOXELS]
    if len(voxels) < _FEWEST_VOXELS:
        return 1.0
    own, level = _pattern(scan, voxels, shell)
    # The quarter that varies most.
    spread = own.std(axis=0)
    chosen = np.argsort(-spread, kind="stable")[: len(voxels) // 4]
    if np.median(spread[chosen]) <= _LEAST_CONTRAST * np.median(level[chosen]):
        return 1.0
    own, places = own[:, chosen], np.array(np.unravel_index(voxels[chosen], scan.shape, order="F"))
    around = np.zeros_like(own)
    for step in _STEPS:
        beside = np.ravel_multi_index(tuple(places + step[:, None]), scan.shape, "clip", "F")
        around += _pattern(scan, beside, shell)[0] * (beside != voxels[chosen])
    own, around = (each / (np.linalg.norm(each, axis=0) + 1e-300) for each in (own, around))
    by_volume = np.mean(own * around, axis=1)
    recurrence = by_volume.sum()
    if recurrence < _LEAST_RECURRENCE or by_volume.max() > _MOST_OF_ONE_VOLUME * recurrence:
        return 1.0
    smooth = np.linalg.qr(sh_matrix(shell.directions, lmax))[0].T
    share = np.mean(np.sum((smooth @ own) * (smooth @ around), axis=0)) / recurrence
    chance = (len(smooth) - 1) / (len(own) - 1)
    return float((share - chance) / (1 - chance))


def _pattern(scan: Scan, voxels: Array, shell: Shell) -> tuple[Array, Array]:
    """Each voxel's samples less their mean, as (volumes, voxels), and that mean."""
    samples = scan.intensities(voxels, shell.volumes).astype(float)
    samples = np.nan_to_num(samples, posinf=0, neginf=0)
    level = samples.mean(axis=0)
    return samples - level, level
