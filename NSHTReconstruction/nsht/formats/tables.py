"""FSL and MRtrix gradient tables, to and from text."""

import csv
import io
import re
from contextlib import suppress

import numpy as np

from nsht.arrays import Array
from nsht.bases.conventions import fsl_frame
from nsht.errors import NSHTError
from nsht.formats.text import parse_numbers, parse_table
from nsht.messages import Message, Remedy

_COLUMN_TITLE = re.compile(r"(?:g|bvecs?|dir)?[_-]?([xyz])|(b)[_-]?(?:vals?|values?)?", re.I)
# No vector component comes near this, and every weighted b-value is above it.
_LONGEST_VECTOR = 10.0


def fsl_to_world(bvecs: Array, affine: Array) -> Array:
    """FSL vectors (n, 3) of an image with this voxel-to-RAS matrix, in world RAS."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(bvecs, dtype=float) @ fsl_frame(affine).T


def world_to_fsl(vectors: Array, affine: Array) -> Array:
    return np.asarray(vectors, dtype=float) @ fsl_frame(affine)


def parse_bvals(text: str, name: str = "The b-value file") -> Array:
    """One row or one column of b-values."""
    numbers = parse_numbers(text, name)
    if min(numbers.shape) != 1:
        raise NSHTError(
            f"{name} has {_size(numbers)}, but b-values are one row or one column. "
            "Are the b-value and vector files exchanged?"
        )
    _refuse_grouped_digits(text, numbers.ravel(), name)
    return numbers.ravel()


def parse_bvecs(text: str, name: str = "The vector file") -> Array:
    """Three rows or three columns of components, as (n, 3)."""
    titles, numbers = parse_table(text, name)
    if order := _titled_order(titles, "xyz", numbers):
        return numbers[:, order]
    if 3 not in numbers.shape:
        mrtrix = Message("For a table of x y z b, ", Remedy("grad"), ".")
        hint = mrtrix if 4 in numbers.shape else "Check the file."
        raise NSHTError(f"{name} has {_size(numbers)}, but vectors need three of either. ", hint)
    return numbers.T if len(numbers) == 3 else numbers


def parse_mrtrix(text: str, name: str = "The gradient file") -> tuple[Array, Array]:
    """The b-values and the vectors (n, 3) of a table of x y z b, which is in world RAS."""
    titles, numbers = parse_table(_named_columns(text) or text, name, notes=True)
    if order := _titled_order(titles, "xyzb", numbers):
        numbers = numbers[:, order]
    elif 4 not in numbers.shape:
        raise NSHTError(
            f"{name} has {_size(numbers)}, but an MRtrix table has the four columns x y z b. "
            "For FSL's files, ",
            Remedy("bval"),
            ".",
        )
    elif numbers.shape[1] != 4:
        numbers = numbers.T
    if (np.abs(numbers[:, :3]) > _LONGEST_VECTOR).any():
        raise NSHTError(
            f"{name} has numbers too large for a direction among its first three columns. "
            "Put the columns in the order x y z b, or name them in a title row."
        )
    _refuse_grouped_digits(text, numbers[:, 3], name)
    return numbers[:, 3], numbers[:, :3]


def fsl_text(bvals: Array, bvecs: Array) -> tuple[str, str]:
    """The .bval and .bvec files, for vectors (n, 3) that are already in FSL's frame."""
    return _row(bvals, 4), "".join(_row(component, 8) for component in np.transpose(bvecs))


def mrtrix_text(bvals: Array, vectors: Array) -> str:
    return "".join(_row([*v, round(b, 4)], 8) for v, b in zip(vectors, bvals, strict=True))


def _row(values: Array | list[float], decimals: int) -> str:
    # Adding zero turns -0 into 0.
    return (
        " ".join(
            np.format_float_positional(round(float(v), decimals) + 0.0, trim="-") for v in values
        )
        + "\n"
    )


def _size(numbers: Array) -> str:
    return f"{numbers.shape[0]} rows and {numbers.shape[1]} columns"


def _named_columns(text: str) -> str | None:
    """Of a spreadsheet with other columns too, only those titled x, y, z and b, line for line."""
    for delimiter in "\t;,":
        with suppress(csv.Error):
            rows = list(csv.reader(io.StringIO(text), delimiter=delimiter))
            titled = ((top, _columns_titled(row, "xyzb")) for top, row in enumerate(rows))
            top, order = next(((top, order) for top, order in titled if order), (0, None))
            # In a ragged table, a cell could slip into the next column.
            if (
                order
                and len(rows[top]) > 4
                and {len(row) for row in rows[top:]} <= {0, len(rows[top])}
            ):
                kept = (";".join(row[column] for column in order if row) for row in rows[top:])
                return "\n" * top + "\n".join(kept)
    return None


def _columns_titled(titles: list[str], wanted: str) -> list[int] | None:
    matches = [_COLUMN_TITLE.fullmatch(title.strip()) for title in titles]
    letters = [(match[1] or match[2]).lower() if match else "" for match in matches]
    if all(letters.count(name) == 1 for name in wanted):
        return [letters.index(name) for name in wanted]
    return None


def _titled_order(titles: list[str], wanted: str, numbers: Array) -> list[int] | None:
    """Where the wanted columns are, if a title row names every column."""
    return _columns_titled(titles, wanted) if len(titles) == numbers.shape[1] else None


def _refuse_grouped_digits(text: str, bvals: Array, name: str) -> None:
    """Read as a decimal, the 1,200 in "0 700 1,200" would pass for a baseline."""
    if (bvals >= 1000).any():
        return
    for match in re.finditer(r"(?<![\d.-])([1-9]\d?)[.,](\d{3})(?![\deE])", text):
        if float(f"{match[1]}.{match[2]}") in bvals:
            raise NSHTError(
                f"{name}: the b-value {match[0]} could mean {match[1]}{match[2]} or about "
                f"{match[1]}. Write b in s/mm², without thousands separators."
            )
