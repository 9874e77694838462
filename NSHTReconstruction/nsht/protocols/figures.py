"""Figures of merit for the shells of any table."""

from dataclasses import dataclass

import numpy as np

from nsht.bases.harmonics import sh_count, sh_matrix
from nsht.sampling.directions import distinct_axes, noise_gain
from nsht.sampling.gradients import Shell
from nsht.sampling.rings import COLATITUDES
from nsht.transforms.nsht import order_matrix

SINGULAR = 1e12


@dataclass(frozen=True)
class ShellFigures:
    """How well one shell determines the harmonics up to ``lmax``.

    ``lmax`` is the highest L with no more coefficients than the shell has distinct ``axes``.
    ``noise_gain`` and ``condition`` are 1 at best, and infinite if that L is not determined.
    ``order_condition`` is the largest condition number of the nSHt's matrices, on a ring scheme
    only. ``smallest_angle`` is in degrees, between distinct axes. ``imbalance`` is the length of
    the mean direction: 0 over the whole sphere, 0.5 over half of it.
    """

    b: float
    count: int
    axes: int
    lmax: int
    noise_gain: float
    condition: float
    order_condition: float | None
    smallest_angle: float | None
    imbalance: float


def largest_lmax(axes: int) -> int:
    """The band-limit of the largest ring grid that has no more than ``axes`` samples."""
    return max(lmax for lmax in COLATITUDES if sh_count(lmax) <= axes)


def shell_figures(shell: Shell, on_rings: bool) -> ShellFigures:
    axes = distinct_axes(shell.directions)
    lmax = largest_lmax(len(axes))
    condition = float(np.linalg.cond(sh_matrix(shell.directions, lmax)))
    cosines = np.abs(axes @ axes.T)[np.triu_indices(len(axes), 1)]
    return ShellFigures(
        b=shell.b,
        count=len(shell.volumes),
        axes=len(axes),
        lmax=lmax,
        noise_gain=noise_gain(shell.directions, lmax),
        condition=condition if condition < SINGULAR else np.inf,
        order_condition=_order_condition(lmax) if on_rings else None,
        smallest_angle=float(np.degrees(np.arccos(cosines.max()))) if cosines.size else None,
        imbalance=float(np.linalg.norm(shell.directions.mean(axis=0))),
    )


def _order_condition(lmax: int) -> float:
    return max(float(np.linalg.cond(order_matrix(lmax, order))) for order in range(lmax + 1))
