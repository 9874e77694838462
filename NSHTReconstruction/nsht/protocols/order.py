"""The order and signs in which a scanner should play a ring scheme.

A request must give the same bytes on any machine. So nothing is random, the grids' symmetric
ties are settled by index and not by rounding error, and sines and roots are rounded before use.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count, sh_degrees, sh_matrix
from nsht.bases.polar_fourier import laguerre_roots
from nsht.sampling.directions import unit
from nsht.sampling.gradients import GradientTable
from nsht.sampling.rings import RingScheme, ring_grid

DECIMALS = 10
TIE = 1e-4
# Each degree counts this much less than the one before, so low degrees are settled first.
DEGREE_WEIGHT = 0.1


def scan_table(scheme: RingScheme, baselines: int) -> GradientTable:
    """The volumes in time order, with every shell and the baselines spread through the scan."""
    roots = laguerre_roots(len(scheme.lmax))
    bvals = scheme.b_max * np.round(roots / roots[-1], DECIMALS)
    timed = []
    for shell, lmax in enumerate(scheme.lmax):
        # Shells start from different samples, or the scan would open with one axis many times.
        depth = len(bvals) - 1 - shell
        directions = _played_grid(lmax, -2 * depth % sh_count(lmax))
        for turn, direction in enumerate(directions):
            time = Fraction(2 * turn + 1, 2 * len(directions))
            timed.append((time, [*direction, bvals[shell]]))
    rows = [row for _, row in sorted(timed, key=lambda entry: entry[0])]
    # A baseline at each end lets drift be measured.
    places = [len(rows) * number // max(baselines - 1, 1) for number in range(baselines)]
    table = np.insert(np.array(rows), np.array(places, dtype=int), 0.0, axis=0)
    return GradientTable(table[:, 3], table[:, :3] + 0.0)


@cache
def _played_grid(lmax: int, first: int) -> Array:
    grid = ring_grid(lmax)
    ordered = grid[informative_order(grid, lmax, first)]
    return np.round(ordered * balanced_signs(ordered)[:, None], DECIMALS)


def informative_order(directions: Array, lmax: int, first: int) -> list[int]:
    """Take next the direction whose signal is least predictable from those already taken.

    The first 6, 15, 28, ... directions then determine the harmonics up to L = 2, 4, 6, ...
    """
    unexplained = sh_matrix(directions, lmax) * DEGREE_WEIGHT ** (sh_degrees(lmax) / 2)
    order = [first]
    while len(order) < len(directions):
        taken = unit(unexplained[order[-1]])
        unexplained -= np.outer(unexplained @ taken, taken)
        novelty = np.linalg.norm(unexplained, axis=1)
        novelty[order] = 0
        order.append(int(np.argmax(novelty >= novelty.max() * (1 - TIE))))
    return order


def balanced_signs(directions: Array) -> Array:
    """Signs that spread the directions over the whole sphere, as repelling charges would."""
    cosines = directions @ directions.T
    np.fill_diagonal(cosines, 0)
    # How much more two charges repel with the same sign than with opposite signs.
    coupling = 1 / np.sqrt(2 - 2 * cosines) - 1 / np.sqrt(2 + 2 * cosines)
    signs = np.zeros(len(directions))
    # Each sign answers the earlier ones only, so a scan that stops early is balanced too.
    for index, row in enumerate(coupling):
        signs[index] = -1 if row @ signs > TIE else 1
    return signs
