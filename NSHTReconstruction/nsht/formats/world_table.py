"""The table that --grad names. Other formats have rows of x y z b too, but in other axes."""

import re
from pathlib import Path

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.protocols.catalogue import FORMATS, marked_format
from nsht.formats.protocols.philips import NAME_LINE
from nsht.formats.tables import parse_mrtrix
from nsht.formats.text import read_text
from nsht.messages import Message, Remedy

_LPS = re.compile(r"\bL[\s,;\"]*P[\s,;\"]*S\b", re.I)


def read_grad(path: Path, notes: list[str]) -> tuple[Array, Array]:
    """The b-values and the vectors in world RAS."""
    text = read_text(path)
    if other := marked_format(path, text):
        raise NSHTError(
            f"{path} is a protocol in the format '{FORMATS[other].label}', but a scan's table must "
            "be MRtrix's, in RAS. Give the table that came with the images: a scanner may turn "
            "and reorder a protocol. If it did not, convert it with 'nsht protocol --from'."
        )
    if NAME_LINE.match(text) or _LPS.search(text):
        notes.append(
            Message(
                "The table was read as MRtrix's, in RAS, but its title suggests LPS axes, as in a "
                "Philips file. If so, ",
                Remedy("fix_table", "world-flip-z"),
                ".",
            )
        )
    return parse_mrtrix(text, str(path))
