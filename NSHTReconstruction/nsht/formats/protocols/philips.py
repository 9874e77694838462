"""Philips dti_vectors_input.txt: a name line, then rows of x y z b in the patient's LPS axes."""

import re
from pathlib import Path

import numpy as np

from nsht.errors import NSHTError
from nsht.formats.protocols import vendor
from nsht.formats.protocols.protocol_text import ProtocolText
from nsht.formats.tables import parse_mrtrix
from nsht.protocols.protocol import Protocol

FILE_NAME = "dti_vectors_input.txt"
TO_RAS = np.array([-1.0, -1.0, 1.0])
BASELINE_STEP = 0.001

NAME_LINE = re.compile(r"\s*([^\W\d][^\s,;]*)[ \t,;]*\n")


def write(protocol: Protocol) -> str:
    bvals = vendor.played_bvals(protocol)
    if bvals[0] > 0 and not bvals.all():
        raise NSHTError("A Philips table that has baselines must start with one. Move one there.")
    axes = [" ".join(map(vendor.decimal, v)) for v in protocol.gradients.directions * TO_RAS]
    # No row may repeat or have a zero vector. Baselines borrow directions that are played
    # anyway, since the scanner's memory use grows with the number of different ones.
    spare = list(dict.fromkeys(axis for axis, b in zip(axes, bvals, strict=True) if b))
    for number, volume in enumerate(protocol.gradients.baselines):
        lap, place = divmod(number, len(spare))
        axes[volume], bvals[volume] = spare[place], lap * BASELINE_STEP
    rows = [f"{axis} {vendor.decimal(b, 3)}" for axis, b in zip(axes, bvals, strict=True)]
    if len(set(rows)) < len(rows):
        raise NSHTError(
            "A Philips table may not repeat a direction at the same b-value. Remove the repeats, "
            "and repeat the scan instead."
        )
    return "\r\n".join([_name_line(protocol.name), *rows]) + "\r\n"


def _name_line(name: str) -> str:
    """One word that no parser could take for the start of a number."""
    word = vendor.plain_name(name).replace(" ", "_")
    return word if re.match(r"(?!nan|inf)[a-z]", word, re.I) else f"protocol_{word}"


def read(source: ProtocolText) -> Protocol:
    bvals, vectors = parse_mrtrix(source.text, str(source.path))
    name = NAME_LINE.match(source.text)
    # The scanner normalises the vectors, so their lengths mean nothing.
    return source.protocol(bvals, vectors * TO_RAS, name=name[1] if name else "")


def instructions(protocol: Protocol, path: Path) -> vendor.Instructions:
    rename = [] if path.name == FILE_NAME else [f"Rename {path.name} to {FILE_NAME}."]
    return vendor.Instructions(
        "Philips",
        [*rename, f"Copy {FILE_NAME} to E:\\Export\\, after keeping a copy of any that is there."],
        [
            ("Directional resolution", "From File (needs the DTI Elite option)"),
            ("b-values", f"Set by the file; the highest is {vendor.console_b(protocol)} s/mm²"),
            ("Gradient overplus", "No"),
            ("Patient position", "Head first, supine"),
        ],
        [
            "The exported volumes may come in another order, and a derived isotropic image may "
            "follow them. Both are harmless.",
        ],
    )
