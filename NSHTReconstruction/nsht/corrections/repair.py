"""The plan for a scan's volumes and gains, its record and its warnings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.corrections.gains import scaled
from nsht.corrections.volumes import shortage, without, worth_predicting
from nsht.errors import NSHTError
from nsht.messages import Message, Remedy, volumes_named
from nsht.scan.levels.findings import Findings, examine
from nsht.scan.levels.measure import measure_levels
from nsht.scan.scan import Scan
from nsht.work import Work

# In fewer, the directions of a few fibres decide how bright a volume is.
_FEWEST_VOXELS = 50
_FAULTS = {
    "blank": "blank",
    "dark": "much darker than the others at that b-value",
    "bright": "much brighter than the others at that b-value",
    "mislabelled": "mislabelled, to judge by a brightness that belongs to another b-value",
}
_OUTCOMES = {
    "left out": Message("left out."),
    "predicted": Message("replaced by a prediction from the other volumes."),
    "used": Message("used all the same. To correct that, ", Remedy("repair", "on"), "."),
    "found": Message("a reconstruction corrects that, if λ is automatic."),
}


@dataclass(frozen=True, eq=False)
class Repair:
    """What is wrong with a scan's volumes, and what is done about it.

    Attributes:
        findings: What the volumes' levels show.
        applied: Whether they are acted on, or only warned of.
        missing: The volumes to do without, each with its fault or "excluded".
        predicted: Those of them that are to be predicted, once the others are aligned.
    """

    findings: Findings
    applied: bool
    missing: dict[int, str]
    predicted: list[int]

    def carried_out(self, scan: Scan, work: Work) -> Scan:
        """The scan with its gains evened out and the missing volumes out of its table."""
        if self.applied and (self.findings.steps or self.findings.drift is not None):
            scan = scaled(scan, self.findings.gains(len(scan.gradients)), work)
        if self.missing:
            scan = replace(scan, gradients=without(scan.gradients, self.missing))
        return scan

    def record(self) -> dict[str, Any]:
        """The entries ``volumes`` and ``gains`` of the record of corrections."""
        steps, drift = self.findings.steps, self.findings.drift
        faults = sorted((self.findings.faults | self.missing).items())
        gains = {
            "steps": [{"volume": start, "gain": round(gain, 4)} for start, gain in steps.items()],
            "drift_percent": 0.0 if drift is None else round(100 * _furthest(drift - 1), 2),
        }
        return {
            "volumes": [{"volume": v, "fault": f, "action": self._action(v)} for v, f in faults],
            "gains": gains if self.applied else None,
        }

    def warnings(self, unapplied: str = "used") -> Iterator[Message]:
        """One for each kind of bad volume and each step. Drift is too ordinary for one."""
        kinds: dict[tuple[str, str], list[int]] = {}
        for volume, fault in self.findings.faults.items():
            action = self._action(volume) if self.applied else unapplied
            kinds.setdefault((fault, action), []).append(volume)
        for (fault, action), volumes in kinds.items():
            yield Message(f"{volumes_named(volumes)}: {_FAULTS[fault]}; ", _OUTCOMES[action])
        for start, gain in self.findings.steps.items():
            yield Message(
                f"From volume {start} (counting from 0) the gain is {gain:.3g} of the first "
                "volume's, as when series are joined (or their b-values are wrong); ",
                "that has been evened out." if self.applied else _OUTCOMES[unapplied],
            )

    def _action(self, volume: int) -> str:
        if volume in self.predicted:
            return "predicted"
        return "left out" if volume in self.missing else "used"


def plan_repair(calibration: Calibration, excluded: tuple[int, ...], applied: bool) -> Repair:
    """Examine the volumes but for those ``excluded``, which takes milliseconds."""
    scan, table = calibration.scan, calibration.scan.gradients
    if excluded:
        _check_excluded(scan, excluded)
        scan = replace(scan, gradients=without(table, excluded))
    findings = find_faults(scan, calibration.survey.tissue)
    faults = findings.faults if applied else {}
    missing = dict.fromkeys(excluded, "excluded") | faults
    if faults and (lack := shortage(table, without(table, missing))):
        kinds = " or ".join(sorted(set(faults.values())))
        raise NSHTError(
            f"{volumes_named(list(faults))}: {kinds}, which leaves the scan with {lack}. Export "
            "the scan again; or to use it as it is, ",
            Remedy("repair", "off"),
            ".",
        )
    return Repair(findings, applied, missing, worth_predicting(table, missing))


def find_faults(scan: Scan, tissue: Array) -> Findings:
    """What the volumes' levels show in these voxel numbers."""
    if len(tissue) < _FEWEST_VOXELS:
        return Findings({})
    sample = scan.intensities(tissue, np.arange(len(scan.gradients)))
    return examine(measure_levels(scan.gradients, sample))


def _check_excluded(scan: Scan, excluded: tuple[int, ...]) -> None:
    table = scan.gradients
    if max(excluded) >= len(table):
        raise NSHTError(
            f"There is no volume {max(excluded)} to leave out: the scan's {len(table)} volumes are "
            f"counted from 0 to {len(table) - 1}."
        )
    if lack := shortage(table, without(table, excluded)):
        raise NSHTError(
            f"{volumes_named(excluded)} cannot be left out, since the scan would have {lack}. "
            "Leave out fewer."
        )


def _furthest(values: Array) -> float:
    return float(values[np.abs(values).argmax()])
