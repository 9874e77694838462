"""What the files for all three scanners have in common."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.protocols.protocol_text import NAME_COMMENT
from nsht.protocols.protocol import Protocol

LONGEST_NAME = 80


@dataclass(frozen=True)
class Instructions:
    """A vendor's part of the operator's sheet, in plain text."""

    scanner: str
    install: list[str]
    console: list[tuple[str, str]]
    notes: list[str]


def plain_name(name: str) -> str:
    """ASCII, without the punctuation that any scanner's grammar gives a meaning to."""
    letters = unicodedata.normalize("NFKD", name)
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[^A-Za-z0-9 .+-]", "_", unaccented)[:LONGEST_NAME].strip()


def decimal(value: float, places: int = 6) -> str:
    # Adding zero turns -0 into 0.
    return f"{round(float(value), places) + 0.0:.{places}f}"


def played_bvals(protocol: Protocol) -> Array:
    """The b-values, with every baseline at exactly 0."""
    table = protocol.gradients
    bvals = table.bvals.copy()
    bvals[table.baselines] = 0
    if (bad := np.flatnonzero((bvals > 0) & ~table.directions.any(axis=1))).size:
        raise NSHTError(
            f"Volume {bad[0]} has b={bvals[bad[0]]:g} but no direction, so no scanner can play "
            "it. Remove it from the table."
        )
    return bvals


def console_b(protocol: Protocol) -> str:
    return decimal(protocol.gradients.bvals.max(), 2).removesuffix(".00")


def scaled_vectors(protocol: Protocol) -> Array:
    """Directions in RAS with the length sqrt(b / highest b)."""
    bvals = played_bvals(protocol)
    return protocol.gradients.directions * np.sqrt(bvals / bvals.max())[:, None]


def comment_lines(protocol: Protocol) -> list[str]:
    return [
        NAME_COMMENT + plain_name(protocol.name),
        f"# Console b-value: {console_b(protocol)}",
        "# Not yet run on a scanner. Scan a phantom first.",
    ]
