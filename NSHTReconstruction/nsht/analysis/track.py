"""Tracts from a scan or a result."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from nsht.analysis.places import Place, as_region, grid_of
from nsht.arguments import public
from nsht.calibration.calibration import Calibration
from nsht.corrections.chain import apply_corrections
from nsht.errors import NSHTError
from nsht.formats.inputs import noting_inputs
from nsht.formats.opening import PathLike
from nsht.formats.save_tracts import write_batches
from nsht.reconstruction.field import OdfField
from nsht.reconstruction.result import Reconstruction
from nsht.reconstruction.settings import Settings
from nsht.scan.scan import Scan
from nsht.tracts.regions import Region
from nsht.tracts.rules import Rules
from nsht.tracts.search import Route, tract_batches
from nsht.tracts.streamlines import Tracts
from nsht.tracts.tracer import Tracer
from nsht.work import Work, working

# What is followed in a result, best first.
FOLLOWED = ("fod", "fod_peaks", "odf")


@public
def track(
    source: Scan | Reconstruction,
    settings: Settings | None = None,
    *,
    seed: Place | None = None,
    include: Place | Sequence[Place] = (),
    exclude: Place | Sequence[Place] = (),
    count: int | None = Rules.count,
    algorithm: str = Rules.algorithm,
    cutoff: float = Rules.cutoff,
    angle: float = Rules.angle,
    min_length: float | None = Rules.min_length,
    random_seed: int = Rules.random_seed,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    cancel: threading.Event | None = None,
) -> Tracts:
    """Trace streamlines through the fibre ODF.

    They are estimates: true pathways can be missing, and false ones can appear. A region is a
    ``Region``, or a mask on the scan's grid as an array or a file.

    Args:
        source: A scan, which is corrected and fitted as ``settings`` say, or a result.
        settings: For a scan; its ``outputs`` do not matter.
        seed: Where streamlines start; by default the smallest region to include, or else the
            whole brain.
        include: Regions that every streamline must pass through.
        exclude: Regions that none may touch.
        count: How many to keep; by default 2,000 from a region and 50,000 from the whole brain.
        algorithm: "deterministic" follows the peaks, and "probabilistic" draws from the ODF.
        cutoff: A streamline ends where the fibre ODF's largest peak is lower than this.
        angle: In degrees, the most that a fibre may differ from the heading and be followed.
        min_length: In mm; by default five voxels.
        random_seed: The same number gives the same streamlines, on any number of threads.
        threads, progress, cancel: As for ``reconstruct``.

    Returns:
        The streamlines in world RAS mm. Its ``warnings`` include those of the reconstruction.
    """
    rules = Rules(
        count=count,
        algorithm=algorithm,
        cutoff=cutoff,
        angle=angle,
        min_length=min_length,
        random_seed=random_seed,
    )
    job = _Job(source, settings, rules, seed, include, exclude)
    with working(threads, progress, cancel) as work:
        tracts = Tracts.joined(job.batches(work))
    return replace(tracts, warnings=tuple(job.report["warnings"]), inputs=job.inputs)


@public
def track_to_file(
    source: Scan | Reconstruction,
    path: PathLike,
    settings: Settings | None = None,
    *,
    force: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """As ``track``, but streamlines are written as they come, so memory does not grow.

    Args:
        source, settings: As for ``track``.
        path: A .tck, .trk, .trx, .vtk or .vtp file.
        force: Replace an existing file, unless it is an input.
        options: Any keywords of ``track``.

    Returns:
        The reconstruction's report, with the number of ``streamlines`` and all ``warnings``.
    """
    places = [options.pop(name, None) for name in ("seed", "include", "exclude")]
    how = [options.pop(name, None) for name in ("threads", "progress", "cancel")]
    if unknown := set(options) - set(vars(Rules())):
        raise NSHTError(f"track has no option {', '.join(sorted(unknown))}.")
    job = _Job(source, settings, Rules(**options), *places)
    with working(*how) as work:
        write_batches(job.batches(work), Path(path), force=force, inputs=job.inputs)
    return job.report


class _Job:
    """Reads and checks the regions at once. The long work waits for ``batches``."""

    def __init__(
        self,
        source: Scan | Reconstruction,
        settings: Settings | None,
        rules: Rules,
        seed: Place | None = None,
        include: Any = None,
        exclude: Any = None,
    ) -> None:
        if isinstance(source, Reconstruction) and settings is not None:
            raise NSHTError("A result is already fitted. Leave out the settings, or give the scan.")
        self._source, self._settings, self._rules = source, settings or Settings(), rules
        grid = grid_of(source)

        def regions(places: Any, role: str) -> list[Region]:
            listed = places if isinstance(places, list | tuple) else [places]
            return [] if places is None else [as_region(place, *grid, role) for place in listed]

        with noting_inputs() as read:
            self._route = Route(
                None if seed is None else as_region(seed, *grid, "seed mask"),
                regions(include, "mask to include"),
                regions(exclude, "mask to exclude"),
            )
        self.inputs = source.inputs | read
        self.report: dict[str, Any] = {}

    def batches(self, work: Work) -> Iterator[Tracts]:
        share = self._settings.corrections.share_of_run if isinstance(self._source, Scan) else 0
        field, warnings = self._field(work.part(0, share))
        warnings = [*field.report.get("warnings", ()), *warnings]
        self.report = {**field.report, "streamlines": 0, "warnings": warnings}
        for batch in tract_batches(Tracer(field), self._route, self._rules, work.part(share, 1)):
            self.report["streamlines"] += len(batch)
            warnings += batch.warnings
            yield batch

    def _field(self, work: Work) -> tuple[OdfField, list[str]]:
        source, settings = self._source, self._settings
        if isinstance(source, Scan):
            corrected = apply_corrections(Calibration(source), settings.corrections, work)
            return OdfField.fitted(corrected, settings, "fod"), corrected.doubts
        if "odf" in source and "fod" not in source and "fod_peaks" not in source:
            return OdfField.stored(source, "odf"), [
                "This result has no fibre ODF, so its diffusion ODF is followed, which is blunter "
                "at crossings. Track from the scan, or reconstruct with fod among the outputs."
            ]
        return OdfField.stored(source, "fod"), []
