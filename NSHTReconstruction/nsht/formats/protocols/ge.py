"""GE tensor files. Their axes are frequency, phase and slice: RAS for straight axial slices."""

import re
from pathlib import Path

from nsht.errors import NSHTError
from nsht.formats.protocols import vendor
from nsht.formats.protocols.protocol_text import ProtocolText
from nsht.formats.text import parse_numbers
from nsht.protocols.protocol import Protocol

FEWEST, MOST = 6, 300
NUMBERS_IN_USE = (521, 1090, 1127, 1225, 4321, 8313)

COUNT_LINE = re.compile(r"^[ \t]*(\d{1,9})[ \t,;]*(#.*)?$", re.M | re.A)
FIRST_BLOCK = re.compile(r"^[ \t]*\d+[ \t]*\n[ \t]*\S+[ \t]+\S+[ \t]+\S+[ \t]*$", re.M)


def write(protocol: Protocol) -> str:
    vectors = vendor.scaled_vectors(protocol)
    if not FEWEST <= len(vectors) <= MOST:
        raise NSHTError(
            f"A GE tensor file holds {FEWEST} to {MOST} volumes, not {len(vectors)}. "
            "Change L, the shells or the baselines."
        )
    lines = vendor.comment_lines(protocol)
    # Every file known to have run begins with a block of six.
    if len(vectors) > FEWEST:
        lines += [str(FEWEST), *["0.000000 0.000000 0.000000"] * FEWEST]
    lines += [str(len(vectors)), *(" ".join(map(vendor.decimal, vector)) for vector in vectors)]
    return "\n".join(lines) + "\n"


def read(source: ProtocolText) -> Protocol:
    text = source.text
    starts = list(COUNT_LINE.finditer(text))
    ends = [start.start() for start in starts[1:]] + [len(text)]
    blocks = {int(start[1]): (start.end(), end) for start, end in zip(starts, ends, strict=False)}
    if not blocks or len(blocks) < len(starts):
        raise NSHTError(
            f"{source.path} is not a GE tensor file, in which each block starts with a line that "
            "holds only its own count."
        )
    count = source.chosen_count(blocks, fillers=(FEWEST,))
    start, end = blocks[count]
    # Blank lines stand for the earlier blocks, so that an error names the right line.
    vectors = parse_numbers("\n" * text.count("\n", 0, start) + text[start:end], str(source.path))
    if vectors.shape != (count, 3):
        raise NSHTError(
            f"{source.path}: the block of {count} directions has {len(vectors)} rows of "
            f"{vectors.shape[1]} numbers. It needs {count} rows of x y z."
        )
    return source.protocol(source.console_b() * source.squared_lengths(vectors), vectors)


def instructions(protocol: Protocol, path: Path) -> vendor.Instructions:
    named = re.fullmatch(r"tensor([1-9]\d*)\.dat", path.name)
    taken = ", ".join(map(str, NUMBERS_IN_USE))
    if named and int(named[1]) not in NUMBERS_IN_USE:
        number, first = named[1], f"Check that the folders below have no {path.name} yet."
    else:
        number = "n, the number in the file's name"
        first = f"Rename {path.name} to tensor<n>.dat, with a free number n. GE uses {taken}."
    return vendor.Instructions(
        "GE",
        [
            first,
            "From MR30.0: copy it to /srv/nfs/psd/usr/etc/. A file of the same name in "
            "/srv/nfs/psd/etc/ would be played in its place.",
            "Before MR30.0: copy it to /usr/g/bin/. Never replace the scanner's own tensor.dat.",
        ],
        [
            ("User CV11", number),
            ("Directions (TENSOR)", str(len(protocol.gradients))),
            ("b-value", f"{vendor.console_b(protocol)} s/mm² (the file sets the lower shells)"),
            ("T2 images", "1 (it comes first, and adds one volume)"),
            ("Slices", "Axial, frequency R/L. The directions turn with the slices."),
        ],
        [
            "Up to software version 26, DICOM lists the vectors of tensor.dat even when this file "
            "was played. Do not reconstruct from those vectors.",
            "Before version 29.1, CV11 needs research mode.",
        ],
    )
