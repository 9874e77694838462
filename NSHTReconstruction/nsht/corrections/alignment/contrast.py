"""Places a shell's mean image on the baseline, whose contrast is quite different.

Fluid is bright in one and dark in the other, the order of grey and white matter depends on b, and
a receive coil shades both. But a small cell holds little more than two tissues, so within it one
image is a linear function of the other, of either sign, on a sloping ground. With r their partial
correlation in a cell of n points, the cost is Σ (n - 6) log(1 - r²) (Cachier and Pennec, "3D
non-rigid registration by gradient descent on a Gaussian-windowed similarity measure using
convolutions", MMBIA 2000, use the same local model).
"""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.images import Blur
from nsht.corrections.alignment.maps import exponential
from nsht.corrections.alignment.within import blocks_of

# No cell is trusted to be more exactly linear than this share of its variance.
_UNEXPLAINED = 0.02
# Real heads cost -0.4 at b=4000 and less below it; unrelated images cost about -0.05.
_WEAKEST_MATCH = -0.12
_UNKNOWN_MM = 1e3
_FEWEST_POINTS, _FEWEST_IN_CELL = 200, 7
_MOST_STEPS = 12
# Steps as shares of the blur: to measure curvature, the longest taken, and the one that ends it.
_PROBE, _LONGEST, _SETTLED = 0.3, 1.5, 0.03


class Placement(NamedTuple):
    """The rigid ``offset`` (4, 4) from the baseline's points to the shell's, the standard
    ``errors`` (6,) of its amounts in mm, and the ``cost`` for each point there."""

    offset: Array
    errors: Array
    cost: float


def place(
    mean: Array,
    points: Array,
    baseline: Array,
    blur: Blur,
    cell: float,
    changes: Array,
    *,
    moves: bool = True,
) -> Placement:
    """Minimise the cost by Newton's method, starting from no offset.

    Args:
        mean: (n,) the shell's mean image at ``points`` (4, n); not a number where it is unknown.
        points: Where it was read.
        baseline: The first baseline, after ``blur``.
        blur: How both were blurred.
        cell: The side of a cell, in mm.
        changes: The six rigid generators.
        moves: False asks only for the cost where the shell is.
    """
    seen = np.isfinite(mean) & ~blur.sample([baseline], np.eye(4)[None], points).missing[0]
    unknown = np.full(len(changes), _UNKNOWN_MM)
    if seen.sum() < _FEWEST_POINTS:
        return Placement(np.eye(4), unknown, 0.0)
    cells = _Cells(points[:, seen], cell)
    points, moments = cells.points, changes[:, :3].reshape(-1, 12)
    fixed = cells.normalised(cells.detail(mean[seen][cells.order]))

    def evaluate(offset: Array) -> tuple[float, Array]:
        """The cost, and its derivative (3, n) by each point's position."""
        values, slopes, _ = blur.sample([baseline], offset[None], points)
        moving = cells.detail(values[0])
        shared = cells.sums(fixed * moving)
        gain = shared / (cells.sums(moving**2) + 1e-30)
        left = 1 + _UNEXPLAINED - gain * shared
        pull = cells.spread(-2 * cells.weights * gain / left) * (
            fixed - cells.spread(gain) * moving
        )
        return float(cells.weights @ np.log(left)), slopes[0] * pull

    def gradient(pulls: Array) -> Array:
        return moments @ (pulls @ points.T).ravel()

    offset, probe = np.eye(4), _PROBE * blur.width
    cost, pulls = evaluate(offset)
    if not moves:
        return Placement(offset, unknown, cost)
    for _ in range(_MOST_STEPS):
        probes = exponential(probe * np.eye(len(changes)), changes)
        curvature = np.array([gradient(evaluate(offset @ p)[1] - pulls) / probe for p in probes])
        # Far from the minimum the cost curves the wrong way; its size still sets the step.
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        inverse = axes / (np.abs(sizes) + 1e-3 * np.abs(sizes).max() + 1e-12) @ axes.T
        step = -inverse @ gradient(pulls)
        step /= max(1.0, float(np.linalg.norm(step)) / (_LONGEST * blur.width))
        while np.linalg.norm(step) > _SETTLED * blur.width:
            trial = evaluate(offset @ exponential(step, changes))
            if trial[0] < cost:
                offset, (cost, pulls) = offset @ exponential(step, changes), trial
                break
            step /= 2
        if np.linalg.norm(step) < _PROBE * blur.width / 2:
            break
    if cost > _WEAKEST_MATCH:
        return Placement(np.eye(4), unknown, cost)
    blocks = blocks_of(points)
    forces = [
        np.bincount(blocks, row) for row in moments @ (pulls[:, None] * points).reshape(12, -1)
    ]
    return Placement(np.linalg.inv(offset), np.linalg.norm(inverse @ forces, axis=1), cost)


class _Cells:
    """Points (4, n) put in the ``order`` of the cubes of this ``side`` that they lie in."""

    def __init__(self, points: Array, side: float) -> None:
        labels = [1, 1e3, 1e6] @ np.rint(points[:3] / side)
        self.order = np.argsort(labels, kind="stable")
        self.points = points[:, self.order]
        _, self._starts, self._counts = np.unique(labels[self.order], True, return_counts=True)
        self._trends: list[Array] = []
        # The one cell of an outline keeps its trend, which is the outline's position.
        for row in self.points[::-1] if np.isfinite(side) else self.points[3:]:
            self._trends.append(self.normalised(self.detail(row)))
        self.weights = np.maximum(self._counts - _FEWEST_IN_CELL + 1, 0) / len(labels)

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts)

    def spread(self, values: Array) -> Array:
        return np.repeat(values, self._counts)

    def normalised(self, values: Array) -> Array:
        """Of length 1 in each cell that has more than a few points."""
        lengths = np.sqrt(self.sums(values**2)) + 1e-30
        return values * self.spread((self._counts >= _FEWEST_IN_CELL) / lengths)

    def detail(self, values: Array) -> Array:
        """Values without each cell's mean and slope."""
        values = values.astype(float)
        for trend in self._trends:
            values -= trend * self.spread(self.sums(trend * values))
        return values
