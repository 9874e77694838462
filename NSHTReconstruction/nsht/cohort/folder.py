"""The derivative dataset as a whole: its description, its page, and the lock on it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from nsht import __version__
from nsht.cohort.names import UNOFFICIAL
from nsht.cohort.outcome import Outcome
from nsht.cohort.page import quality_page
from nsht.errors import NSHTError
from nsht.formats.reports import entry, read_record, record_bytes
from nsht.formats.writing.stamps import first_bytes
from nsht.formats.writing.writer import check_writable, reserving, write_file, write_files
from nsht.messages import Remedy

PAGE = "index.html"
_DESCRIPTION = "dataset_description.json"
_PROGRAM = "nsht"
_PAGE_MARK = b'<meta name="generator" content="nsht '
_README = f"""\
Fibre orientations, made from the diffusion scans of a BIDS dataset by nsht.

Open {PAGE} to see how each scan fared. A scan's report.json lists its maps and
says how they were made. Coefficients are in MRtrix3's basis, and all
directions are in world RAS.
"""


@contextmanager
def claimed(output: Path, dataset: Path, force: bool) -> Iterator[None]:
    """Make ``output`` a derivative dataset, and keep other runs out of it meanwhile.

    With ``force`` it may be another program's, whose description then stays as it is.
    """
    top = output.relative_to(dataset).parts[:1] if output.is_relative_to(dataset) else None
    if top is not None and (not top or top[0].startswith("sub-")):
        raise NSHTError(
            f"{output} is part of the raw dataset. Write to {dataset / 'derivatives' / _PROGRAM}."
        )
    if not force and _is_another_dataset(output):
        raise NSHTError(
            f"{output} holds another dataset. Choose another folder, or ",
            Remedy("force", True),
            " to write beside its files.",
        )
    with reserving(output / PAGE):
        check_writable([output / PAGE], force=True, may_replace=_is_our_page)
        for name, content in _describing_files().items():
            if not os.path.lexists(output / name):
                write_file(output / name, content)
        yield


def write_page(output: Path, outcomes: Sequence[Outcome]) -> None:
    page = quality_page(outcomes).encode(errors="backslashreplace")
    write_files({output / PAGE: page}, force=True, may_replace=_is_our_page)


def _describing_files() -> dict[str, bytes]:
    description = {
        "Name": "Fibre orientations",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _PROGRAM, "Version": __version__}],
    }
    return {
        _DESCRIPTION: record_bytes(description),
        ".bidsignore": "".join(f"{pattern}\n" for pattern in (PAGE, *UNOFFICIAL)).encode(),
        "README": _README.encode(),
    }


def _is_another_dataset(output: Path) -> bool:
    generator = entry(read_record(output / _DESCRIPTION), "GeneratedBy", 0, "Name")
    if generator == _PROGRAM or _is_our_page(output / PAGE):
        return False
    return any(any(output.glob(name)) for name in (_DESCRIPTION, PAGE, "sub-*"))


def _is_our_page(path: Path) -> bool:
    return _PAGE_MARK in first_bytes(path)
