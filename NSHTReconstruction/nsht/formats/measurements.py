"""A table of measurements as CSV, which a spreadsheet opens without changing a name."""

import csv
import io
import math
import re
from collections.abc import Iterable

from nsht.reconstruction.statistics import Measurement

FORMAT_VERSION = 1
# Words that a spreadsheet takes for a truth value or, beside digits, for a date.
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NOT_TEXT = re.compile(rf"(true|false)\s*$|({_MONTHS})[a-z]*\W*\d", re.IGNORECASE)


def measurements_csv(rows: Iterable[Measurement]) -> bytes:
    """UTF-8, marked as such for spreadsheets if it is not all ASCII. NaN is left blank."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow([*Measurement._fields, "format_version"])
    for row in rows:
        cells = row._replace(region=as_text(row.region), unit=row.unit.replace("²", "^2"))
        table.writerow([*map(_cell, cells), FORMAT_VERSION])
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", "replace")


def as_text(name: str) -> str:
    """The name, behind an apostrophe if it could be taken for a formula, number or date."""
    # Where the list separator is a semicolon or a tab, one inside the name would start a new cell.
    name = re.sub(r"[;\x00-\x1f]", " ", name)
    return name if name[:1].isalpha() and not _NOT_TEXT.match(name) else f"'{name}"


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    return value
