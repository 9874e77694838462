"""Text files as editors and spreadsheets save them, and the numbers in them."""

import codecs
import re
import unicodedata
from pathlib import Path

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.opening import PathLike, reading

MOST_TEXT_BYTES = 16 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|nan|inf)", re.I | re.A)
_COMMA_NUMBER = re.compile(r"[+-]?(\d+(,\d+)?(e[+-]?\d+)?|nan)", re.I | re.A)
# A spreadsheet's #N/A or #DIV/0! is a bad cell, not a comment.
_COMMENT = re.compile(r"#(?!N/A|(VALUE|DIV/0|REF|NUM|NULL)!|NAME\?)|//|^\s*%")
# Round a lone number, brackets may be a spreadsheet's minus sign, so those stay and are refused.
_BRACKETED = re.compile(r"\((?!\s*\d*[.,]?\d+([eE][+-]?\d+)?\s*\))(?P<inside>[^()]*)\)")
# A table with no more rows than this may hold x, y, z and b as its rows.
_MOST_COMPONENTS = 4
# A cell such as 1O00 or #N/A is a slip, not a note.
_SLIP = re.compile(r"#|[(+-]*\.?\d", re.A)
_MISSING = ("na", "n/a")
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("[]`\"'\u201c\u201d", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
)


def read_text(path: PathLike) -> str:
    """A small text file in any common encoding, with every line end as a newline."""
    with reading(path) as stream:
        content = stream.read(MOST_TEXT_BYTES + 1)
    if len(content) > MOST_TEXT_BYTES:
        raise NSHTError(f"{path} is too large for a table: over {MOST_TEXT_BYTES >> 20} MB.")
    text = decode_text(content)
    if "\0" in text:
        raise NSHTError(f"{Path(path)} is not a text file. Save it as plain text.")
    return text


def is_unicode(path: PathLike) -> bool:
    """Whether a text file says which letters it holds, unlike one in a legacy code page."""
    with reading(path) as stream:
        return _as_unicode(stream.read(MOST_TEXT_BYTES)) is not None


def decode_text(content: bytes) -> str:
    # Digits are the same in every legacy code page; only a comment can come out wrong.
    text = _as_unicode(content)
    text = content.decode("cp1252", errors="replace") if text is None else text
    return "\n".join(text.rstrip("\x1a\0").splitlines()) + "\n"


def _as_unicode(content: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content.count(0) > len(content) // 3:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def parse_numbers(text: str, name: str = "The table") -> Array:
    """A rectangular table of numbers as (rows, columns); ``name`` goes into error messages."""
    return parse_table(text, name)[1]


def parse_table(text: str, name: str, *, notes: bool = False) -> tuple[list[str], Array]:
    """The words of the last title row, if any, and the numbers below it.

    Comments, blank lines, titles, a leading row count and untitled row numbers are skipped. Cells
    are parted by white space, commas or semicolons; a comma that parts no cells is a decimal one.
    With ``notes``, words may follow a row of four or more numbers.
    """
    lines = written = _content_lines(text)
    if notes:
        lines = [(number, _without_note(line)) for number, line in written]
    noted = lines != written
    start = next((row for row, (_, line) in enumerate(lines) if not _is_title(line)), len(lines))
    titles = _words(lines[start - 1][1]) if start else []
    lines = lines[start:]
    if not lines:
        raise NSHTError(f"{name} holds no rows of numbers. Check that it is the right file.")
    if _has_decimal_commas([line for _, line in lines]):
        lines = [(number, line.replace(",", ".")) for number, line in lines]
    rows = [(number, _numbers(line, f"{name}, line {number}")) for number, line in lines]
    if rows[0][1] == [len(rows) - 1] and len(rows[-1][1]) > 1:
        del rows[0]
    first, width = rows[0][0], len(rows[0][1])
    for number, row in rows:
        if len(row) != width:
            raise NSHTError(
                f"{name}: line {number} has {len(row)} numbers but line {first} has {width}. "
                "Every row must be equally long."
            )
    numbers = np.array([row for _, row in rows], dtype=float)
    # The notes have a title too.
    titles = titles[:width] if noted else titles
    return titles, numbers[:, 1:] if _has_untitled_index(titles, numbers) else numbers


def _without_note(line: str) -> str:
    cells = list(re.finditer(r"[^\s,;]+", line))
    count = next((n for n, cell in enumerate(cells) if not _is_number(cell[0])), len(cells))
    if count < _MOST_COMPONENTS or count == len(cells) or _SLIP.match(cells[count][0]):
        return line
    return line[: cells[count - 1].end()]


def _has_untitled_index(titles: list[str], numbers: Array) -> bool:
    """pandas and R number the rows, in a first column that they give no title."""
    count, width = numbers.shape
    return (
        0 < len(titles) == width - 1
        and count > _MOST_COMPONENTS
        and any(np.array_equal(numbers[:, 0], np.arange(count) + first) for first in (0, 1))
    )


def _content_lines(text: str) -> list[tuple[int, str]]:
    lines = []
    for number, line in enumerate(text.splitlines(), 1):
        line = unicodedata.normalize("NFKC", line)
        if '"' in line:
            line = re.sub(r'"([+-]?\d+),(\d+([eE][+-]?\d+)?)"', r"\1.\2", line)
        line = _COMMENT.split(line.translate(_TYPOGRAPHY), maxsplit=1)[0]
        line = _BRACKETED.sub(r" \g<inside> ", line)
        if line := line.replace("|", ";").strip(" \t,;"):
            lines.append((number, line))
    return lines


def _words(line: str) -> list[str]:
    return re.split(r"[\s,;]+", line)


def _is_title(line: str) -> bool:
    """Whether a line is words, as opposed to numbers with at worst a slip among them."""
    numeric = [_is_number(word) for word in _words(line)]
    return 2 * sum(numeric) + numeric[0] <= len(numeric)


def _is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word)) or word.lower() in _MISSING


def _has_decimal_commas(lines: list[str]) -> bool:
    if any(";" in line for line in lines):
        return True
    cells = [line.split() for line in lines]
    several = len(lines) > 1 or len(cells[0]) > 1
    return several and all(_COMMA_NUMBER.fullmatch(cell) for row in cells for cell in row)


def _numbers(line: str, place: str) -> list[float]:
    cells = re.split(r"\s*[,;]\s*|\s+", line)
    for cell in cells:
        if not _is_number(cell):
            fault = f"{cell[:20]!r} is not a number" if cell else "a cell is empty"
            raise NSHTError(f"{place}: {fault}. Correct it, or begin a comment with #.")
    return [np.nan if cell.lower() in _MISSING else float(cell) for cell in cells]
