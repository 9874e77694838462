"""Aligns a scan's volumes and repairs its lost slices, where that helps."""

from dataclasses import replace

import numpy as np

from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.calibration.mask import brain_mask
from nsht.corrections.alignment.corrected import resampled, with_repairs
from nsht.corrections.alignment.lost_slices import LostSlices, find_lost_slices, repair
from nsht.corrections.alignment.maps import distances, identities, turn_degrees
from nsht.corrections.alignment.record import Alignment
from nsht.corrections.alignment.registration import COARSE, FINE, GLANCE, MIDDLE, Registration
from nsht.corrections.alignment.verdict import doubt, is_still, movement
from nsht.corrections.alignment.volumes import Volumes
from nsht.scan.scan import Scan
from nsht.work import Work

# With fewer voxels, or fewer along any axis, a turn cannot be told from the noise.
_FEWEST_VOXELS, _FEWEST_ACROSS = 2000, 6
# One step finds at least this share of a small movement.
_FOUND_AT_A_GLANCE = 0.5

_TOO_SMALL = Alignment("too small", "The scan shows too little of a head to measure its movement.")
_STILL = Alignment("still", "No movement of more than a small part of a voxel could be measured.")


def align(
    calibration: Calibration, work: Work, *, overwrite: bool = False
) -> tuple[Scan, Alignment]:
    """The scan with every volume where the first baseline is, and the record of that.

    A scan that needs nothing, or that cannot be judged, is returned itself. Any other has float32
    voxels on the same grid, and its gradients as the head felt them. With ``overwrite`` they
    replace the scan's own, which must be float32 already.
    """
    scan, survey = calibration.scan, calibration.survey
    head = calibration.mask
    if scan.mask is not None:
        # The user's mask may be any small region, and must not change the values in it.
        head = brain_mask(calibration.baseline, survey, scan.voxel_size)
    if np.count_nonzero(head) < _FEWEST_VOXELS:
        return scan, _TOO_SMALL
    volumes = Volumes(scan, head, overwrite)
    across = min(np.count_nonzero(head.any(axis=axes)) for axes in ((0, 1), (0, 2), (1, 2)))
    if survey.is_patch or across < _FEWEST_ACROSS:
        return _in_place(volumes, _TOO_SMALL, work)

    glance = Registration(volumes)
    glance.refine(GLANCE, work.part(0, 0.05))
    if movement(glance) < _FOUND_AT_A_GLANCE:
        return _in_place(volumes, _STILL, work.part(0.05, 1))

    registration = Registration(volumes)
    registration.refine(COARSE, work.part(0.05, 0.1))
    registration.refine(MIDDLE, work.part(0.1, 0.25))
    registration.choose_phase_axis()
    # Dark slices would pull the fine maps, which in turn show the faint ones.
    _repair_slices(volumes, registration.maps, registration.gains, work)
    registration.refine(FINE, work.part(0.3, 0.45))
    if is_still(registration):
        return _in_place(volumes, _STILL, work.part(0.45, 1))
    if why := doubt(registration):
        reason = (
            f"The scan was not aligned, since {why}. Look through its volumes for movement, "
            "and leave out any that are far from the rest."
        )
        return _in_place(volumes, Alignment("untrusted", reason), work.part(0.45, 1))

    maps, points = registration.maps, volumes.probes
    lost = _repair_slices(volumes, maps, registration.gains, work)
    poses = registration.parts()[1]
    aligned = resampled(volumes, maps, poses, work.part(0.5, 1))
    assert registration.phase_axis is not None
    record = Alignment(
        "aligned",
        movement_mm=_rounded(distances(poses, np.eye(4), points)),
        rotation_degrees=_rounded(turn_degrees(poses)),
        eddy_mm=_rounded(distances(maps, poses, points)),
        phase_axis=volumes.order[registration.phase_axis],
        noise_kept=round(aligned.noise_kept / scan.noise_kept, 3),
    )
    return aligned, _naming(record, lost, volumes)


def _in_place(volumes: Volumes, record: Alignment, work: Work) -> tuple[Scan, Alignment]:
    """A scan that is not resampled may still have lost slices."""
    maps = identities(len(volumes.bvals))
    gains = np.ones(len(maps), np.float32)
    lost = _repair_slices(volumes, maps, gains, work, only_plain=record.outcome != "still")
    scan = with_repairs(volumes, work) if lost else volumes.scan
    work.report(1.0)
    return scan, _naming(record, lost, volumes)


def _repair_slices(
    volumes: Volumes, maps: Array, gains: Array, work: Work, only_plain: bool = False
) -> LostSlices | None:
    volumes.repairs.clear()
    lost = find_lost_slices(volumes, maps, work, only_plain=only_plain)
    if lost:
        repair(volumes, lost, maps, gains, work)
    return lost


def _naming(record: Alignment, lost: LostSlices | None, volumes: Volumes) -> Alignment:
    if not lost:
        return record
    pairs = [(int(v), volumes.stored_slice(lost.axis, k)) for v, k in np.argwhere(lost.lost)]
    return replace(record, lost_slices=tuple(sorted(pairs)), slice_axis=volumes.order[lost.axis])


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(np.round(values, 3).tolist())
