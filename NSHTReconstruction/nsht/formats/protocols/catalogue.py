"""The protocol formats, and how a file's name or content tells which one it is in."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from nsht.errors import NSHTError
from nsht.formats.protocols import analysis_tables, csv_json, ge, philips, siemens
from nsht.formats.protocols.protocol_text import ProtocolText
from nsht.formats.protocols.sheet import operator_sheet
from nsht.formats.protocols.vendor import Instructions
from nsht.protocols.protocol import Protocol

Writer = Callable[[Protocol, Path], dict[Path, str]]


@dataclass(frozen=True)
class Format:
    """``file_name`` is the usual name; its suffix stands for the format."""

    label: str
    file_name: str
    write: Writer
    read: Callable[[ProtocolText], Protocol]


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
    "fsl": Format("FSL", "protocol.bval", analysis_tables.write_fsl, analysis_tables.read_fsl),
    "mrtrix": Format(
        "MRtrix", "protocol.b", _one_file(analysis_tables.write_mrtrix), analysis_tables.read_mrtrix
    ),
    "camino": Format(
        "Camino",
        "protocol.scheme",
        _one_file(analysis_tables.write_camino),
        analysis_tables.read_camino,
    ),
    "nrrd": Format(
        "NRRD header keys",
        "protocol.keys",
        _one_file(analysis_tables.write_nrrd),
        analysis_tables.read_nrrd,
    ),
    "csv": Format("CSV", "protocol.csv", _one_file(csv_json.write_csv), csv_json.read_csv),
    "json": Format("JSON", "protocol.json", _one_file(csv_json.write_json), csv_json.read_json),
}
_FIXED_NAMES = {philips.FILE_NAME: "philips", "diffusionvectors.txt": "siemens"}
# Every vendor uses .txt, so that suffix alone says nothing.
_BY_SUFFIX = {
    **{Path(entry.file_name).suffix: key for key, entry in FORMATS.items() if key != "philips"},
    ".bvec": "fsl",
    ".grad": "mrtrix",
}


def format_called(key: str) -> Format:
    if key not in FORMATS:
        raise NSHTError(f"The format must be one of {', '.join(FORMATS)}, not {key!r}.")
    return FORMATS[key]


def named_format(path: Path) -> str | None:
    return _FIXED_NAMES.get(path.name.lower()) or _BY_SUFFIX.get(path.suffix.lower())


def marked_format(path: Path, text: str) -> str | None:
    """The format, if the file bears a mark that no plain table of x y z b would."""
    if text.lstrip().startswith("{"):
        return "json"
    for key, sign in (
        ("siemens", siemens.SECTION),
        ("nrrd", analysis_tables.NRRD_KEY),
        ("camino", analysis_tables.CAMINO_VERSION),
        ("ge", ge.FIRST_BLOCK),
    ):
        if sign.search(text):
            return key
    # A protocol's name, in a comment or on Philips's first line, may hold any words.
    if csv_json.VERSION_TITLE.search(re.sub("#.*", "", text)) and not philips.NAME_LINE.match(text):
        return "csv"
    return _FIXED_NAMES.get(path.name.lower())


def evident_format(source: ProtocolText) -> str | None:
    if analysis_tables.FSL_ENDING.search(source.path.name):
        return "fsl"
    evident = marked_format(source.path, source.text) or named_format(source.path)
    return evident or ("philips" if philips.NAME_LINE.match(source.text) else None)
