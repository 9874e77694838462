"""The derivative dataset: BIDS-style names, and the report that marks each scan as complete."""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from nsht import __version__
from nsht.cohort.job import Job
from nsht.errors import NSHTError
from nsht.formats.nifti import write_nifti
from nsht.formats.reports import read_report
from nsht.formats.voxels import StoredImage
from nsht.formats.writing.writer import Content, write_file, write_files
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import FORMAT_VERSION, Reconstruction

Report = dict[str, Any]

PAGE = "index.html"
_DESCRIPTION = "dataset_description.json"
_PROGRAM = "nsht"
_BATCH_FORMAT_VERSION = 1


def claim_folder(output: Path, dataset: Path, force: bool) -> None:
    """Make ``output`` our derivative dataset, unless that would write over somebody else's."""
    place, root = output.resolve(), dataset.resolve()
    top = place.relative_to(root).parts[:1] if place.is_relative_to(root) else None
    if top is not None and (not top or top[0].startswith("sub-")):
        raise NSHTError(
            f"{output} is part of the raw dataset. Write to {dataset / 'derivatives' / _PROGRAM}."
        )
    if _generator(output) == _PROGRAM:
        return
    taken = (output / _DESCRIPTION).exists() or (output / PAGE).exists()
    if (taken or any(output.glob("sub-*"))) and not force:
        raise NSHTError(
            f"{output} holds another dataset. Choose another folder, or write into it with --force."
        )
    description = {
        "Name": "Fibre orientations",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _PROGRAM, "Version": __version__}],
    }
    write_file(output / _DESCRIPTION, _json(description), force=True)


def report_path(job: Job) -> Path:
    return _named(job, "report.json")


def saved_report(job: Job) -> Report | None:
    """The report that an earlier run finished writing, unless it is damaged."""
    path = report_path(job)
    for keys, known in ((), FORMAT_VERSION), (("batch",), _BATCH_FORMAT_VERSION):
        if _read(path, *keys, "format_version") not in (None, known):
            raise NSHTError(f"{path} is from a newer version. Install that, or give --force.")
    if _busy_marker(job).exists() or _read(path, "batch", "fingerprint", "inputs") is None:
        return None
    return read_report(path)


def is_whole(job: Job, report: Report) -> bool:
    """Whether every file that ``report`` lists is still there, at its full size."""
    files = {report_path(job).with_name(name): n for name, n in report["batch"]["sizes"].items()}
    return all(file.is_file() and file.stat().st_size == size for file, size in files.items())


def save(
    job: Job, result: Reconstruction, pictures: Mapping[str, bytes], facts: Mapping[str, Any]
) -> Report:
    """Write the maps asked for, a JPEG for each plane, and last the report, with ``facts``."""
    path, compress = report_path(job), job.recipe.compress
    ending = "dwimap.nii.gz" if compress else "dwimap.nii"
    maps = {
        name: _named(job, f"param-{OUTPUTS[name].bids_label(result.report)}_{ending}")
        for name in job.recipe.settings.outputs
    }
    figures = {plane: _named(job, f"desc-{plane}_glyphs.jpg") for plane in pictures}
    sizes: dict[str, int] = {}
    report = {
        **result.report,
        "settings": job.recipe.settings.to_dict(),
        "files": {name: file.name for name, file in maps.items()},
        "batch": {
            "format_version": _BATCH_FORMAT_VERSION,
            **facts,
            "pictures": {plane: file.name for plane, file in figures.items()},
            "sizes": sizes,
        },
    }

    def write_map(name: str, stream: Any) -> None:
        image = StoredImage(result[name], result.affine)
        write_nifti(stream, image, compress=compress, threads=job.threads)
        sizes[maps[name].name] = stream.tell()

    sizes |= {file.name: len(pictures[plane]) for plane, file in figures.items()}
    contents: dict[Path, Content] = {file: partial(write_map, name) for name, file in maps.items()}
    contents |= {file: pictures[plane] for plane, file in figures.items()}
    contents[path] = lambda stream: stream.writelines([_json(report)])
    superseded = _listed_maps(path) - set(contents)

    # If we are killed between two renames, old and new files must not pass for one result.
    was_busy = _busy_marker(job).exists()
    write_file(_busy_marker(job), b"", force=True)
    try:
        write_files(contents, force=True)
        was_busy = False
    finally:
        if not was_busy:
            _busy_marker(job).unlink(missing_ok=True)
    for file in (*superseded, _failure_path(job)):
        file.unlink(missing_ok=True)
    return report


def record_failure(job: Job, message: str) -> None:
    """Keep why the scan failed, for the page of a later run that does not try it again."""
    record = {"format_version": _BATCH_FORMAT_VERSION, "error": message}
    # The cause may be a full disk, which must not stop the other scans.
    with suppress(NSHTError):
        write_file(_failure_path(job), _json(record), force=True)


def recorded_failure(job: Job) -> str:
    return str(_read(_failure_path(job), "error") or "")


def remove_leftovers(job: Job) -> None:
    """Delete the hidden part-files of a killed run. No scan of this folder may be running."""
    for role in ("partial", "earlier"):
        for file in report_path(job).parent.glob(f".*sub-*.{role}"):
            file.unlink(missing_ok=True)


def _named(job: Job, ending: str) -> Path:
    return job.output / job.source.folder / f"{job.source.name}_model-nsht_{ending}"


def _failure_path(job: Job) -> Path:
    return _named(job, "failure.json")


def _busy_marker(job: Job) -> Path:
    return report_path(job).with_name(f".{job.source.name}.incomplete")


def _listed_maps(path: Path) -> set[Path]:
    own = path.name.removesuffix("report.json")
    try:
        names = read_report(path)["files"].values()
    except NSHTError:
        return set()
    return {path.with_name(name) for name in names if name.startswith(own)}


def _generator(output: Path) -> Any:
    return _read(output / _DESCRIPTION, "GeneratedBy", 0, "Name")


def _read(path: Path, *keys: str | int) -> Any:
    try:
        value = json.loads(path.read_bytes())
        for key in keys:
            value = value[key]
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return value


def _json(value: Any) -> bytes:
    return json.dumps(value, indent=2).encode() + b"\n"
