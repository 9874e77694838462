"""A result on disk: NIfTI maps, and last the report that lists them."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from nsht.arguments import public
from nsht.calibration.given_response import response_text
from nsht.errors import NSHTError
from nsht.formats.inputs import is_input
from nsht.formats.nifti import write_nifti
from nsht.formats.opening import PathLike
from nsht.formats.own_files import RESPONSE, files_of_result
from nsht.formats.reports import REPORT, Report, record_bytes
from nsht.formats.voxels import StoredImage
from nsht.formats.writing.stamps import stamp_of
from nsht.formats.writing.writer import (
    Content,
    NeedsForceError,
    check_writable,
    reserving,
    write_content,
    write_files,
)
from nsht.messages import Remedy
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import FORMAT_VERSION, Reconstruction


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
        force: Replace an earlier result there, as a whole. What ``result`` was made or read from,
            and a file that nsht did not write, are never replaced.
        threads: For compressing; by default every core, up to 8.
    """
    path = Path(folder) / REPORT
    names = {name: _file_name(name, result.report, compress) for name in result.maps}
    with _replacing_result(path) as earlier:
        beside = response_file(result, path.with_name(RESPONSE), earlier)
        _, contents = result_files(result, path, names, beside=beside, threads=threads)
        write_files(
            contents,
            force=force,
            inputs=result.inputs,
            may_replace=earlier.__contains__,
            superseded=earlier - set(contents),
        )


def check_result_folder(
    folder: PathLike,
    outputs: Iterable[str],
    *,
    compress: bool = True,
    force: bool = False,
    inputs: Collection[Path] = (),
) -> None:
    """Fail now, before any long work, if ``save_result`` would refuse these outputs."""
    path = Path(folder) / REPORT
    names = ({_file_name(name, {"zeta": zeta}, compress) for zeta in (None, 1)} for name in outputs)
    # A name that depends on the shells is not known yet.
    maps = [path.with_name(*choices) for choices in names if len(choices) == 1]
    with _replacing_result(path) as earlier:
        check_writable([*maps, path], force=force, inputs=inputs, may_replace=earlier.__contains__)


def result_files(
    result: Reconstruction,
    path: Path,
    names: Mapping[str, str],
    *,
    beside: Mapping[str, bytes] | None = None,
    entries: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> tuple[Report, dict[Path, Content]]:
    """A result's report, and its files for the writer. Writing them fills in the report's stamps.

    Args:
        result: What to write.
        path: The report's.
        names: The file name of each output that is wanted.
        beside: Further files of the result, by name.
        entries: Further keys of the report.
        threads: For compressing.
    """
    if not names:
        raise NSHTError("The result has no maps to save. Reconstruct with at least one output.")
    stamps: dict[str, list[int]] = {}
    report = {"format_version": FORMAT_VERSION, **result.report, **(entries or {})}
    report |= {"files": dict(names), "stamps": stamps}

    def stamped(name: str, content: Content, stream: BinaryIO) -> None:
        write_content(stream, content)
        stream.flush()
        stamps[name] = stamp_of(Path(stream.name))

    def write_report(stream: BinaryIO) -> None:
        stream.write(record_bytes(report))

    contents: dict[str, Content] = dict(beside or {})
    for output, name in names.items():
        image, compress = StoredImage(result[output], result.affine), name.endswith(".gz")
        contents[name] = partial(write_nifti, image=image, compress=compress, threads=threads)
    files = {path.with_name(name): partial(stamped, name, each) for name, each in contents.items()}
    return report, {**files, path: write_report}


def response_file(
    result: Reconstruction, path: Path, earlier: Collection[Path]
) -> dict[str, bytes]:
    """The fibre response by its file's name, if there is one and the name is ours to take.

    MRtrix3's users often have a response.txt of their own. The report holds ours in any case.
    """
    taken = os.path.lexists(path) and (path not in earlier or is_input(path, result.inputs))
    if taken or result.report.get("response") is None:
        return {}
    return {path.name: response_text(result.report).encode()}


def _file_name(output: str, report: Report, compress: bool) -> str:
    return OUTPUTS[output].file_stem(report) + (".nii.gz" if compress else ".nii")


@contextmanager
def _replacing_result(path: Path) -> Iterator[set[Path]]:
    """Reserve the folder, and give the files of our earlier result in it."""
    with reserving(path):
        try:
            yield files_of_result(path)
        except NeedsForceError:
            raise NeedsForceError(
                f"{path.parent} already holds a result. Choose another folder, or ",
                Remedy("force", True),
                " to replace it.",
            ) from None
