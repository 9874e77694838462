"""The corrections in their order: a scan's calibration in, the corrected scan's out."""

from dataclasses import dataclass
from typing import Any

from nsht.calibration.calibration import Calibration
from nsht.corrections.volumes import mend_volumes
from nsht.work import Work


@dataclass(frozen=True, kw_only=True)
class Choices:
    """All that decides a corrected scan, so it can key a cache. ``Choices()`` changes nothing.

    Attributes:
        exclude_volumes: Volumes that the user wants left out, counted from 0.
        repair: Whether to do without bad volumes, and even out gains and drift.
        align: Whether to undo motion and eddy currents, and replace lost slices.
    """

    exclude_volumes: tuple[int, ...] = ()
    repair: bool = False
    align: bool = False

    @property
    def share_of_run(self) -> float:
        """Roughly how much of a whole reconstruction's time these take, for progress bars."""
        return 0.7 if self.align else 0.0


def apply_corrections(calibration: Calibration, choices: Choices, work: Work) -> Calibration:
    """The calibration of the corrected scan, whose ``corrections`` record what was done.

    The scan that came in is never changed. The corrected one has the same grid, and its volumes
    keep their numbers: one that is left out stays, as a volume of no shell. It is the very same
    scan if nothing had to change. The record has plain values for each step, or None for a step
    that was not chosen, and the steps' ``warnings``.
    """
    record: dict[str, Any] = {"volumes": None, "gains": None, "alignment": None, "warnings": []}
    scan, record["volumes"] = mend_volumes(calibration.scan, choices.exclude_volumes)
    calibration = calibration.of(scan)
    if choices.align:
        from nsht.corrections.alignment import align

        scan, alignment = align(calibration, work)
        record["alignment"] = alignment.to_dict()
        if alignment.outcome == "untrusted":
            record["warnings"].append(alignment.reason)
        calibration = calibration.of(scan)
    work.report(1)
    return calibration.recording(record)
