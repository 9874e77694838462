"""What a protocol will show of white matter, found by scanning simulated voxels with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.errors import NSHTError
from nsht.protocols.protocol import Protocol
from nsht.reconstruction.model import Model
from nsht.reconstruction.settings import Settings
from nsht.sampling.directions import axis_angles
from nsht.sampling.gradients import GradientTable
from nsht.scan.scan import Scan
from nsht.simulation.brain import ISOTROPIC
from nsht.simulation.mixture import crossings, fibre_signal
from nsht.simulation.noise import add_noise
from nsht.simulation.phantom import Tissue
from nsht.work import Work

LOWEST_SNR, HIGHEST_SNR = 2.0, 1000.0
CROSSING_DEGREES = 60.0
# A third of the crossing, so that one peak between two fibres counts for neither.
TOLERANCE_DEGREES = 20.0
# Of each kind. A share then has a standard error of 1.6 points at most.
VOXELS = 1000
_VOXELS_A_STEP = 250
LABELS = ("Direction error", "60° crossings found")


@dataclass(frozen=True)
class Forecast:
    """How well the peaks of the fibre ODF match the fibres.

    Attributes:
        snr: The baseline over σ, in one volume.
        direction_error: The median angle, in degrees, from a lone fibre to the largest peak. A
            voxel with no peak counts as 90.
        crossings_found: The share, 0 to 1, of equal 60° crossings that get just two peaks, one
            within 20° of each fibre.
    """

    snr: float
    direction_error: float
    crossings_found: float


def forecast(protocol: Protocol, snr: float, work: Work | None = None) -> Forecast:
    """Scan randomly turned fibres with Rician noise, and fit each voxel alone by the defaults.

    The prior and the fibre response are learned from those voxels, as they are from a scan. Every
    protocol meets the same fibres, and the same request gives the same figures.
    """
    check_snr(snr)
    work, rng = work or Work(), np.random.default_rng(0)
    pairs = crossings(VOXELS, CROSSING_DEGREES, rng)
    scan = _scan_of(_with_baseline(protocol.gradients), pairs, snr, rng)
    model = Model(Calibration(scan), Settings(sigma=1 / snr, mask="none", outputs=("fod_peaks",)))

    def fit(start: int) -> Array:
        return model.fit_block(slice(start, start + _VOXELS_A_STEP), ["fod_peaks"])["fod_peaks"].T

    peaks = np.vstack(work.map(fit, range(0, 2 * VOXELS, _VOXELS_A_STEP)))
    lone, crossed = peaks.reshape(2, VOXELS, -1, 3)
    errors = np.where(lone[:, 0].any(axis=1), axis_angles(lone[:, 0], pairs[:, 0]), 90.0)
    near = axis_angles(pairs[:, :, None], crossed[:, None, :2]) < TOLERANCE_DEGREES
    found = np.all(near.any(axis=2), axis=1) & (crossed.any(axis=2).sum(axis=1) == 2)
    return Forecast(snr, round(float(np.median(errors)), 2), float(found.mean()))


def check_snr(snr: float) -> None:
    if not LOWEST_SNR <= snr <= HIGHEST_SNR:
        raise NSHTError(
            f"A forecast needs an SNR from {LOWEST_SNR:g} to {HIGHEST_SNR:g}, not {snr:g}. "
            "It is the baseline over σ, and 15 to 40 in most scans."
        )


def snr_of(scan: Scan) -> float:
    """The SNR of a scan's baseline, as its summary gives it."""
    calibration = Calibration(scan)
    return known_snr(calibration.sigma().snr(calibration.survey))


def known_snr(snr: float | None) -> float:
    if snr is None or not math.isfinite(snr):
        raise NSHTError("The noise of this scan could not be measured. Give the SNR as a number.")
    return snr


def forecast_cells(expected: Forecast) -> list[str]:
    """The text that goes with each of ``LABELS``."""
    error = expected.direction_error
    return [f"{error:.1f}°" if error < 90 else "no fibre", f"{expected.crossings_found:.0%}"]


def forecast_lines(forecasts: Sequence[Forecast], names: Sequence[str]) -> list[str]:
    """Forecasts at one SNR, side by side."""
    columns = [[f"Forecast at SNR {forecasts[0].snr:g}", *LABELS]]
    columns += [[name[:40], *forecast_cells(f)] for f, name in zip(forecasts, names, strict=True)]
    first, *widths = (max(map(len, column)) for column in columns)
    return [
        f"{label.ljust(first)}  {'  |  '.join(map(str.rjust, cells, widths))}"
        for label, *cells in zip(*columns, strict=True)
    ]


def _with_baseline(table: GradientTable) -> GradientTable:
    """A scanner adds one to a table that has none."""
    if len(table.baselines):
        return table
    return GradientTable(np.append(0.0, table.bvals), np.vstack([np.zeros(3), table.directions]))


def _scan_of(table: GradientTable, pairs: Array, snr: float, rng: np.random.Generator) -> Scan:
    """Three slices with a baseline of 1: lone fibres, crossings, and grey matter to learn from."""
    grey = np.exp(-table.bvals * ISOTROPIC[Tissue.GREY][1])[:, None].repeat(VOXELS, axis=1)
    signal = np.hstack([fibre_signal(table, pairs[:, :1]), fibre_signal(table, pairs), grey])
    data = add_noise(signal, 1 / snr, rng).T.astype(np.float32)
    return Scan(data.reshape(40, -1, 3, len(table), order="F"), np.eye(4), table)
