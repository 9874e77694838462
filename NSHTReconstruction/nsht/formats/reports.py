"""A result's report, which lists its files and marks them as whole."""

import json
import os
import re
from pathlib import Path
from typing import Any

from nsht.errors import NSHTError
from nsht.formats.opening import PathLike
from nsht.formats.text import MOST_TEXT_BYTES, decode_text
from nsht.formats.writing.changeover import whole_copy
from nsht.formats.writing.stamps import first_bytes
from nsht.reconstruction.result import FORMAT_VERSION

Report = dict[str, Any]

REPORT = "report.json"
_BARE_NIFTI_NAME = re.compile(r"[^/\\:\0]+\.nii(\.gz)?")
# Ours have about 5 levels. Python cannot copy, compare or send on what has many hundreds.
_DEEPEST = 30


def report_path(result: PathLike) -> Path:
    """The report of a result that is named by its folder, or by the report itself."""
    path = Path(result)
    named = path.name.endswith(REPORT) and not os.path.isdir(path)
    return whole_copy(path if named else path / REPORT)


def read_report(result: PathLike) -> Report:
    """The report of a whole result; its ``files`` entry names the file of each map."""
    path = report_path(result)
    if not os.path.exists(path):
        raise NSHTError(
            f"{result} holds no complete result: there is no {path.name}. "
            "Name a folder that 'nsht reconstruct' wrote."
        )
    if not os.access(path, os.R_OK):
        raise NSHTError(f"No permission to read {path}.")
    report = read_record(path)
    version, files = report.get("format_version"), report.get("files")
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise NSHTError(
            f"The result in {result} has format version {version}, and this "
            f"program reads up to {FORMAT_VERSION}. Install a newer version."
        )
    names = list(files.values()) if isinstance(files, dict) else []
    if not (isinstance(version, int | float) and names and all(map(_is_bare_nifti_name, names))):
        raise NSHTError(f"{path} is damaged, or is another program's report. Reconstruct again.")
    return report


def read_record(path: Path) -> Report:
    """The JSON object in a file; empty if the file is missing, damaged or absurdly nested."""
    try:
        record = json.loads(decode_text(first_bytes(path, MOST_TEXT_BYTES)))
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) and _is_shallow(record, _DEEPEST) else {}


def entry(record: Any, *keys: str | int) -> Any:
    """``record[key][next key]...``, or None if there is no such thing."""
    try:
        for key in keys:
            record = record[key]
    except (LookupError, TypeError):
        return None
    return record


def record_bytes(record: Any) -> bytes:
    return json.dumps(record, indent=2, default=lambda array: array.tolist()).encode() + b"\n"


def _is_bare_nifti_name(name: Any) -> bool:
    return isinstance(name, str) and bool(_BARE_NIFTI_NAME.fullmatch(name))


def _is_shallow(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return True
    inner = value.values() if isinstance(value, dict) else value
    return levels > 0 and all(_is_shallow(item, levels - 1) for item in inner)
