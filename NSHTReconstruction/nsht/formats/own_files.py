"""Which of the files round a report are still the ones that we wrote."""

import io
import re
import struct
from pathlib import Path
from typing import Any

from nsht.formats.compression import GZIP_HEADER, read_start
from nsht.formats.reports import entry, read_record
from nsht.formats.writing.stamps import bears_stamp, first_bytes
from nsht.reconstruction.outputs import OUTPUTS

RESPONSE = "response.txt"
_OUR_OPENING = re.compile(rb'\{\s*"format_version": \d+,\s*"software": "nsht ')
# NIfTI's codes for float32, millimetres without a time unit and scanner space; no description.
_OUR_HEADER = (16, 2, 1, b"")


def _map_stems() -> set[str]:
    """What a map in a result folder may be called."""
    return {output.file_stem({"zeta": zeta}) for output in OUTPUTS.values() for zeta in (None, 1)}


def is_our_report(path: Path) -> bool:
    """Also one that is damaged after its first lines."""
    if _OUR_OPENING.match(first_bytes(path)):
        return True
    report = read_record(path)
    files = report.get("files")
    # A result that a program made from arrays names no software.
    return (
        isinstance(report.get("format_version"), int)
        and str(report.get("software", "nsht ")).startswith("nsht ")
        and isinstance(files, dict)
        and bool(files)
        and set(files) <= set(OUTPUTS)
    )


def files_of_result(path: Path) -> set[Path]:
    """The report at ``path`` and the files that it lists, as far as they are ours."""
    if not is_our_report(path):
        return set()
    report = read_record(path)
    names = {stem + suffix for stem in _map_stems() for suffix in (".nii", ".nii.gz")}
    if isinstance(files := report.get("files"), dict):
        names &= set(map(str, files.values()))
    maps = (path.with_name(name) for name in names)
    own = {file for file in maps if is_our_map(file, entry(report, "stamps", file.name))}
    if bears_stamp(path.with_name(RESPONSE), entry(report, "stamps", RESPONSE)):
        own.add(path.with_name(RESPONSE))
    return {path, *own}


def is_our_map(path: Path, stamp: Any) -> bool:
    """Whether a map is as its report's ``stamp`` says, or has merely been cut short.

    Version 0.1 made no stamps, so its maps are known by their headers alone.
    """
    if bears_stamp(path, stamp):
        return True
    size = entry(stamp, 0)
    if not path.is_file() or (isinstance(size, int) and path.stat().st_size >= size):
        return False
    start = first_bytes(path)
    header, compressed = read_start(io.BytesIO(start), 348)
    if compressed and not GZIP_HEADER.startswith(start[: len(GZIP_HEADER)]):
        return False
    if len(header) < 348:
        return compressed or struct.pack("=i", 348).startswith(start[:4])
    datatype, sform_code = (struct.unpack_from("=h", header, at)[0] for at in (70, 254))
    units, description = header[123], header[148:228].strip(b"\0")
    return (datatype, units, sform_code, description) == _OUR_HEADER
