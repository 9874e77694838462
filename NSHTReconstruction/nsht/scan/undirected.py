"""Volumes with a high b-value and no direction: trace images, or baselines written that way."""

from collections.abc import Callable

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.messages import Message, Remedy, volumes_named
from nsht.sampling.gradients import HIGHEST_BASELINE_B, GradientTable
from nsht.scan.brightness import volume_levels

ZERO_VECTORS = ("auto", "baseline", "trace")
_TO_USE = " To use it, ", Remedy("zero_vectors", "baseline"), "."
_READINGS = {
    "baseline": Message(
        "used as a baseline, which the signal resembles. To leave it out, ",
        Remedy("zero_vectors", "trace"),
        ".",
    ),
    "trace": Message("left out as a trace image, which the signal resembles.", *_TO_USE),
    "unknown": Message(
        "left out, since the signal is neither clearly a baseline nor a trace image.", *_TO_USE
    ),
}


def settle_undirected(
    table: GradientTable, choice: str, sample: Callable[[], Array]
) -> tuple[Array, list[str]]:
    """The b-values, with 0 for those volumes that are baselines, and warnings.

    ``choice`` is one of ``ZERO_VECTORS``; for "auto", ``sample`` gives the ``bright_sample``.
    """
    bvals = table.bvals.copy()
    doubtful = np.flatnonzero((bvals > HIGHEST_BASELINE_B) & ~table.directions.any(axis=1))
    if not doubtful.size or not table.shells:
        return bvals, []
    kinds = np.array(
        [_kind_of(int(v), table, sample()) if choice == "auto" else choice for v in doubtful]
    )
    bvals[doubtful[kinds == "baseline"]] = 0
    if not len(table.baselines) and "baseline" not in kinds:
        raise NSHTError(
            f"The scan has no baseline. {volumes_named(doubtful)}: no direction and a high "
            "b-value, as on a trace image. If that is the baseline, ",
            Remedy("zero_vectors", "baseline"),
            ".",
        )
    return bvals, [
        Message(f"{volumes_named(doubtful[kinds == kind])}: high b but no direction; ", reading)
        for kind, reading in _READINGS.items()
        if choice == "auto" and kind in kinds
    ]


def _kind_of(volume: int, table: GradientTable, sample: Array) -> str:
    if not sample.size:
        return "unknown"
    if not len(table.baselines):
        levels = volume_levels(sample)
        brightest = max(levels[shell.volumes].mean() for shell in table.shells)
        return "baseline" if levels[volume] > 1.2 * brightest else "trace"
    shell = min(table.shells, key=lambda shell: abs(shell.b - table.bvals[volume]))
    from_baseline, from_shell = (
        np.abs(sample[volume] - sample[volumes].mean(axis=0)).mean()
        for volumes in (table.baselines, shell.volumes)
    )
    if from_baseline < 0.5 * from_shell:
        return "baseline"
    return "trace" if from_shell < 0.5 * from_baseline else "unknown"
