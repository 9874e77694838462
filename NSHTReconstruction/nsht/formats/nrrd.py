"""NRRD and NHDR. pynrrd parses the header; the voxels are read within our limits."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.nrrd_gradients import Header, parse_header, space_to_ras, world_gradients
from nsht.formats.opening import reading
from nsht.formats.text import decode_text
from nsht.formats.voxels import (
    MOST_HEADER_BYTES,
    StoredImage,
    allocate,
    checked_affine,
    checked_size,
    cut_short,
    read_voxels,
)

_TYPES = {
    "i1": "signed char|int8(_t)?",
    "u1": "uchar|unsigned char|uint8(_t)?",
    "i2": "(signed )?short( int)?|int16(_t)?",
    "u2": "ushort|unsigned short( int)?|uint16(_t)?",
    "i4": "(signed )?int|int32(_t)?",
    "u4": "uint|unsigned int|uint32(_t)?",
    "i8": "longlong|(signed )?long long( int)?|int64(_t)?",
    "u8": "ulonglong|unsigned long long( int)?|uint64(_t)?",
    "f4": "float",
    "f8": "double",
}
_ENCODINGS = {"raw": "raw", "gzip": "gz(ip)?", "bzip2": "bz(ip)?2", "text": "te?xt|ascii"}
_BYTE_ORDERS = {"<": "little", ">": "big"}
_FILE_LIST = re.compile(r"^(?i:data ?file): *LIST.*\n", re.M)
_NUMBERED_FILES = re.compile(r"([^%]*%\d{0,2}d[^%]*?) +(-?\d+) +(-?\d+) +(-?[1-9]\d*)( +\d)?")


def read_nrrd(path: Path, *, mapped: bool = False) -> StoredImage:
    text, start = _header_text(path)
    text, *listed = _FILE_LIST.split(text, maxsplit=1)
    header = parse_header(text, str(path))
    shape = tuple(map(int, header.get("sizes", ())))
    if len(shape) not in (3, 4) or header.get("dimension") != len(shape):
        raise NSHTError(f"{path} must have dimension 3 or 4, and as many sizes. Export it again.")
    notes: list[str] = []
    spatial, affine = _geometry(path, header, notes)
    table = world_gradients(header, str(path), notes)
    files = [path.parent / name for name in _data_files(header, listed, math.prod(shape))]
    data = _read_data(path, header, shape, files or [path], 0 if files else start, mapped)
    data = data.transpose(*spatial, *(axis for axis in range(len(shape)) if axis not in spatial))
    return StoredImage(data, affine, table=table, warnings=tuple(notes))


def _header_text(path: Path) -> tuple[str, int]:
    """The header, and the byte at which attached data would begin."""
    lines = []
    with reading(path) as stream:
        while (line := stream.readline(MOST_HEADER_BYTES)).strip(b"\r\n"):
            lines.append(line)
            if stream.tell() > MOST_HEADER_BYTES:
                raise NSHTError(f"The NRRD header of {path} has no end. Export it again.")
        return decode_text(b"".join(lines)), stream.tell()


def _choice(path: Path, header: Header, field: str, choices: dict[str, str]) -> str:
    value = str(header.get(field, "")).lower()
    for choice, pattern in choices.items():
        if re.fullmatch(pattern, value):
            return choice
    raise NSHTError(f"{path} has a missing or unsupported '{field}' ({value!r}). Save it as NIfTI.")


def _geometry(path: Path, header: Header, notes: list[str]) -> tuple[list[int], Array]:
    """Which axes are spatial, and the voxel-to-RAS matrix."""
    if "space directions" not in header:
        raise NSHTError(
            f"{path} has no 'space directions', so its orientation is unknown. Export it again."
        )
    # pynrrd gives a list axis as None or as a row of NaN, by version.
    rows = [np.array(np.nan if row is None else row, ndmin=1) for row in header["space directions"]]
    spatial = [axis for axis, row in enumerate(rows) if np.nan_to_num(row[:3]).any()]
    origin = np.asarray(header.get("space origin", np.zeros(3)), dtype=float)
    vectors = [*(rows[axis][:3] for axis in spatial), np.nan_to_num(origin[:3])]
    if len(rows) != header["dimension"] or [len(vector) for vector in vectors] != [3] * 4:
        raise NSHTError(
            f"{path} must have three axes with a space direction, and 'none' for the volumes. "
            "Export it again."
        )
    affine = np.eye(4)
    affine[:3] = space_to_ras(header, notes)[:, None] * np.transpose(vectors)
    return spatial, checked_affine(path, affine)


def _data_files(header: Header, listed: list[str], most: int) -> list[str]:
    if listed:
        return [line.strip() for line in listed[0].splitlines() if line.strip()]
    name = header.get("data file")
    if name is None:
        return []
    if match := _NUMBERED_FILES.fullmatch(name):
        first, last, step = map(int, match.groups()[1:4])
        numbers = range(first, last + (1 if step > 0 else -1), step)[: min(most, 10**6) + 1]
        return [match[1] % number for number in numbers] or [name]
    return [name]


def _read_data(
    path: Path, header: Header, shape: tuple[int, ...], files: list[Path], start: int, mapped: bool
) -> Array:
    encoding = _choice(path, header, "encoding", _ENCODINGS)
    dtype = np.dtype(_choice(path, header, "type", _TYPES))
    if dtype.itemsize > 1 and encoding != "text":
        dtype = np.dtype(_choice(path, header, "endian", _BYTE_ORDERS) + dtype.str[1:])
    size = checked_size(path, dtype, shape)

    def read(file: Path, part: tuple[int, ...]) -> Array:
        begin = _after_lines(file, start, header.get("line skip", 0))
        skip = header.get("byte skip", 0)
        if encoding == "text":
            return _read_words(file, begin + max(skip, 0), dtype, part)
        return read_voxels(
            file, dtype, part, skip=skip, start=begin, encoding=encoding, mapped=mapped
        )

    if len(files) == 1:
        return read(files[0], shape)
    if math.prod(shape) % len(files):
        raise NSHTError(f"The {len(files)} data files of {path} do not fit its sizes. Correct it.")
    data = allocate(path, size).view(dtype.newbyteorder("="))
    for file, part in zip(files, data.reshape(len(files), -1), strict=True):
        part[:] = read(file, part.shape)
    return data.reshape(shape, order="F")


def _after_lines(file: Path, start: int, count: int) -> int:
    with reading(file) as stream:
        stream.seek(start)
        for _ in range(count):
            if not stream.readline(MOST_HEADER_BYTES):
                break
        return stream.tell()


def _read_words(file: Path, start: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Array:
    count = math.prod(shape)
    with reading(file) as stream:
        stream.seek(start)
        words = (word for line in stream for word in line.replace(b",", b" ").split())
        try:
            if 2 * count - 1 > file.stat().st_size - start:
                raise cut_short(file, count * dtype.itemsize)
            return np.fromiter(map(float, words), float, count).reshape(shape, order="F")
        except ValueError as error:
            raise cut_short(file, count * dtype.itemsize) from error
