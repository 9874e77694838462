"""Splits one shell's displacements into what could have caused them.

Each amount of the maps, taken as a series a over the volumes, is modelled as a sum of independent
Gaussian parts:

    a = constant + jitter + a walk in time + eddy currents, linear in the gradient + mimicry.

Mimicry is no displacement at all. Fibres that run along or across an edge make it seem to move,
by an amount that varies with the gradient as their signal does. The variances are found by
restricted maximum likelihood (Harville, "Maximum likelihood approaches to variance component
estimation and to related problems", Journal of the American Statistical Association 72, 1977), and
each part is then its expected value given a.
"""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.maps import RIGID
from nsht.corrections.alignment.prediction import Likeness

_ITERATIONS = 25
# As shares of the head's radius: the least jitter, which is the precision of the maps, and the most
# mimicry, which real heads reach at b=4000.
_LEAST_JITTER, _MOST_MIMICRY = 3e-4, 3e-3


class Causes(NamedTuple):
    """Parts of the amounts, in mm: ``constant`` is (amounts,) and the others (volumes, amounts)."""

    constant: Array
    eddy: Array
    mimicry: Array


def causes_of(
    amounts: Array,
    times: Array,
    directions: Array,
    likeness: Likeness,
    phase_axis: int,
    radius: float,
) -> Causes:
    """For ``amounts`` (volumes, 9) of a shell's volumes, numbered by ``times``."""
    count, size = amounts.shape
    patterns = likeness.patterns.astype(float)
    kernels = np.array(
        [
            np.eye(count),
            np.minimum.outer(times, times) / times.max(),
            directions @ directions.T,
            patterns.T * likeness.power @ patterns,
        ]
    )
    strains = np.arange(size) >= RIGID
    follows_gradient = strains | (np.arange(size) == phase_axis)
    possible = np.stack([np.ones(size), ~strains, follows_gradient, np.ones(size)], axis=1)
    variances = possible * (amounts.var(axis=0)[:, None] + 1e-12)
    contrasts = patterns @ kernels @ patterns.T
    series = (patterns @ amounts).T[..., None]
    for _ in range(_ITERATIONS):
        variances[:, 0] = np.maximum(variances[:, 0], (_LEAST_JITTER * radius) ** 2)
        variances[:, 3] = np.minimum(variances[:, 3], (_MOST_MIMICRY * radius) ** 2)
        precisions = np.linalg.inv(np.tensordot(variances, contrasts, 1))
        weights = (precisions @ series)[..., 0]
        parts = np.einsum("ak,kij,aj->kia", variances, kernels, weights @ patterns)
        found = np.einsum("kia,ai->ak", contrasts @ weights.T, weights)
        expected = np.einsum("aij,kij->ak", precisions, contrasts)
        # Five numbers in each series show mimicry, too few to tell its size from one series alone.
        for alike in strains, ~strains:
            found[alike, 3], expected[alike, 3] = found[alike, 3].sum(), expected[alike, 3].sum()
            variances[alike, 3] = variances[alike, 3].mean()
        variances *= found / (expected + 1e-30)
    return Causes(np.mean(amounts - parts.sum(axis=0), axis=0), parts[2], parts[3])
