"""The whole volume."""

import threading
from collections.abc import Callable

import numpy as np

from nsht.errors import NSHTError
from nsht.pipeline.model import Model
from nsht.pipeline.result import Reconstruction
from nsht.pipeline.scan import Scan
from nsht.pipeline.settings import Settings
from nsht.pipeline.survey import survey
from nsht.pipeline.table_check import check_table
from nsht.pipeline.threads import run_tasks, worker_threads

_THREADS_AT_FULL_SIZE = 4


def reconstruct(
    scan: Scan,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    cancel: threading.Event | None = None,
) -> Reconstruction:
    """Reconstruct every voxel in the mask.

    ``progress`` receives the fraction done. Setting ``cancel`` raises ``CancelledError``.
    """
    if not isinstance(scan, Scan):
        raise NSHTError(f"reconstruct takes a Scan, not a {type(scan).__name__}. Use load_scan.")
    with worker_threads(threads) as workers:
        model = Model(scan, settings or Settings())
        report = dict(model.report)
        if not len(survey(scan).tissue):
            report["warnings"] = [*report["warnings"], "The baseline holds no signal."]
        if fix := check_table(scan):
            report["warnings"] = [*report["warnings"], fix.message]
        inside = np.flatnonzero(model.mask.ravel(order="F"))
        if not len(inside):
            raise NSHTError("The mask is empty. Check the mask and the baseline, or use no mask.")
        maps = model.blank_maps(model.settings.outputs, model.mask.size)

        # Many threads take smaller blocks, so that their working memory stays bounded.
        size = model.block_size * min(workers, _THREADS_AT_FULL_SIZE) // workers

        def fit(start: int) -> None:
            numbers = inside[start : start + size]
            unbroken = numbers[-1] - numbers[0] == len(numbers) - 1
            voxels = slice(numbers[0], numbers[-1] + 1) if unbroken else numbers
            for name, values in model.fit_block(voxels, maps).items():
                maps[name][..., voxels] = values

        run_tasks(fit, range(0, len(inside), size), workers, progress, cancel)
    report["voxels"] = len(inside)
    volumes = {
        name: values.T.reshape(*scan.shape, *values.shape[:-1], order="F")
        for name, values in maps.items()
    }
    return Reconstruction(volumes, scan.affine, report)
