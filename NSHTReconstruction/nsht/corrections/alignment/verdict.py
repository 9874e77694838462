"""Whether a scan has moved, and whether the maps that were found can be trusted."""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_matrix
from nsht.corrections.alignment.maps import distances, turn_degrees
from nsht.corrections.alignment.registration import Registration

# In voxels: the mean and the largest movement within a group, and a whole group's. Simulated scans
# show up to half of each, and leaving this much costs peaks about half a degree.
_STILL_MEAN, _STILL_MOST, _STILL_GROUP = 0.035, 0.2, 0.3
# With fewer volumes, too little is left once a tensor's pattern is taken away.
_FEWEST_FOR_PATTERN = 10
# The least fall in cost that shows alignment to have helped; still phantoms give up to 0.015.
_LEAST_BENEFIT = 0.02
# A few directions cannot tell fibres from movement; still phantoms then give up to 0.07.
_LEAST_BENEFIT_OF_FEW = 0.15
# The largest standard error, in voxels, of the typical volume and of the worst.
_USUAL_ERROR, _WORST_ERROR = 0.15, 0.5
# No head turns this far in its coil, and no eddy current strains an image this much.
_MOST_DEGREES, _MOST_STRAIN = 30.0, 0.2


def movement(registration: Registration) -> float:
    """How much the scan moves, where 1 is the least that is worth correcting.

    Fibres can imitate a displacement that varies with the gradient as a tensor's signal does.
    Motion and eddy currents never vary in that way alone, so that part does not count.
    """
    volumes, maps = registration.volumes, registration.maps
    if registration.adrift:
        return np.inf
    to_voxels = np.diag([*1 / volumes.spacing, 0])

    def voxels(first: Array, second: Array) -> Array:
        return distances(to_voxels @ first, to_voxels @ second, volumes.probes)

    within, of_groups = [np.zeros(1)], []
    for group in volumes.groups:
        patterns = np.ones((len(group), 1))
        if len(group) >= _FEWEST_FOR_PATTERN and volumes.bvals[group].any():
            patterns = sh_matrix(volumes.directions[group], 2)
        imitable = np.tensordot(patterns @ np.linalg.pinv(patterns, 1e-3), maps[group], 1)
        within.append(voxels(maps[group], imitable))
        of_groups.append(voxels(maps[group].mean(axis=0), np.eye(4)))
    each = np.concatenate(within)
    return float(
        max(each.mean() / _STILL_MEAN, each.max() / _STILL_MOST, max(of_groups) / _STILL_GROUP)
    )


def is_still(registration: Registration) -> bool:
    """Whether the final maps are too small to matter, or explain nothing in the images."""
    groups = registration.volumes.groups
    few = [len(g) < _FEWEST_FOR_PATTERN and registration.volumes.bvals[g].any() for g in groups]
    useful = registration.benefits > np.where(np.array(few), _LEAST_BENEFIT_OF_FEW, _LEAST_BENEFIT)
    return not registration.adrift and bool(not useful.any() or movement(registration) < 1)


def doubt(registration: Registration) -> str:
    """Why the maps cannot be trusted, or nothing if they can."""
    volumes, benefits = registration.volumes, registration.benefits
    if registration.adrift:
        return "its weighted volumes could not be matched with its baseline"
    errors = registration.errors[np.concatenate(volumes.groups)] / volumes.voxel_mm
    if np.median(errors) > _USUAL_ERROR or errors.max() > _WORST_ERROR:
        return "its parts do not agree on how it moved"
    eddies, poses = registration.parts()
    strain = np.abs(eddies[:, :3, :3] - np.eye(3)).max()
    if turn_degrees(poses).max() > _MOST_DEGREES or strain > _MOST_STRAIN:
        return "the movement that was found is too large to be real"
    if benefits.min() < -2 * _LEAST_BENEFIT:
        return "the volumes of one shell agree less well once they are aligned"
    return ""
