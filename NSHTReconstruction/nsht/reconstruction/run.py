"""The whole volume."""

import threading
from collections.abc import Callable

import numpy as np

from nsht.arguments import public
from nsht.calibration.calibration import Calibration
from nsht.calibration.given_response import GivenResponse
from nsht.corrections.chain import apply_corrections
from nsht.errors import NSHTError
from nsht.reconstruction.model import Model
from nsht.reconstruction.report import report_of
from nsht.reconstruction.result import Reconstruction
from nsht.reconstruction.settings import Settings
from nsht.scan.scan import Scan
from nsht.work import Work, working

_THREADS_AT_FULL_SIZE = 4


@public
def reconstruct(
    scan: Scan,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    cancel: threading.Event | None = None,
) -> Reconstruction:
    """Correct the scan as ``settings`` say, and reconstruct every voxel in the mask.

    Args:
        scan: From ``load_scan`` or ``simulate``, or made from arrays. It is not changed.
        settings: How to reconstruct and which maps to make; by default ``Settings()``.
        threads: How many to use; by default every core, up to 8.
        progress: Receives the fraction done, on the caller's thread.
        cancel: Setting it makes this call raise ``CancelledError``.

    Returns:
        The maps in ``settings.outputs``, and a report of what was done.
    """
    with working(threads, progress, cancel) as work:
        return correct_and_fit(scan, settings or Settings(), work)[1]


def correct_and_fit(scan: Scan, settings: Settings, work: Work) -> tuple[Model, Reconstruction]:
    """A scan's whole way: the model of the corrected scan, and its result."""
    choices = settings.corrections
    corrected = apply_corrections(Calibration(scan), choices, work.part(0, choices.share_of_run))
    model = Model(corrected, settings)
    return model, fit_volume(model, work.part(choices.share_of_run, 1))


def fit_volume(model: Model, work: Work) -> Reconstruction:
    """A model's outputs in every voxel of its mask."""
    scan, calibration, report = model.scan, model.calibration, report_of(model)
    if not len(calibration.survey.tissue):
        report["warnings"].append("The baseline holds no signal.")
    report["warnings"] += calibration.doubts
    inside = np.flatnonzero(model.mask.ravel(order="F"))
    if not len(inside):
        raise NSHTError("The mask is empty. Check the mask and the baseline, or use no mask.")
    maps = model.blank_maps(model.settings.outputs, model.mask.size)

    # Many threads take smaller blocks, so that their working memory stays bounded.
    size = model.block_size * min(work.threads, _THREADS_AT_FULL_SIZE) // work.threads

    def fit(start: int) -> None:
        numbers = inside[start : start + size]
        unbroken = numbers[-1] - numbers[0] == len(numbers) - 1
        voxels = slice(numbers[0], numbers[-1] + 1) if unbroken else numbers
        for name, values in model.fit_block(voxels, maps).items():
            maps[name][..., voxels] = values

    work.map(fit, range(0, len(inside), size))
    volumes = {
        name: values.T.reshape(*scan.shape, *values.shape[:-1], order="F")
        for name, values in maps.items()
    }
    given = model.settings.response
    inputs = scan.inputs.union(GivenResponse.of(given).inputs if given else ())
    return Reconstruction(volumes, scan.affine, report | {"voxels": len(inside)}, inputs=inputs)
