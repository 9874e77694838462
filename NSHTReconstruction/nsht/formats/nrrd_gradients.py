"""The diffusion keys of a NRRD header, and the frames they are given in."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError, require
from nsht.formats.text import parse_numbers
from nsht.messages import Message, Remedy
from nsht.sampling.directions import unit
from nsht.sampling.gradients import MOST_VOLUMES

Header = Mapping[str, Any]

_KEY = re.compile(r"DWMRI_(gradient|B-matrix|NEX)_(\d{1,9})", re.I)
_PATIENT_SPACE = re.compile(
    r"(r|l)(?:ight-|eft-)?(a|p)(?:nterior-|osterior-)?(s|i)(?:uperior|nferior)?(?:t|-time)?"
)
_FIELD = re.compile(r"([A-Za-z ]+):(?!=)(.*)")
_TWO_WORD_FIELDS = {
    name.replace(" ", ""): name
    for name in (
        "byte skip",
        "data file",
        "line skip",
        "measurement frame",
        "space directions",
        "space origin",
    )
}


def parse_header(text: str, name: str) -> Header:
    """The fields and keys of a header, up to its first empty line."""
    nrrd = require("nrrd", "pynrrd", "Reading NRRD files")
    try:
        with np.errstate(all="ignore"):
            header: Header = nrrd.read_header(map(_standard_line, text.splitlines()))
    except (nrrd.NRRDError, ValueError, IndexError, OverflowError, StopIteration) as error:
        raise NSHTError(
            f"The NRRD header of {name} is damaged ({error}). Export it again."
        ) from error
    return header


def _standard_line(line: str) -> str:
    """NRRD allows any letter case and spacing in a field, but pynrrd would pass over it."""
    if not (field := _FIELD.fullmatch(line.strip())):
        return line.strip()
    name, value = field[1].strip().lower(), field[2]
    name = _TWO_WORD_FIELDS.get(name, name)
    if name in ("measurement frame", "space directions", "space origin"):
        value = re.sub(r"\([^()]*\)", lambda vector: f" {''.join(vector[0].split())} ", value)
    return f"{name}: {value.strip()}".strip()


def space_to_ras(header: Header, notes: list[str]) -> Array:
    """The signs that take a vector in the header's ``space`` to RAS."""
    space = str(header.get("space", "")).lower().replace("_", "-").replace(" ", "-")
    if named := _PATIENT_SPACE.fullmatch(space):
        return np.array([1.0 if letter in "ras" else -1.0 for letter in named.groups()])
    notes.append(
        "The NRRD header names no anatomical space, so left-posterior-superior was assumed. "
        "Fibres follow the image, but the orientation labels may be wrong."
    )
    return np.array([-1.0, -1.0, 1.0])


def world_gradients(header: Header, name: str, notes: list[str]) -> tuple[Array, Array] | None:
    """The b-values and unit directions in world RAS, or None if there are no diffusion keys."""
    if not any(map(_KEY.fullmatch, header)):
        return None
    bvals, directions = gradients_from_keys(header, name, notes)
    signs = space_to_ras(header, [])
    if "measurement frame" not in header:
        if (signs != 1).any():
            notes.append(
                "The NRRD header has no measurement frame, so its gradients were taken in the "
                "image's space. Slicer's own reader takes them as RAS; add the field to settle it."
            )
        return bvals, directions * signs
    # Each vector of the field is a column of the frame, so as rows they multiply from the right.
    frame = np.asarray(header["measurement frame"], dtype=float)
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(frame, axis=-1, keepdims=True)
        frame = frame / lengths
    if frame.shape != (3, 3) or not np.allclose(frame @ frame.T, np.eye(3), atol=0.05):
        raise NSHTError(
            f"The measurement frame of {name} is not three perpendicular vectors. Correct it."
        )
    if lengths.max() > 1.02 * lengths.min():
        notes.append(
            Message(
                "The vectors of the NRRD measurement frame differ in length, as voxel sizes would. "
                "Only their directions were used; if the gradients are meant to stretch, ",
                Remedy("grad"),
                ".",
            )
        )
    return bvals, unit(directions @ frame * signs)


