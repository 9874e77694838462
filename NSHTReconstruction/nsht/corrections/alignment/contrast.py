"""Places a shell's mean image on the baseline, whose contrast is quite different.

Fluid is bright in one and dark in the other, the order of grey and white matter depends on b, and
a receive coil shades both. But a small cell holds little more than two tissues, so within it one
image is a linear function of the other, of either sign. With r their correlation in a cell of n
points, the negative log-likelihood of that is Σ (n - 3) log(1 - r²) (Cachier and Pennec, "3D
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
_FEWEST_POINTS = 200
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
    points = points[:, seen]
    cells = np.unique([1, 1e3, 1e6] @ np.rint(points[:3] / cell), return_inverse=True)[1]
    counts = np.bincount(cells)
    weights = np.maximum(counts - 3, 0) / len(cells)
    moments = changes[:, :3].reshape(-1, 12)

    def centred(values: Array) -> Array:
        return values - (np.bincount(cells, values) / counts)[cells]

    fixed = centred(mean[seen])
    fixed /= np.sqrt(np.bincount(cells, fixed**2) + 1e-30)[cells]

    def evaluate(offset: Array) -> tuple[float, Array]:
        """The cost, and its derivative (3, n) by each point's position."""
        values, slopes, _ = blur.sample([baseline], offset[None], points)
        moving = centred(values[0])
        shared = np.bincount(cells, fixed * moving)
        gain = shared / (np.bincount(cells, moving**2) + 1e-30)
        left = 1 + _UNEXPLAINED - gain * shared
        pull = (-2 * weights * gain / left)[cells] * (fixed - gain[cells] * moving)
        return float(weights @ np.log(left)), slopes[0] * pull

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
