"""Save a protocol in any format, and load one from any."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from nsht.arguments import public
from nsht.errors import NSHTError
from nsht.formats import sidecars
from nsht.formats.atomic import write_files
from nsht.formats.files import PathLike, reading
from nsht.formats.protocols import analysis, ge, philips, records, siemens
from nsht.formats.protocols.sheet import operator_sheet
from nsht.formats.protocols.source import Source
from nsht.formats.protocols.vendor import Instructions
from nsht.formats.text import read_text
from nsht.messages import Message, Remedy
from nsht.protocols.protocol import Protocol

Writer = Callable[[Protocol, Path], dict[Path, str]]


@dataclass(frozen=True)
class Format:
    """``file_name`` is the usual name; its suffix stands for the format."""

    label: str
    file_name: str
    write: Writer
    read: Callable[[Source], Protocol]


def _one_file(text: Callable[[Protocol], str]) -> Writer:
    return lambda protocol, path: {path: text(protocol)}


def _with_sheet(
    text: Callable[[Protocol], str], instructions: Callable[[Protocol, Path], Instructions]
) -> Writer:
    def write(protocol: Protocol, path: Path) -> dict[Path, str]:
        steps = instructions(protocol, path)
        sheet = path.with_name(f"{path.stem}_{steps.scanner.lower()}_sheet.html")
        return {path: text(protocol), sheet: operator_sheet(protocol, steps)}

    return write


FORMATS = {
    "siemens": Format(
        "Siemens", "protocol.dvs", _with_sheet(siemens.write, siemens.instructions), siemens.read
    ),
    "ge": Format("GE", "tensor777.dat", _with_sheet(ge.write, ge.instructions), ge.read),
    "philips": Format(
        "Philips", philips.FILE_NAME, _with_sheet(philips.write, philips.instructions), philips.read
    ),
    "fsl": Format("FSL", "protocol.bval", analysis.write_fsl, analysis.read_fsl),
    "mrtrix": Format(
        "MRtrix", "protocol.b", _one_file(analysis.write_mrtrix), analysis.read_mrtrix
    ),
    "camino": Format(
        "Camino", "protocol.scheme", _one_file(analysis.write_camino), analysis.read_camino
    ),
    "nrrd": Format(
        "NRRD header keys", "protocol.keys", _one_file(analysis.write_nrrd), analysis.read_nrrd
    ),
    "csv": Format("CSV", "protocol.csv", _one_file(records.write_csv), records.read_csv),
    "json": Format("JSON", "protocol.json", _one_file(records.write_json), records.read_json),
}
_FIXED_NAMES = {philips.FILE_NAME: "philips", "diffusionvectors.txt": "siemens"}
# Every vendor uses .txt, so that suffix alone says nothing.
_BY_SUFFIX = {
    **{Path(entry.file_name).suffix: key for key, entry in FORMATS.items() if key != "philips"},
    ".bvec": "fsl",
    ".grad": "mrtrix",
}


@public
def save_protocol(
    protocol: Protocol, path: PathLike, format: str | None = None, *, force: bool = False
) -> list[Path]:
    """Write a protocol. A vendor's file comes with a sheet for the operator.

    Args:
        protocol: From ``design_protocol`` or ``load_protocol``.
        path: The file, or a folder in which the format's usual name is used.
        format: siemens, ge, philips, fsl, mrtrix, camino, nrrd, csv or json; by default the
            file's name decides.
        force: Replace existing files.

    Returns:
        The files written.
    """
    files = protocol_files(protocol, path, format)
    write_files(files, force=force)
    return list(files)


def protocol_files(protocol: Protocol, path: PathLike, format: str | None) -> dict[Path, bytes]:
    """What ``save_protocol`` writes."""
    is_folder = (
        os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)) or not os.fspath(path)
    )
    path = Path(path)
    if format is None and (is_folder or not (format := _named_format(path))):
        raise NSHTError(
            f"The name {path} does not tell the format. ",
            Remedy("format"),
            f", as one of {', '.join(FORMATS)}.",
        )
    entry = _format(format)
    texts = entry.write(protocol, path / entry.file_name if is_folder else path)
    return {file: text.encode() for file, text in texts.items()}


@public
def load_protocol(
    path: PathLike,
    format: str | None = None,
    *,
    b_max: float | None = None,
    count: int | None = None,
) -> Protocol:
    """Read any format that ``save_protocol`` writes, or the table of a scan.

    Args:
        path: The file.
        format: As for ``save_protocol``; by default the content decides.
        b_max: The console's b-value in s/mm². Siemens and GE files hold b relative to it, so it
            is needed unless a comment states it.
        count: Of several tables in such a file, the one with this many directions.
    """
    path = Path(path)
    if format in (None, "nrrd") and _is_scan(path):
        from nsht.formats.scan import load_scan

        scan = load_scan(path)
        return Protocol(scan.gradients, sidecars.image_stem(path), warnings=scan.warnings)
    source = Source(path, read_text(path), b_max, count)
    format, notes = format or _evident_format(source), []
    if format is None:
        notes.append(
            Message(
                "Rows of x y z b were taken as MRtrix's, in RAS. If they are Philips's, in LPS, "
                "the figures are the same, but ",
                Remedy("from_format", "philips"),
                " to convert them.",
            )
        )
    if format not in ("siemens", "ge") and (b_max, count) != (None, None):
        notes.append(
            Message(
                "This file is one table with its own b-values. There is no need to ",
                Remedy("b_max"),
                " or ",
                Remedy("count"),
                ".",
            )
        )
    protocol = _format(format or "mrtrix").read(source)
    return replace(protocol, warnings=(*protocol.warnings, *notes))


def _format(key: str) -> Format:
    if key not in FORMATS:
        raise NSHTError(f"The format must be one of {', '.join(FORMATS)}, not {key!r}.")
    return FORMATS[key]


def _named_format(path: Path) -> str | None:
    return _FIXED_NAMES.get(path.name.lower()) or _BY_SUFFIX.get(path.suffix.lower())


def _is_scan(path: Path) -> bool:
    if os.path.isdir(path):
        return True
    if path.suffix.lower() == ".nhdr":
        return False
    with reading(path) as stream:
        start = stream.read(132)
    is_dicom = start[128:] == b"DICM" or path.suffix.lower() == ".zip"
    return is_dicom or sidecars.image_stem(path) != path.name


def marked_format(path: Path, text: str) -> str | None:
    """The format, if the file bears a mark that no plain table of x y z b would."""
    if text.lstrip().startswith("{"):
        return "json"
    for key, sign in (
        ("siemens", siemens.SECTION),
        ("nrrd", analysis.NRRD_KEY),
        ("camino", analysis.CAMINO_VERSION),
        ("ge", ge.FIRST_BLOCK),
    ):
        if sign.search(text):
            return key
    # A protocol's name, in a comment or on Philips's first line, may hold any words.
    if records.VERSION_TITLE.search(re.sub("#.*", "", text)) and not philips.NAME_LINE.match(text):
        return "csv"
    return _FIXED_NAMES.get(path.name.lower())


def _evident_format(source: Source) -> str | None:
    if analysis.FSL_ENDING.search(source.path.name):
        return "fsl"
    evident = marked_format(source.path, source.text) or _named_format(source.path)
    return evident or ("philips" if philips.NAME_LINE.match(source.text) else None)
