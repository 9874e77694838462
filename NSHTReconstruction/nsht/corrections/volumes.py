"""Doing without bad volumes."""

from dataclasses import replace
from typing import Any

from nsht.errors import NSHTError
from nsht.messages import Remedy
from nsht.sampling.gradients import GradientTable
from nsht.scan.scan import Scan


def mend_volumes(scan: Scan, excluded: tuple[int, ...]) -> tuple[Scan, list[dict[str, Any]]]:
    """The scan without the ``excluded`` volumes, and an entry for each."""
    if not excluded:
        return scan, []
    table = scan.gradients
    if max(excluded) >= len(table):
        raise NSHTError(
            f"Volume {max(excluded)} cannot be left out: the scan's are 0 to {len(table) - 1}. ",
            Remedy("exclude_volumes"),
            " with numbers counted from 0.",
        )
    bvals, directions = table.bvals.copy(), table.directions.copy()
    bvals[list(excluded)], directions[list(excluded)] = bvals.max(), 0
    entries = [{"volume": volume, "fault": "excluded", "action": "left out"} for volume in excluded]
    return replace(scan, gradients=GradientTable(bvals, directions)), entries
