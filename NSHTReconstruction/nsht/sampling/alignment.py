"""Find how a ring grid has been turned, from directions in any order and with any signs.

A mirrored grid needs no search of its own: the grid is its own mirror image in y.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from nsht.arrays import Array
from nsht.sampling.directions import axis_angles, unit
from nsht.sampling.rings import ring_colatitudes, ring_grid

# Several pairs are tried, because head motion may have moved any one of them.
ANCHOR_PAIRS = 6
# Two axes this far apart fix a turn well, and every grid has such pairs.
PAIR_ANGLE = np.radians(40.0)
# How far motion may have changed the angle within a pair.
PAIR_TOLERANCE = np.radians(2.0)
# Each guess is judged on this many directions, and this many guesses are judged in full. Both
# only bound the time.
PROBES = 32
SHORTLIST = 128
# Errors are capped here, so that a few stray directions cannot outvote the rest.
STRAY_ANGLE = np.radians(4.0)
# A head seldom turns further during a scan, and samples of the finest grid are 10 degrees apart.
NEAR_DEGREES = 3.0
# A table printed with three decimals is this exact.
SETTLED_DEGREES = 0.1
REFINEMENTS = 10


@dataclass(frozen=True, eq=False)
class Alignment:
    """Direction i is ``errors[i]`` degrees from ``±rotation @ ring_grid(lmax)[samples[i]]``."""

    lmax: int
    rotation: Array
    samples: Array
    errors: Array

    @property
    def near(self) -> Array:
        """Which directions are as close to their samples as head motion leaves them."""
        return self.errors < NEAR_DEGREES


def align_to_grid(directions: Array, lmax: int) -> Alignment:
    """The turn of the grid that puts most of the directions on its samples.

    A first guess is refined by pairing each direction with its nearest sample and solving the
    weighted orthogonal Procrustes problem: Schönemann (1966), "A generalized solution of the
    orthogonal Procrustes problem", Psychometrika 31, 1-10.

    Args:
        directions: (n, 3) unit vectors.
        lmax: The grid's band-limit.
    """
    grid = ring_grid(lmax)
    rotation = _best_guess(directions, lmax)
    for _ in range(REFINEMENTS):
        cosines = directions @ rotation @ grid.T
        samples = np.abs(cosines).argmax(axis=1)
        targets = grid[samples] * np.sign(cosines[np.arange(len(samples)), samples])[:, None]
        errors = axis_angles(directions @ rotation, targets)
        typical = np.sort(errors)[len(errors) // 2]
        # Directions that moved far more than the rest hardly count.
        weights = 1 / (errors**2 + max(SETTLED_DEGREES, 1.5 * typical) ** 2)
        left, _, right = np.linalg.svd((directions.T * weights) @ targets)
        rotation = left @ right
        if errors.max() < SETTLED_DEGREES or typical > NEAR_DEGREES:
            break
    return Alignment(lmax, rotation, samples, axis_angles(directions @ rotation, targets))


def _best_guess(directions: Array, lmax: int) -> Array:
    """Lay pairs of directions on every pair of samples at their angle, and keep the best fit."""
    grid, angles, pairs = _sample_pairs(lmax)
    anchors = _spread(directions, ANCHOR_PAIRS)
    apart = np.arccos(np.minimum(np.abs(anchors @ directions.T), 1.0))
    partners = np.where(apart > STRAY_ANGLE, np.abs(apart - PAIR_ANGLE), np.inf).argmin(axis=1)
    wanted = apart[np.arange(len(anchors)), partners]
    anchor, pair = np.nonzero(np.abs(angles - wanted[:, None]) < PAIR_TOLERANCE)
    if not len(pair):
        return np.eye(3)
    measured = _frames(anchors, directions[partners])[anchor]
    designed = _frames(grid[pairs[0][pair]], grid[pairs[1][pair]])
    probes = _spread(directions, PROBES)

    # Whether the probes fall on rings depends on the pole alone, and is much cheaper to ask.
    poles = np.einsum("nij,nj->ni", measured, designed[:, 2])
    off_ring = _ring_distances(lmax)
    heights = (np.abs(poles @ probes.T) * (len(off_ring) - 1) + 0.5).astype(np.intp)
    shortlist = np.argsort(off_ring[heights].sum(axis=1), kind="stable")[:SHORTLIST]

    rotations = measured[shortlist] @ designed[shortlist].transpose(0, 2, 1)
    turned = (probes @ rotations).reshape(-1, 3)
    cosines = grid.astype(np.float32) @ turned.astype(np.float32).T
    nearest = np.abs(cosines, out=cosines).max(axis=0)
    errors = np.minimum(np.arccos(np.minimum(nearest, 1.0)), STRAY_ANGLE)
    return rotations[errors.reshape(len(rotations), -1).sum(axis=1).argmin()]


def _spread(directions: Array, count: int) -> Array:
    return directions[np.linspace(0, len(directions) - 1, min(count, len(directions))).astype(int)]


def _frames(first: Array, second: Array) -> Array:
    """For each pair of axes a right-handed frame, as columns, that starts with their bisector."""
    second = second * np.where(np.sum(first * second, axis=1) < 0, -1.0, 1.0)[:, None]
    along, across = unit(first + second), unit(first - second)
    return np.stack([along, across, np.cross(along, across)], axis=-1)


@cache
def _sample_pairs(lmax: int) -> tuple[Array, Array, tuple[Array, ...]]:
    grid = ring_grid(lmax)
    pairs = np.nonzero(~np.eye(len(grid), dtype=bool))
    return grid, np.arccos(np.abs(grid @ grid.T)[pairs]), pairs


@cache
def _ring_distances(lmax: int) -> Array:
    """The angle to the nearest ring, for evenly spaced heights from 0 to 1."""
    colatitudes = np.arccos(np.linspace(0, 1, 2048))
    return np.abs(colatitudes - ring_colatitudes(lmax)[:, None]).min(axis=0)
