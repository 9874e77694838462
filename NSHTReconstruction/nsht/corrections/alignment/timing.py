"""Weighs where each group lies by its image against where it lies in time."""

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.maps import RIGID, amounts, exponential

# A move whose χ² on six degrees of freedom is above this is a jump, as between two series.
_JUMP = 16.0


def offsets_in_time(
    poses: Array, groups: list[Array], errors: Array, changes: Array, slack: Array
) -> Array:
    """The rigid maps (groups, 4, 4) to add, given that a head moves little between two volumes.

    Args:
        poses: (volumes, 4, 4) the head's poses, with each group placed by its image.
        groups: The volumes of each group. The first group stays.
        errors: (groups, 6) the standard error of each group's place by image, in mm.
        changes: The six rigid generators.
        slack: (6,) how far two volumes' poses may differ in mm, beyond the head's usual pace.
    """
    path = amounts(poses, changes)
    steps = np.vstack([np.diff(path[g], axis=0) / np.sqrt(np.diff(g))[:, None] for g in groups])
    pace = np.sqrt(np.sum(steps**2, axis=0) / max(len(steps), 1) + slack**2)
    member = np.zeros((len(poses), len(groups)))
    for index, group in enumerate(groups):
        member[group, index] = 1
    placed = member.any(axis=1)
    links, moves = np.diff(member[placed], axis=0), np.diff(path[placed], axis=0)
    surprise = np.sum(moves**2 / (pace**2 + links**2 @ errors**2), axis=1)
    links, moves = links[surprise < _JUMP, 1:], moves[surprise < _JUMP]
    offsets = np.zeros((len(groups), RIGID))
    for axis in range(RIGID):
        firmness = links.T @ links + np.diag((pace[axis] / errors[1:, axis]) ** 2)
        offsets[1:, axis] = -np.linalg.solve(firmness, links.T @ moves[:, axis])
    return exponential(offsets, changes)
