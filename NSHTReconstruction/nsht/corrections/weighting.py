"""Brings the volumes of a shell to one b-value, where it varies with their direction.

Decay is exponential over so short a range: S becomes S0 (S / S0)^(b_shell / b).
"""

from dataclasses import replace

import numpy as np

from nsht.calibration.calibration import Calibration
from nsht.sampling.gradients import GradientTable, Shell, is_jitter
from nsht.scan.scan import Scan
from nsht.work import Work


def uneven_shells(table: GradientTable) -> list[Shell]:
    return [shell for shell in table.shells if not is_jitter(table.bvals[shell.volumes])]


def uneven_note(table: GradientTable, shell: Shell, evened: bool) -> str:
    bvals = table.bvals[shell.volumes]
    done = "Its signal was brought to" if evened else "It is fitted as if it were all at"
    return (
        f"One shell's b varies with direction, from {bvals.min():.0f} to {bvals.max():.0f}. "
        f"{done} b={shell.b:.0f}."
    )


def evened(calibration: Calibration, work: Work) -> Scan:
    """A float32 copy of the scan in which no shell is uneven."""
    scan, table = calibration.scan, calibration.scan.gradients
    bvals = table.bvals.copy()
    for shell in uneven_shells(table):
        bvals[shell.volumes] = shell.b
    data = np.empty(scan.data.shape, np.float32, order="F")
    baseline = np.maximum(calibration.baseline, np.float32(1e-30))

    def copy(volume: int) -> None:
        values = scan.intensities(slice(None), np.array([volume])).reshape(scan.shape, order="F")
        if bvals[volume] != table.bvals[volume]:
            # Noise can put a sample outside what decay gives; those are left as they are.
            with np.errstate(over="ignore", invalid="ignore"):
                ratio = np.clip(np.nan_to_num(values / baseline), 0.01, 1)
            values *= ratio ** np.float32(bvals[volume] / table.bvals[volume] - 1)
        data[..., volume] = values

    work.map(copy, range(len(table)))
    return replace(scan, data=data, gradients=replace(table, bvals=bvals), slope=1.0, intercept=0.0)
