"""Doing without some volumes: leaving them out of the table, or predicting them."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.calibration.plan import DEFAULT_HIGHEST_LMAX, make_plan
from nsht.corrections.gains import scaled
from nsht.errors import NSHTError
from nsht.sampling.gradients import GradientTable, Shell
from nsht.scan.scan import Scan
from nsht.work import Work

# A shell that has lost more than this share of its volumes is fitted as what it now is.
_MOST_PREDICTED = 0.2
_BLOCK_VOXELS = 20_000


def without(table: GradientTable, volumes: Collection[int]) -> GradientTable:
    """The table in which these volumes keep their place, but are no baselines and in no shell."""
    gone = np.isin(np.arange(len(table)), list(volumes))
    bvals = np.where(gone, table.bvals.max(), table.bvals)
    played = None if table.played is None else table.played * ~gone[:, None]
    return GradientTable(bvals, table.directions * ~gone[:, None], played=played)


def shortage(table: GradientTable, left: GradientTable) -> str | None:
    """What a table lacks once only ``left`` is left of it, if it can no longer be fitted."""
    if not len(left.baselines):
        return "no baseline"
    if not left.shells or (max(_limits(table)) and not max(_limits(left))):
        return "too few directions"
    return None


def worth_predicting(table: GradientTable, missing: Collection[int]) -> list[int]:
    """Those ``missing`` volumes whose loss would break a ring scheme or lower a band-limit.

    A prediction adds no evidence, so any other is simply left out.
    """
    if not missing:
        return []
    on_rings = make_plan(table, "auto", 0, None).layout.ring is not None
    wanted = []
    for shell in table.shells:
        lost = np.isin(shell.volumes, list(missing))
        if 0 < lost.sum() <= max(1, _MOST_PREDICTED * len(lost)) and len(lost) > 1:
            rest = Shell(shell.b, shell.volumes[~lost], shell.directions[~lost])
            if on_rings or rest.supported_lmax < min(shell.supported_lmax, DEFAULT_HIGHEST_LMAX):
                wanted += shell.volumes[lost].tolist()
    return wanted


def with_predictions(
    calibration: Calibration, whole: GradientTable, volumes: list[int], work: Work, overwrite: bool
) -> Scan:
    """The scan with these left-out ``volumes`` predicted, and in the table as ``whole`` had them.

    Each is its expected value given the rest of its shell, voxel by voxel. With ``overwrite`` it
    is written into the scan's own voxels, which must be float32.
    """
    scan = calibration.scan if overwrite else scaled(calibration.scan, np.ones(len(whole)), work)
    back = np.isin(np.arange(len(whole)), volumes)
    own = scan.gradients
    table = GradientTable(
        np.where(back, whole.bvals, own.bvals),
        np.where(back[:, None], whole.directions, own.directions),
        played=None
        if own.played is None
        else np.where(back[:, None], whole.directions, own.played),
    )
    for shell in table.shells:
        if back[shell.volumes].any():
            _predict(scan, shell, back[shell.volumes], calibration.survey.tissue, work)
    return replace(scan, gradients=table)


def _predict(scan: Scan, shell: Shell, missing: Array, tissue: Array, work: Work) -> None:
    from nsht.corrections.alignment.prediction import ANISOTROPIES, Likeness

    bvals, known = np.full(len(missing), shell.b), shell.volumes[~missing]
    everyone = Likeness.of(bvals, shell.directions)
    others = Likeness.of(bvals[~missing], shell.directions[~missing])
    rows = np.array([everyone.precision(anisotropy)[missing] for anisotropy in ANISOTROPIES])
    weights = -np.linalg.solve(rows[..., missing], rows[..., ~missing])
    listed = scan.data.reshape(-1, scan.data.shape[3], order="F")

    def samples(voxels: Array | slice) -> Array:
        return np.nan_to_num(scan.intensities(voxels, known), posinf=0, neginf=0)

    noise = others.noise(samples(tissue if len(tissue) else slice(_BLOCK_VOXELS)))

    def predict(start: int) -> None:
        voxels = slice(start, start + _BLOCK_VOXELS)
        values = samples(voxels)
        classes = others.classify(values, noise)[0]
        expected = (weights @ values)[classes, :, np.arange(len(classes))]
        listed[voxels, shell.volumes[missing]] = np.maximum(expected, min(values.min(), 0))

    work.map(predict, range(0, len(listed), _BLOCK_VOXELS))


def _limits(table: GradientTable) -> tuple[int, ...]:
    try:
        return make_plan(table, "auto", 0, None).supported
    except NSHTError:
        return (0,)
