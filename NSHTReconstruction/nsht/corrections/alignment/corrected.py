"""Builds the corrected scan from the maps."""

from dataclasses import replace

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.images import outside
from nsht.corrections.alignment.maps import felt_directions
from nsht.corrections.alignment.resample import noise_variance, resample
from nsht.corrections.alignment.volumes import Volumes
from nsht.sampling.gradients import GradientTable
from nsht.scan.scan import Scan
from nsht.work import Work

# Up to this many voxels beyond the outermost slice, its value is better than a prediction.
_OVERHANG = 0.3
_FILL_VOXELS = 20_000


def with_repairs(volumes: Volumes, work: Work) -> Scan:
    """The scan with its lost slices replaced, and every other voxel as it was."""
    scan = volumes.scan
    data = volumes.output()

    def copy(volume: int) -> None:
        image = volumes.view(data[..., volume])
        image[...] = volumes.intensities(volume)
        for index, values in volumes.repairs.get(volume, ()):
            image[index] = values

    work.map(copy, range(data.shape[3]))
    return replace(scan, data=data, slope=1.0, intercept=0.0)


def resampled(volumes: Volumes, maps: Array, poses: Array, work: Work) -> Scan:
    """The scan with every volume resampled once, and its gradient turned by its pose alone."""
    scan, voxel_maps = volumes.scan, volumes.in_voxels(maps)
    data = volumes.output()

    def move(volume: int) -> None:
        image = volumes.read(volume)
        # A stretch spread the signal over more voxels.
        moved = resample(image, voxel_maps[volume]) * np.float32(np.linalg.det(maps[volume]))
        # A spline overshoots beside an edge, and magnitudes are not negative.
        volumes.view(data[..., volume])[...] = np.maximum(moved, min(image.min(), 0))

    work.part(0, 0.9).map(move, range(len(maps)))
    _predict_unseen(volumes, volumes.view(data), maps, work)
    work.report(1.0)
    table = scan.gradients
    directions = felt_directions(table.directions @ volumes.axes, poses) @ volumes.axes.T
    played = table.directions if table.played is None else table.played
    points = np.rint(np.linalg.inv(volumes.to_mm) @ volumes.probes)
    variances = [noise_variance(to[:3] @ points).mean() for to in voxel_maps[volumes.bvals > 0]]
    return replace(
        scan,
        data=data,
        gradients=GradientTable(table.bvals, directions, played=played),
        slope=1.0,
        intercept=0.0,
        noise_kept=scan.noise_kept * float(np.sqrt(np.mean(variances))),
    )


def _predict_unseen(volumes: Volumes, data: Array, maps: Array, work: Work) -> None:
    """Where the head had moved out of the field of view, the other volumes stand in."""
    ijk = np.argwhere(volumes.grown(1)).T
    voxel_maps = volumes.in_voxels(maps)[:, :3]
    corners = np.reshape(np.meshgrid(*([0, n - 1] for n in volumes.shape), [1]), (4, -1))
    reach = np.abs(voxel_maps @ corners - corners[:3]).max(axis=(0, 2))
    ijk = ijk[:, outside(volumes.shape, ijk, reach)]
    for group in volumes.groups:
        if len(group) < 2:
            continue
        likeness = volumes.likeness(group, maps[group])
        for start in range(0, ijk.shape[1], _FILL_VOXELS):
            work.stop_if_cancelled()
            some = ijk[:, start : start + _FILL_VOXELS]
            places = voxel_maps[group, :, :3] @ some + voxel_maps[group, :, 3:]
            missing = np.array([outside(volumes.shape, where, -_OVERHANG) for where in places])
            partly = missing.any(axis=0)
            index = (*some[:, partly], group[:, None])
            filled = likeness.fill(data[index], missing[:, partly])
            data[index] = np.where(missing[:, partly], np.maximum(filled, 0), filled)
