"""The measurements of a validation run, and their CSV."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from nsht.formats.writing.stamps import first_bytes

FORMAT_VERSION = 1


class Record(NamedTuple):
    """One measured ``value``. ``x`` is what the experiment varies: an angle, FA, b or L."""

    experiment: str
    measure: str
    value: float
    method: str = ""
    shells: int | None = None
    tissue: str = ""
    x: float | None = None
    snr: float | None = None
    lambda_angular: float | None = None
    lambda_radial: float | None = None


def select(records: Iterable[Record], **wanted: Any) -> list[Record]:
    return [r for r in records if all(getattr(r, name) == value for name, value in wanted.items())]


def is_our_table(path: Path) -> bool:
    return first_bytes(path).startswith(csv_text([]).encode())


def csv_text(records: Iterable[Record]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*Record._fields, "format_version"])
    for record in records:
        writer.writerow(
            [*(f"{v:.5g}" if isinstance(v, float) else v for v in record), FORMAT_VERSION]
        )
    return text.getvalue()
