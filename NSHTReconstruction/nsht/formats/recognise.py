"""What a dropped file belongs to, told from names and headers alone and with no other package."""

import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from nsht.errors import NSHTError
from nsht.formats import sidecars
from nsht.formats.compression import read_start
from nsht.formats.nifti import nifti_version
from nsht.formats.opening import reading
from nsht.formats.tables import parse_bvals
from nsht.formats.text import read_text

_IMAGE = re.compile(r".*\.(nii|hdr|mif|mih)(\.gz)?", re.I)
_TABLE = re.compile(r".*(bvals?|bvecs?|\.b|\.grad)(\.(txt|csv|tsv))?", re.I)
_REPORT, _RESPONSE = "report.json", "response.txt"
# An MRtrix header with a thousand gradients fits in this.
_HEADER_BYTES = 1 << 17


class Subject(NamedTuple):
    """A diffusion "scan", a "result" by its report, or an MRtrix "image" or "series" of others."""

    kind: Literal["scan", "result", "image", "series"]
    path: Path


def subject_of(path: Path) -> Subject | None:
    """What to open for an image, a table, a JSON sidecar or a result's file; None if not ours."""
    try:
        if _IMAGE.fullmatch(path.name):
            return _of_image(path) or _result_listing(path)
        if path.name.endswith(_REPORT) and _files_in(path):
            return Subject("result", path)
        if path.name.endswith(_RESPONSE):
            report = path.with_name(path.name.replace(_RESPONSE, _REPORT))
            return Subject("result", report) if _files_in(report) else None
        return next(_scans_beside(path), None)
    except (NSHTError, OSError):
        return None


def _of_image(path: Path) -> Subject | None:
    with reading(path) as stream:
        start, _ = read_start(stream, _HEADER_BYTES)
    if start.startswith(b"mrtrix image"):
        header = start.partition(b"\nEND")[0]
        sizes = re.search(rb"^dim: *(?:\d+, *){3}([\d, ]+)", header, re.M)
        volumes = math.prod(map(int, re.findall(rb"\d+", sizes[1]))) if sizes else 1
        if volumes > 1 and (b"\ndw_scheme:" in header or _has_table(path, volumes)):
            return Subject("scan", path)
        return Subject("series" if volumes > 1 else "image", path)
    volumes = _nifti_volumes(start)
    return Subject("scan", path) if volumes > 1 and _has_table(path, volumes) else None


def _nifti_volumes(start: bytes) -> int:
    """The product of dim[4] and beyond; 0 for what is no NIfTI header."""
    if not (version := nifti_version(start)):
        return 0
    form, offset = ("8h", 40) if version == 1 else ("8q", 16)
    for order in "<>":
        axes, *sizes = struct.unpack_from(order + form, start, offset)
        if 1 <= axes <= 7:
            return int(math.prod(sizes[3:axes]))
    return 0


def _has_table(image: Path, volumes: int) -> bool:
    """A table of its own name counts even if it is faulty, so that the user hears of the fault."""
    try:
        if any(sidecars.find_own(image, kind) for kind in ("bval", "bvec", "grad")):
            return True
    except NSHTError:
        return True
    bval = sidecars.find_inherited(image, "bval") or sidecars.find_shared(image, "bval")
    return bval is not None and len(parse_bvals(read_text(bval))) == volumes


def _scans_beside(path: Path) -> Iterator[Subject]:
    """The scans in its folder that a table or a JSON sidecar describes."""
    is_table = bool(_TABLE.fullmatch(path.name))
    if not is_table and path.suffix.lower() != ".json":
        return
    images = sorted(each for each in path.parent.iterdir() if _IMAGE.fullmatch(each.name))
    # FSL's own name for the image that goes with "bvals" comes first.
    for image in sorted(images, key=lambda each: sidecars.image_stem(each) != "data"):
        described = _uses(image, path) if is_table else sidecars.image_stem(image) == path.stem
        if described and (subject := _of_image(image)) and subject.kind == "scan":
            yield subject


def _uses(image: Path, table: Path) -> bool:
    if table.name.lower().startswith(sidecars.image_stem(image).lower()):
        return any(sidecars.find_own(image, kind) == table for kind in ("bval", "bvec", "grad"))
    return table.name.lower().startswith(("bval", "bvec")) and not sidecars.find_own(image, "bval")


def _result_listing(image: Path) -> Subject | None:
    reports = sorted(image.parent.glob(f"*{_REPORT}"))
    return next(
        (Subject("result", each) for each in reports if image.name in _files_in(each)), None
    )


def _files_in(report: Path) -> list[str]:
    from nsht.formats.reports import read_report

    try:
        return list(read_report(report)["files"].values())
    except NSHTError:
        return []
