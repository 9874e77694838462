"""A result folder: NIfTI maps, and the report.json that lists them and marks them complete.

A new result is written to a hidden folder first. The earlier one is then linked into a second
hidden folder, where it stays whole while the names change hands, report.json last.
"""

import json
import os
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from nsht.arguments import public
from nsht.errors import NSHTError
from nsht.formats.atomic import check_writable, duplicate, write_new, writing
from nsht.formats.images import read_image
from nsht.formats.nifti import write_nifti
from nsht.formats.opening import PathLike
from nsht.formats.text import read_text
from nsht.formats.voxels import StoredImage
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import FORMAT_VERSION, Reconstruction

REPORT = "report.json"
_MAP_FILES = tuple(
    dict.fromkeys(
        output.file_stem({"zeta": zeta}) + suffix
        for output in OUTPUTS.values()
        for zeta in (None, 1)
        for suffix in (".nii.gz", ".nii")
    )
)
_BARE_NIFTI_NAME = re.compile(r"[^/\\:]+\.nii(\.gz)?")
_PARTIAL, _EARLIER = ".nsht-partial-", ".nsht-earlier"


def check_output_folder(folder: PathLike, force: bool = False) -> None:
    """Fail now, before any long work, if a result could not be saved there."""
    folder = Path(folder)
    if not force and os.path.exists(_complete_copy(folder) / REPORT):
        raise NSHTError(
            f"{folder} already holds a result. Choose another folder, or overwrite with --force."
        )
    check_writable([folder / name for name in (REPORT, *_MAP_FILES)], force=force)


@public
def save_result(
    result: Reconstruction,
    folder: PathLike,
    *,
    compress: bool = True,
    force: bool = False,
    threads: int | None = None,
) -> None:
    """Write a result's maps as NIfTI files, and its ``report.json``.

    Args:
        result: From ``reconstruct`` or ``load_result``.
        folder: Made if it is missing.
        compress: Write .nii.gz, not .nii.
        force: Replace an earlier result there, as a whole.
        threads: For compressing; by default every core, up to 8.
    """
    folder = Path(folder)
    check_output_folder(folder, force)
    suffix = ".nii.gz" if compress else ".nii"
    files = {name: OUTPUTS[name].file_stem(result.report) + suffix for name in result.maps}
    report = {"format_version": FORMAT_VERSION, **result.report, "files": files}
    text = json.dumps(report, indent=2, default=lambda array: array.tolist()) + "\n"
    with writing(folder, [folder]):
        _restore_earlier(folder)
        for abandoned in folder.glob(f"{_PARTIAL}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        staging = folder / f"{_PARTIAL}{os.urandom(4).hex()}"
        try:
            staging.mkdir()
            for name, file in files.items():
                image = StoredImage(result.maps[name], result.affine)
                write = partial(write_nifti, image=image, compress=compress, threads=threads)
                write_new(staging / f"{file}.partial", write)
            write_new(staging / f"{REPORT}.partial", text.encode())
            check_output_folder(folder, force)
            _take_over(folder, staging, [*files.values(), REPORT])
        finally:
            shutil.rmtree(staging, ignore_errors=True)


@public
def load_result(folder: PathLike, *, outputs: str | Iterable[str] | None = None) -> Reconstruction:
    """Read what ``save_result``, ``nsht reconstruct`` or ``nsht batch`` wrote.

    Args:
        folder: The result's folder, or its report.
        outputs: The name of one map to read, or several; by default all that the result has.
    """
    outputs = [outputs] if isinstance(outputs, str) else outputs and list(outputs)
    report = read_report(folder)
    folder = _report_path(Path(folder)).parent
    files = report.pop("files")
    wanted = [name for name in files if name in OUTPUTS and (outputs is None or name in outputs)]
    if not wanted:
        raise NSHTError(
            f"The result in {folder} has only {', '.join(files)}. "
            f"Reconstruct again with {' or '.join(outputs or ())} among the outputs."
        )
    images = {name: read_image(folder / files[name]) for name in wanted}
    first = images[wanted[0]]
    maps = {}
    for name, (data, _) in images.items():
        size = OUTPUTS[name].size
        if callable(size) and data.ndim == 3:
            # A series with L=0 has one coefficient, and is stored like a plain volume.
            data = data[..., None]
        values = data.shape[3:] if callable(size) else (size,) if size else ()
        if data.shape != first.data.shape[:3] + values:
            raise NSHTError(
                f"{folder / files[name]} has the shape {data.shape}, so it does not belong to "
                "this result. Reconstruct again."
            )
        maps[name] = data
    return Reconstruction(maps, first.affine, report)


def read_report(folder: PathLike) -> dict[str, Any]:
    """The report of a complete result; its ``files`` entry names the file of each map."""
    path = _report_path(Path(folder))
    if not os.path.exists(path):
        raise NSHTError(
            f"{folder} holds no complete result: there is no {path.name}. "
            "Name a folder that 'nsht reconstruct' wrote."
        )
    damaged = NSHTError(f"{path} is damaged, or is another program's report. Reconstruct again.")
    try:
        report: dict[str, Any] = json.loads(read_text(path))
        if report["format_version"] > FORMAT_VERSION:
            raise NSHTError(
                f"The result in {folder} has format version {report['format_version']}, and this "
                f"program reads up to {FORMAT_VERSION}. Install a newer version."
            )
        names = report["files"].values()
        if not names or not all(map(_BARE_NIFTI_NAME.fullmatch, names)):
            raise damaged
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise damaged from error
    return report


def _report_path(path: Path) -> Path:
    named = path.name.endswith(REPORT) and not os.path.isdir(path)
    return path if named else _complete_copy(path) / REPORT


def _complete_copy(folder: Path) -> Path:
    """The folder, or the earlier result in it if a save was killed while names changed hands."""
    interrupted = not os.path.exists(folder / REPORT) and os.path.isdir(folder / _EARLIER)
    return folder / _EARLIER if interrupted else folder


def _listed_files(folder: Path) -> list[str]:
    try:
        return [name for name in read_report(folder)["files"].values() if name in _MAP_FILES]
    except NSHTError:
        return []


def _take_over(folder: Path, staging: Path, names: list[str]) -> None:
    """Replace the earlier result's files, and any others that bear the new names."""
    candidates = dict.fromkeys([REPORT, *_listed_files(folder), *names])
    replaced = [name for name in candidates if (folder / name).exists()]
    backup = staging / "earlier"
    backup.mkdir()
    for name in replaced:
        duplicate(folder / name, backup / name)
    (backup / "incoming").write_text("\n".join(names))
    try:
        os.replace(backup, folder / _EARLIER)
        for name in replaced:
            (folder / name).unlink()
        for name in names:
            os.replace(staging / f"{name}.partial", folder / name)
    finally:
        _restore_earlier(folder)


def _restore_earlier(folder: Path) -> None:
    """Undo a take-over that did not reach its report, and drop the hidden earlier result."""
    earlier = folder / _EARLIER
    if not earlier.is_dir():
        return
    if not (folder / REPORT).exists():
        incoming = (earlier / "incoming").read_text().split()
        for name in (*_MAP_FILES, REPORT):
            if name in incoming or (earlier / name).exists():
                (folder / name).unlink(missing_ok=True)
            if (earlier / name).exists():
                duplicate(earlier / name, folder / name)
    # Renamed first, so that a half-deleted copy is never taken for the earlier result.
    discarded = folder / f"{_PARTIAL}{os.urandom(4).hex()}"
    with suppress(OSError):
        os.replace(earlier, discarded)
    shutil.rmtree(discarded, ignore_errors=True)
