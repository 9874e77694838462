"""The corrected scan by itself, for other programs."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from nsht.arguments import public
from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.calibration.sigma import NoiseChoices
from nsht.corrections.chain import Choices, apply_corrections, volume_numbers
from nsht.errors import NSHTError
from nsht.sampling.gradients import GradientTable
from nsht.scan.scan import Scan
from nsht.work import working


@public
def correct(
    scan: Scan,
    *,
    align: bool = True,
    repair: bool = True,
    neighbours: bool = False,
    exclude_volumes: Iterable[int] = (),
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    cancel: threading.Event | None = None,
) -> tuple[Scan, dict[str, Any]]:
    """Correct a scan as ``reconstruct`` does by default, for ``save_scan`` or another program.

    Args:
        scan: It is not changed.
        align: Undo motion and eddy currents, and replace lost slices.
        repair: Do without blank, dark and mislabelled volumes, and even out gains and drift.
        neighbours: Also pool neighbouring voxels, which lowers the noise and its floor. It is off
            unless asked for, since most programs expect noise that is independent and even.
        exclude_volumes: Volumes not to use, counted from 0.
        threads, progress, cancel: As for ``reconstruct``.

    Returns:
        The corrected scan on the same grid, without trace images and volumes that were left out,
        and with each gradient turned as the head was; its ``warnings`` include the corrections',
        and any doubt about the table. And the record, as a report has it under "corrections", whose
        "kept" lists the original number of each volume that remains.
    """
    for name, switch in (("align", align), ("repair", repair), ("neighbours", neighbours)):
        if switch not in (True, False):
            raise NSHTError(f"{name} must be True or False, not {switch!r}.")
    choices = Choices(
        exclude_volumes=volume_numbers(exclude_volumes),
        repair=repair,
        align=align,
        neighbours=NoiseChoices() if neighbours else None,
    )
    with working(threads, progress, cancel) as work:
        given = Calibration(scan)
        corrected = apply_corrections(given, choices, work)
    # Before volumes are moved in place.
    doubts = corrected.doubts
    record, table = dict(corrected.corrections or {}), corrected.scan.gradients
    kept = np.sort(np.concatenate([table.baselines, *(shell.volumes for shell in table.shells)]))
    data, played = corrected.scan.data, None if table.played is None else table.played[kept]
    result = replace(
        corrected.scan,
        data=_only(data, kept, in_place=data is not given.scan.data),
        gradients=GradientTable(table.bvals[kept], table.directions[kept], played=played),
        warnings=(*scan.warnings, *record.pop("warnings"), *doubts),
    )
    return result, record | {"kept": kept.tolist()}


def _only(data: Array, volumes: Array, in_place: bool) -> Array:
    if len(volumes) == data.shape[3]:
        return data
    target = data if in_place else np.empty((*data.shape[:3], len(volumes)), data.dtype, order="F")
    for place, volume in enumerate(volumes):
        target[..., place] = data[..., volume]
    return target[..., : len(volumes)]
