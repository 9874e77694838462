"""Our own CSV and JSON. Both are in patient RAS and s/mm^2, and carry a format version."""

import csv
import json
import re
from dataclasses import replace

import numpy as np

from nsht.errors import NSHTError
from nsht.formats.protocols.protocol_text import ProtocolText
from nsht.formats.protocols.vendor import decimal
from nsht.formats.tables import parse_mrtrix
from nsht.protocols.protocol import Protocol

FORMAT = "nsht-protocol"
FORMAT_VERSION = 1
DECIMALS = 10

VERSION_TITLE = re.compile("format[ _-]?version", re.I)
_PLAIN_NUMBER = re.compile(r"[+\u2212-]?(\d+([.,]\d*)?|\.\d+)(e[+-]?\d+)?", re.I)


def write_json(protocol: Protocol) -> str:
    table = protocol.gradients
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "name": protocol.name,
        "frame": "RAS",
        "b_unit": "s/mm^2",
        "repetition_time": protocol.repetition_time and float(protocol.repetition_time),
        "shells": [
            {"b": round(shell.b, 2), "count": shell.count, "lmax": shell.lmax}
            for shell in protocol.figures
        ],
        "bvals": [round(b, 6) for b in table.bvals.tolist()],
        "directions": [[round(x, DECIMALS) + 0.0 for x in v] for v in table.directions.tolist()],
    }
    fields = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in record.items())
    return f"{{\n{fields}\n}}\n"


def read_json(source: ProtocolText) -> Protocol:
    try:
        record = json.loads(source.text)
    except (ValueError, RecursionError) as error:
        raise NSHTError(f"{source.path} is not valid JSON: {error}. Export it again.") from error
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise NSHTError(f"{source.path} is JSON, but not a protocol that nsht wrote.")
    _check_version(source, record.get("format_version"))
    try:
        bvals, vectors = (np.array(record[key], dtype=float) for key in ("bvals", "directions"))
        seconds = record.get("repetition_time")
        seconds = None if seconds is None else float(seconds)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise NSHTError(
            f"{source.path} is damaged: bvals, directions and repetition_time must hold numbers."
        ) from error
    protocol = source.protocol(bvals, vectors, name=str(record.get("name") or ""))
    return replace(protocol, repetition_time=seconds)


def write_csv(protocol: Protocol) -> str:
    # The apostrophe stops a spreadsheet from taking the name for a formula, number or date.
    name = protocol.name if protocol.name[:1].isalpha() else f"'{protocol.name}"
    # Where the list separator is a semicolon, one inside the name would start a new cell.
    name = name.replace(";", " ")
    quoted = '"' + name.replace('"', '""') + '"'
    table, lines = protocol.gradients, ["volume,x,y,z,b,name,format_version"]
    for volume, (b, vector) in enumerate(zip(table.bvals, table.directions, strict=True)):
        direction = ",".join(decimal(component, 8) for component in vector)
        lines.append(f"{volume},{direction},{decimal(b, 4)},{quoted},{FORMAT_VERSION}")
    return "\n".join(lines) + "\n"


def read_csv(source: ProtocolText) -> Protocol:
    """Ours, perhaps saved again by a spreadsheet, or any table of x, y, z and b."""
    lines = source.text.splitlines()
    start = next((row for row, line in enumerate(lines) if VERSION_TITLE.search(line)), None)
    if start is None:
        return source.listed_protocol(*parse_mrtrix(source.text, str(source.path)))
    separator = max(",;\t|", key=lines[start].count)
    try:
        titles, *rows = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise NSHTError(f"{source.path} is not valid CSV: {error}. Export it again.") from error
    titles = [re.sub(r"[\W_]", "", title.lower()) for title in titles]
    numbers, name = [], ""
    for line, row in enumerate(rows, start + 2):
        cells = dict(zip(titles, map(str.strip, row), strict=False))
        values = {column: cells.get(column, "") for column in "xyzb"}
        numbers.append(";".join(values.values()))
        if not any(values.values()):
            continue
        _check_version(source, cells.get("formatversion") or FORMAT_VERSION)
        for column, value in values.items():
            if not _PLAIN_NUMBER.fullmatch(value):
                raise NSHTError(
                    f"{source.path}, line {line}: column {column} must hold a plain number, "
                    f"not {value[:20]!r}."
                )
        name = name or cells.get("name", "").removeprefix("'")
    text = "\n" * start + "\n".join(["x;y;z;b", *numbers])
    return source.listed_protocol(*parse_mrtrix(text, str(source.path)), name=name)


def _check_version(source: ProtocolText, version: object) -> None:
    if not re.fullmatch(rf"{FORMAT_VERSION}([.,]0*)?", str(version)):
        raise NSHTError(
            f"{source.path} has format version {version!s:.20}, but this nsht reads version "
            f"{FORMAT_VERSION}. Update nsht."
        )
