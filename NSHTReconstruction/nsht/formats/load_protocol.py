"""A protocol from a file in any format, or from a scan."""

import re
from dataclasses import replace
from pathlib import Path

from nsht.arguments import public
from nsht.bases.conventions import fsl_frame
from nsht.formats import sidecars
from nsht.formats.inputs import remembers_inputs
from nsht.formats.load_scan import is_scanner_export, load_scan
from nsht.formats.opening import PathLike
from nsht.formats.protocols.analysis_tables import STRAIGHT_IMAGE, fsl_pair, image_of_fsl_table
from nsht.formats.protocols.catalogue import evident_format, format_called
from nsht.formats.protocols.protocol_text import ProtocolText
from nsht.formats.text import is_unicode, read_text
from nsht.messages import Message, Remedy
from nsht.protocols.protocol import Protocol
from nsht.sampling.directions import axis_angles
from nsht.scan.scan import Scan

_STRAIGHT_DEGREES = 1.0
_JUMBLE = re.compile(r"[^\x00-\x7f]{3}|[\ufffd‚ƒ„…†‡ˆ‰‹”¡-¯±´¶-¿]")
_LEGACY = Message(
    "The file is not in Unicode, so the letters of the protocol's name may be wrong or were "
    "replaced by the file's name. Save it as UTF-8, or ",
    Remedy("name"),
    ".",
)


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
        return _of_scan(load_scan(path), sidecars.image_stem(path))
    # FSL's vectors are in the axes of their image.
    if format in (None, "fsl") and (image := image_of_fsl_table(path)):
        bval, bvec = fsl_pair(path)
        return _of_scan(load_scan(image, bval=bval, bvec=bvec), sidecars.image_stem(image))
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
    if not protocol.name.isascii() and not is_unicode(path):
        protocol, notes = replace(protocol, name=_legible(protocol.name, path)), [*notes, _LEGACY]
    return replace(protocol, warnings=(*protocol.warnings, *notes))


def _legible(name: str, path: Path) -> str:
    """A name read as Western European, unless that gave the jumble that other scripts do."""
    foreign = [letter for letter in name if not letter.isascii()]
    return name if 3 * len(foreign) <= len(name) and not _JUMBLE.search(name) else path.stem


def _is_scan(path: Path) -> bool:
    if path.suffix.lower() == ".nhdr":
        return False
    return is_scanner_export(path) or sidecars.image_stem(path) != path.name


def _of_scan(scan: Scan, name: str) -> Protocol:
    notes = list(scan.warnings)
    tilt = axis_angles(fsl_frame(scan.affine).T, fsl_frame(STRAIGHT_IMAGE).T).max()
    if tilt > _STRAIGHT_DEGREES:
        notes.append(
            f"The scan's image axes lie up to {tilt:.0f}° from those of straight axial slices. Its "
            "directions are taken in the patient's axes, so a file exported for FSL, Camino or GE "
            "suits straight axial slices. Do not reconstruct this scan with it."
        )
    return Protocol(scan.gradients, name, warnings=tuple(notes))
