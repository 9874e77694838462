"""Splits one shell's displacements into what could have caused them.

Each amount of the maps, taken as a series a over the volumes, is modelled as a sum of independent
Gaussian parts:

    a = constant + jitter + a walk in time + eddy currents + mimicry + the error of the fit.

Eddy currents are linear in the gradient. Mimicry is no displacement at all: fibres that run along
or across an edge make it seem to move, by an amount that varies as their signal does. The error is
known, and large only where the image cannot show a displacement. The other variances are found by
restricted maximum likelihood (Harville, "Maximum likelihood approaches to variance component
estimation and to related problems", Journal of the American Statistical Association 72, 1977), and
each part is then its expected value given a.
"""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.maps import RIGID
from nsht.corrections.alignment.prediction import Likeness

_JITTER, _WALK, _EDDY, _MIMICRY, _ERROR = range(5)
_ITERATIONS = 20
# As shares of the head's radius: the least jitter, which is the precision of the maps, and the most
# mimicry, which real heads reach at b=4000.
_LEAST_JITTER, _MOST_MIMICRY = 3e-4, 3e-3


class Causes(NamedTuple):
    """Parts of the amounts, in mm: ``constant`` is (amounts,) and the others (volumes, amounts).

    The ``illusion`` is mimicry and error together.
    """

    constant: Array
    eddy: Array
    illusion: Array


def causes_of(
    amounts: Array,
    errors: Array,
    times: Array,
    directions: Array,
    likeness: Likeness,
    phase_axis: int | None,
    radius: float,
) -> Causes:
    """Split the ``amounts`` (volumes, amounts), whose standard ``errors`` are (amounts,).

    The volumes are numbered by ``times``, and ``directions`` and ``likeness`` are theirs.
    """
    count, size = amounts.shape
    patterns = likeness.patterns.astype(float)
    kernels = np.array(
        [
            np.eye(count),
            np.minimum.outer(times, times) / times.max(),
            directions @ directions.T,
            patterns.T * likeness.power @ patterns,
            np.eye(count),
        ]
    )
    strains = np.arange(size) >= RIGID
    follows_gradient = strains | (np.arange(size) == phase_axis) | (phase_axis is None)
    possible = np.ones((size, len(kernels)))
    possible[:, _WALK], possible[:, _EDDY] = ~strains, follows_gradient
    variances = possible * (amounts.var(axis=0)[:, None] + 1e-12)
    contrasts = patterns @ kernels @ patterns.T
    series = (patterns @ amounts).T[..., None]
    for _ in range(_ITERATIONS):
        variances[:, _JITTER] = np.maximum(variances[:, _JITTER], (_LEAST_JITTER * radius) ** 2)
        variances[:, _MIMICRY] = np.minimum(variances[:, _MIMICRY], (_MOST_MIMICRY * radius) ** 2)
        variances[:, _ERROR] = errors**2
        precisions = np.linalg.inv(np.tensordot(variances, contrasts, 1))
        weights = (precisions @ series)[..., 0]
        parts = np.einsum("ak,kij,aj->kia", variances, kernels, weights @ patterns)
        found = np.einsum("kia,ai->ak", contrasts @ weights.T, weights)
        expected = np.einsum("aij,kij->ak", precisions, contrasts)
        # Five numbers in each series show mimicry, too few to tell its size from one series alone.
        for alike in strains, ~strains:
            for table in found, expected, variances:
                table[alike, _MIMICRY] = table[alike, _MIMICRY].mean()
        variances *= found / (expected + 1e-30)
    return Causes(
        np.mean(amounts - parts.sum(axis=0), axis=0), parts[_EDDY], parts[_MIMICRY] + parts[_ERROR]
    )
