"""Siemens diffusion vector sets: .dvs, and DiffusionVectors.txt on older software."""

import re
from pathlib import Path

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.protocols import vendor
from nsht.formats.protocols.protocol_text import ProtocolText
from nsht.formats.text import parse_numbers
from nsht.protocols.protocol import Protocol
from nsht.sampling.gradients import MOST_VOLUMES

# The magnet's +x is left, +y anterior and +z inferior, for a patient head first and supine.
TO_RAS = np.array([-1.0, 1.0, -1.0])
BUILT_IN_COUNTS = (6, 10, 12, 20, 30, 64, 256)

SECTION = re.compile(r"^[ \t]*\[\s*directions\s*=\s*(\d{1,9})\s*\]", re.I | re.M | re.A)
_VECTOR = re.compile(r"vector\s*\[\s*(\d{1,9})\s*\]\s*=\s*\((.*)\)", re.I | re.A)
_SETTING = re.compile(r"(coordinatesystem|normalisation|comment)\s*=\s*(.*)")
_CHOICES = {"coordinatesystem": ("xyz", "prs"), "normalisation": ("none", "unity", "maximum")}


def write(protocol: Protocol) -> str:
    vectors = vendor.scaled_vectors(protocol) * TO_RAS
    lines = [
        *vendor.comment_lines(protocol),
        f"[directions={len(vectors)}]",
        "CoordinateSystem = xyz",
        "Normalisation = none",
    ]
    for index, vector in enumerate(vectors):
        lines.append(f"Vector[{index}] = ( {', '.join(map(vendor.decimal, vector))} )")
    return "\r\n".join(lines) + "\r\n"


def read(source: ProtocolText) -> Protocol:
    sections = _sections(source)
    count = source.chosen_count(sections)
    settings, rows = _entries(source, sections[count], count)
    vectors = np.array([rows.get(index, np.zeros(3)) for index in range(count)])
    squares = source.squared_lengths(vectors)
    notes = []
    if settings["normalisation"] != "none":
        if squares.any() and np.ptp(squares[squares > 0]) > 0.05:
            notes.append(
                "Without 'Normalisation = none' the scanner ignores the vectors' lengths and "
                "plays one shell, so the table was read that way."
            )
        squares = np.sign(squares)
    if len(rows) < count:
        notes.append(
            f"The file lists only {len(rows)} of its {count} vectors. The scanner plays the "
            "others as b=0, so they were read that way. Check that the file is complete."
        )
    if settings["coordinatesystem"] == "prs":
        notes.append("The vectors are in phase, read and slice axes, not the patient's.")
    else:
        vectors = vectors * TO_RAS
    return source.protocol(source.console_b() * squares / (squares.max() or 1), vectors, notes)


def _sections(source: ProtocolText) -> dict[int, list[tuple[int, str]]]:
    """The numbered lines of each section, by its direction count."""
    sections: dict[int, list[tuple[int, str]]] = {}
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(source.text.splitlines(), 1):
        if start := SECTION.match(line.strip()):
            count = int(start[1])
            if count in sections or not 1 <= count <= MOST_VOLUMES:
                raise NSHTError(
                    f"{source.path}, line {number}: each section needs a direction count of its "
                    f"own, from 1 to {MOST_VOLUMES}."
                )
            lines = sections[count] = []
        elif content := line.partition("#")[0].strip():
            lines.append((number, content))
    if not sections:
        raise NSHTError(f"{source.path} has no [directions=N] line. Is it a Siemens vector file?")
    return sections


def _entries(
    source: ProtocolText, lines: list[tuple[int, str]], count: int
) -> tuple[dict[str, str], dict[int, Array]]:
    settings = {"coordinatesystem": "xyz", "normalisation": "unity"}
    rows = {}
    for number, line in lines:
        place = f"{source.path}, line {number}"
        if vector := _VECTOR.fullmatch(line):
            index = int(vector[1])
            if index >= count or index in rows:
                raise NSHTError(f"{place}: number each vector once, from 0 to {count - 1}.")
            rows[index] = parse_numbers(vector[2], f"Vector[{index}] in {source.path}").ravel()
            if len(rows[index]) != 3:
                raise NSHTError(f"{place}: a vector needs three numbers, with decimal points.")
        elif setting := _SETTING.fullmatch(line.lower().replace("normalization", "normalisation")):
            key, value = setting.groups()
            if value not in _CHOICES.get(key, (value,)):
                raise NSHTError(f"{place}: the value must be {' or '.join(_CHOICES[key])}.")
            settings[key] = value
        else:
            raise NSHTError(f"{place}: {line[:40]!r} is neither a setting nor a vector.")
    return settings, rows


def instructions(protocol: Protocol, path: Path) -> vendor.Instructions:
    count = len(protocol.gradients)
    notes = [
        "The scanner may add b=0 volumes of its own, report b=0 as 5, and scatter b by up to 20. "
        "XA software is reported to round b to steps of 50. All of that is harmless."
    ]
    if count in BUILT_IN_COUNTS:
        notes.append(
            f"{count} is also the size of a built-in table. Make sure that this file was played."
        )
    ending = "" if path.suffix == ".dvs" else ", with a name that ends in .dvs"
    return vendor.Instructions(
        "Siemens",
        [
            f"XA: copy {path.name}{ending} to C:\\ProgramData\\Siemens\\Numaris\\MriCustomer\\"
            "CustomerSeq\\DiffusionVectorSets\\ (make the folder if it is missing).",
            "VE: copy it to C:\\MedCom\\MriCustomer\\seq\\DiffusionVectorSets\\",
            "VB17: save it as C:\\MedCom\\MriCustomer\\seq\\DiffusionVectors.txt, after keeping "
            "a copy of the file that is there.",
        ],
        [
            ("Diffusion mode", "Free, with this file's vector set"),
            ("Directions", str(count)),
            ("Diffusion weightings", "2"),
            ("b-value 1", "0 s/mm²"),
            ("b-value 2", f"{vendor.console_b(protocol)} s/mm² (the file sets the lower shells)"),
            ("Patient position", "Head first, supine"),
        ],
        notes,
    )
