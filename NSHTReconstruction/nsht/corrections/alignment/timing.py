"""Weighs where each group lies by its image against where it lies in time."""

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.maps import RIGID, amounts, exponential

_REWEIGHTINGS = 12


def offsets_in_time(
    poses: Array, groups: list[Array], errors: Array, changes: Array, least_step: float
) -> Array:
    """The rigid maps (groups, 4, 4) to add, given that a head moves little between two volumes.

    Args:
        poses: (volumes, 4, 4) the head's poses, with each group placed by its image.
        groups: The volumes of each group. The first group stays.
        errors: (groups, 6) the standard error of each group's place by image, in mm.
        changes: The six rigid generators.
        least_step: The least that a head is expected to move between volumes, in mm.
    """
    path = amounts(poses, changes)
    steps = np.vstack([np.diff(path[g], axis=0) / np.sqrt(np.diff(g))[:, None] for g in groups])
    pace = np.sqrt(np.sum(steps**2, axis=0) / max(len(steps), 1) + least_step**2)
    member = np.zeros((len(poses), len(groups)))
    for index, group in enumerate(groups):
        member[group, index] = 1
    placed = member.any(axis=1)
    in_time, jumps = np.diff(member[placed], axis=0)[:, 1:], np.diff(path[placed], axis=0)
    offsets = np.zeros((len(groups), RIGID))
    for axis in range(RIGID):
        firmness = np.diag(errors[1:, axis] ** -2.0)
        jump = jumps[:, axis]
        for _ in range(_REWEIGHTINGS):
            # Heavy tails let the head jump, as it does between two series.
            left = jump + in_time @ offsets[1:, axis]
            weighted = in_time.T * 4 / (3 * pace[axis] ** 2 + left**2)
            offsets[1:, axis] = -np.linalg.solve(firmness + weighted @ in_time, weighted @ jump)
    return exponential(offsets, changes)
