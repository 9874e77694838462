"""A protocol from a file in any format, or from a scan."""

import os
from dataclasses import replace
from pathlib import Path

from nsht.arguments import public
from nsht.formats import sidecars
from nsht.formats.inputs import remembers_inputs
from nsht.formats.load_scan import load_scan
from nsht.formats.opening import PathLike, reading
from nsht.formats.protocols.catalogue import evident_format, format_called
from nsht.formats.protocols.protocol_text import ProtocolText
from nsht.formats.text import read_text
from nsht.messages import Message, Remedy
from nsht.protocols.protocol import Protocol


@public
@remembers_inputs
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
        scan = load_scan(path)
        return Protocol(scan.gradients, sidecars.image_stem(path), warnings=scan.warnings)
    source = ProtocolText(path, read_text(path), b_max, count)
    format, notes = format or evident_format(source), []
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
    protocol = format_called(format or "mrtrix").read(source)
    return replace(protocol, warnings=(*protocol.warnings, *notes))


def _is_scan(path: Path) -> bool:
    if os.path.isdir(path):
        return True
    if path.suffix.lower() == ".nhdr":
        return False
    with reading(path) as stream:
        start = stream.read(132)
    is_dicom = start[128:] == b"DICM" or path.suffix.lower() == ".zip"
    return is_dicom or sidecars.image_stem(path) != path.name
