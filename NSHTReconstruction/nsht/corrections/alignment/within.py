"""Aligns the volumes of one shell with each other.

All their maps are fitted at once, by Gauss-Newton steps on the likelihood in ``prediction``:

    minimise Σₓ wₓ sₓᵀ Cₓ⁻¹ sₓ,   where sₓ holds each volume's value at its map of the point x.

Aligning each volume with a prediction from the others would be blind to errors that vary smoothly
with the gradient, as eddy currents do: the prediction follows them. Here voxels with little
anisotropy have a C that does not excuse such errors, and they decide them.
"""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.images import Samples
from nsht.corrections.alignment.maps import amounts
from nsht.corrections.alignment.prediction import ANISOTROPIES, Likeness

# The curvature only sets the pace, so fewer points serve for it.
_CURVATURE_POINTS = 3000
# What is expected of each amount before any evidence, as a share of the head's reach. It holds
# what the image cannot show.
_EXPECTED = 0.05
_BLOCKS_PER_AXIS = 4


class Step(NamedTuple):
    """The ``amounts`` (volumes, changes) to add to the maps, and the factors on the ``gains``.

    The amounts' standard ``errors`` come from how much the blocks of the head disagree on them.
    """

    amounts: Array
    gains: Array
    errors: Array


def step_within(
    samples: Samples,
    points: Array,
    likeness: Likeness,
    maps: Array,
    changes: Array,
    independent: float,
) -> Step:
    """One step for volumes that were sampled at ``points`` (4, n) through their ``maps``.

    ``changes`` are the generators that the maps may use, and ``independent`` the share of the
    points that count as separate evidence. The mean of the steps is zero: where the shell lies as
    a whole is decided later.
    """
    values = likeness.fill(samples.values, samples.missing)
    count, total = values.shape
    noise = likeness.noise(values)
    classes, weights, _ = likeness.classify(values, noise)
    weights *= np.float32(independent)
    flat = changes[:, :3].reshape(-1, 12).astype(np.float32)
    size = len(changes) + 1
    blocks = blocks_of(points)
    pulls = np.empty((count, 4, total), np.float32)
    curvature = np.zeros((count, size, count, size))
    stride = max(1, total // _CURVATURE_POINTS)
    for index in np.unique(classes).tolist():
        members = np.flatnonzero(classes == index)
        precision = likeness.precision(ANISOTROPIES[index])
        # Slopes and values without their noise, which would slow the steps and scatter them.
        raw = np.concatenate([samples.slopes.take(members, 2), values.take(members, 1)[:, None]], 1)
        rough = (precision @ raw.reshape(count, -1)).reshape(raw.shape)
        smooth = (raw - rough) * ~samples.missing.take(members, 1)[:, None]
        pulls[..., members] = smooth * (rough[:, 3] * weights[members])[:, None]
        few = members[::stride]
        smooth = smooth[..., ::stride] * np.sqrt(weights[few] * np.float32(len(members) / len(few)))
        moves = flat @ (smooth[:, :3, None] * points[:, few]).reshape(count, 12, -1)
        rows = np.concatenate([moves, smooth[:, 3:]], axis=1).reshape(count * size, -1)
        curvature += (rows @ rows.T).reshape(curvature.shape) * precision[:, None, :, None]

    forces = np.empty((blocks.max() + 1, count, size))
    for block, force in enumerate(forces):
        members = np.flatnonzero(blocks == block)
        moments = (pulls.reshape(-1, total).take(members, 1) @ points[:, members].T).reshape(-1, 16)
        force[:, :-1], force[:, -1] = moments[:, :12] @ flat.T, moments[:, 15]
    held = np.c_[amounts(np.linalg.inv(maps.mean(axis=0)) @ maps, changes), np.zeros(count)]
    restraint = float(_EXPECTED * np.abs(points[:3]).max()) ** -2
    forces += restraint * held / len(forces)
    matrix = curvature.reshape(count * size, -1)
    firmness = np.diag(matrix.diagonal().reshape(count, size).mean(axis=0) + restraint)
    matrix += restraint * np.eye(len(matrix)) + np.kron(np.ones((count, count)), firmness)
    parts = -np.linalg.solve(matrix, forces.reshape(len(forces), -1).T).T.reshape(forces.shape)
    step = parts.sum(axis=0)
    gains = np.exp(np.clip(step[:, -1], -0.5, 0.5))
    return Step(step[:, :-1], gains, np.sqrt(len(parts) * parts[..., :-1].var(axis=0)))


def benefit(before: Samples, after: Samples, likeness: Likeness) -> float:
    """The fall in negative log-likelihood for each sample; 0.1 is a tenth less residual."""
    seen = ~(before.missing | after.missing).any(axis=0)
    if not seen.any():
        return 0.0
    blocks = before.values[:, seen], after.values[:, seen]
    worse, better = (likeness.classify(block, likeness.noise(block))[2].mean() for block in blocks)
    return float(worse - better)


def blocks_of(points: Array) -> Array:
    """The number of the block of the head that each point lies in."""
    low, high = points[:3].min(axis=1, keepdims=True), points[:3].max(axis=1, keepdims=True)
    cells = ((points[:3] - low) / (high - low + 1e-3) * _BLOCKS_PER_AXIS).astype(np.intp)
    return _BLOCKS_PER_AXIS ** np.arange(3) @ cells
