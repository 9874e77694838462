"""One scan's files in the derivative dataset. Its report marks them as whole."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from nsht.cohort import names
from nsht.cohort.job import Job
from nsht.errors import NSHTError
from nsht.formats.compression import GZIP_MAGIC
from nsht.formats.nifti import nifti_version
from nsht.formats.own_files import is_our_map, is_our_report
from nsht.formats.reports import Report, entry, read_record, record_bytes
from nsht.formats.save_result import response_file, result_files
from nsht.formats.writing.stamps import bears_stamp, first_bytes
from nsht.formats.writing.writer import reserving, write_files
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import Reconstruction

FORMAT_VERSION = 2
_LARGEST_PICTURE_BYTES = 2**26


def save(
    job: Job, result: Reconstruction, pictures: Mapping[str, bytes], facts: Mapping[str, Any]
) -> Report:
    """Write the maps asked for, a JPEG for each plane, and last the report, with ``facts``."""
    path, recipe = names.report_path(job), job.recipe
    maps = {
        name: names.map_path(job, OUTPUTS[name].bids_label(result.report), recipe.compress).name
        for name in recipe.settings.outputs
    }
    figures = {plane: names.picture_path(job, plane).name for plane in pictures}
    beside = {figures[plane]: picture for plane, picture in pictures.items()}
    entries = {
        "settings": recipe.settings.to_dict(),
        "batch": {"format_version": FORMAT_VERSION, **facts, "pictures": figures},
    }
    with reserving(path):
        earlier = _own_files(job)
        beside |= response_file(result, names.response_path(job), earlier)
        report, contents = result_files(
            result, path, maps, beside=beside, entries=entries, threads=job.threads
        )
        write_files(
            contents,
            force=True,
            inputs=result.inputs,
            may_replace=earlier.__contains__,
            superseded=earlier - set(contents),
        )
    return report


def listed_sizes(report: Report) -> dict[str, int]:
    """The bytes in each file of a result, by name."""
    if report["batch"]["format_version"] == 1:
        return dict(report["batch"]["sizes"])
    return {name: size for name, (size, _) in report["stamps"].items()}


def unfinished_marker(job: Job) -> Path:
    """Version 0.1 left this when it was killed between two of a scan's files."""
    return names.report_path(job).with_name(f".{job.source.name}.incomplete")


def tidy(job: Job) -> None:
    """Undo what a killed run left of this scan."""
    path = names.report_path(job)
    with suppress(NSHTError):
        if any(path.parent.glob(".nsht-*")):
            with reserving(path):
                pass


def record_failure(job: Job, message: str) -> None:
    """Keep why the scan failed, for the page of a later run that does not try it again."""
    record = {"format_version": FORMAT_VERSION, "error": message}
    # The cause may be a full disk, which must not stop the other scans.
    with suppress(NSHTError):
        write_files(
            {names.failure_path(job): record_bytes(record)}, force=True, may_replace=_is_failure
        )


def recorded_failure(job: Job) -> str:
    return str(read_record(names.failure_path(job)).get("error") or "")


def _is_failure(path: Path) -> bool:
    return set(read_record(path)) == {"format_version", "error"}


def _own_files(job: Job) -> set[Path]:
    """What earlier runs wrote for this scan.

    These names hold our own, so a damaged file under one of them counts as ours, and a resume can
    mend it. An image or a report that another program put there does not.
    """
    path, failure = names.report_path(job), names.failure_path(job)
    report = read_record(path)
    own = {failure} if _is_failure(failure) else set()
    own |= {unfinished_marker(job), *path.parent.glob(".*sub-*.????????.partial")}
    if not report or "batch" in report or is_our_report(path):
        own.add(path)
        for file in names.possible_pictures(job):
            stamp = entry(report, "stamps", file.name)
            if stamp is None or bears_stamp(file, stamp) or not _is_whole_jpeg(file):
                own.add(file)
    listed, response = report.get("files"), names.response_path(job)
    if bears_stamp(response, entry(report, "stamps", response.name)):
        own.add(response)
    for file in names.possible_maps(job):
        is_listed = isinstance(listed, dict) and file.name in listed.values()
        if is_our_map(file, entry(report, "stamps", file.name)) or (is_listed and _is_wreck(file)):
            own.add(file)
    return own


def _is_whole_jpeg(path: Path) -> bool:
    return first_bytes(path, _LARGEST_PICTURE_BYTES).endswith(b"\xff\xd9")


def _is_wreck(path: Path) -> bool:
    start = first_bytes(path)
    return not (start.startswith(GZIP_MAGIC) or nifti_version(start))