def gradients_from_keys(
    keys: Header, name: str = "the header", notes: list[str] | None = None
) -> tuple[Array, Array]:
    """The b-value and unit direction of each volume, still in the measurement frame.

    b is ``DWMRI_b-value`` times the squared length relative to the longest vector.
    """
    entries: dict[str, dict[int, str]] = {"gradient": {}, "b-matrix": {}, "nex": {}}
    for key, value in keys.items():
        if match := _KEY.fullmatch(key):
            if int(match[2]) in entries[match[1].lower()]:
                raise NSHTError(f"{key} is given twice in {name}. Remove one.")
            entries[match[1].lower()][int(match[2])] = str(value)
    if bool(entries["gradient"]) == bool(entries["b-matrix"]):
        raise NSHTError(f"Expected either DWMRI_gradient or DWMRI_B-matrix keys in {name}.")
    nominal = next((str(v) for key, v in keys.items() if key.lower() == "dwmri_b-value"), "")
    if not nominal.strip():
        raise NSHTError(f"{name} has no DWMRI_b-value. Add that key, with the highest b-value.")
    (highest_b,) = _values(nominal, 1, f"DWMRI_b-value in {name}")
    read = _from_vector if entries["gradient"] else _from_matrix
    rows: list[Array] = []
    for index, text in sorted((entries["gradient"] or entries["b-matrix"]).items()):
        if index != len(rows):
            raise NSHTError(
                f"The diffusion keys of {name} go on at volume {index} where {len(rows)} is due. "
                "Number them from 0000, leaving out only the repeats that DWMRI_NEX declares."
            )
        (repeats,) = _values(entries["nex"].get(index, "1"), 1, f"DWMRI_NEX_{index:04} in {name}")
        if repeats % 1 or not 1 <= repeats <= MOST_VOLUMES - index:
            raise NSHTError(f"The diffusion keys of {name} must give 1 to {MOST_VOLUMES} volumes.")
        rows += [read(text, f"The diffusion key of volume {index} in {name}")] * int(repeats)
    weights, directions = np.array(rows)[:, 0], np.array(rows)[:, 1:]
    heaviest = np.max(weights, initial=0.0, where=~np.isnan(weights)) or 1.0
    if notes is not None and entries["gradient"] and abs(heaviest - 1) > 0.03:
        notes.append(
            Message(
                f"The longest NRRD gradient has length {heaviest**0.5:.3g}, not 1. As in Slicer, "
                f"it was given the header's b-value, {highest_b:g}. If that is wrong, ",
                Remedy("grad"),
                ".",
            )
        )
    return highest_b * np.nan_to_num(weights / heaviest, nan=1.0), directions


def _values(text: str, count: int, place: str) -> Array:
    values = parse_numbers(text, place).ravel()
    if len(values) != count or not (np.abs(values) < 1e15).all():
        raise NSHTError(f"{place} must be {count} finite number(s), not {text[:60]!r}.")
    return values


def _from_vector(text: str, place: str) -> Array:
    """The weight and the direction. A trace image has neither: its weight is NaN."""
    if text.strip().lower() in ("isotropic", "n/a"):
        return np.array([np.nan, 0, 0, 0])
    vector = _values(text, 3, place)
    return np.r_[vector @ vector, unit(vector)]


def _from_matrix(text: str, place: str) -> Array:
    xx, xy, xz, yy, yz, zz = _values(text, 6, place)
    sizes, axes = np.linalg.eigh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    if sizes[0] < -0.1 * sizes[2] - 1e-6:
        raise NSHTError(f"{place} is no B-matrix. Give xx xy xz yy yz zz, with no factor of 2.")
    directed = sizes[2] > 2 * abs(sizes[1])
    return np.r_[max(sizes.sum(), 0.0), axes[:, 2] * directed]
