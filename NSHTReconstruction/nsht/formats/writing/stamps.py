"""Telling a file that we wrote from another that has taken its name."""

import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

_WINDOWS, _WINDOW_BYTES = 64, 2**14


def stamp_of(path: Path) -> list[int]:
    """A file's size and a CRC-32: of all of it up to 1 MiB, else of 64 evenly spread parts.

    The last part ends with the file, and so takes in gzip's own checksum of the whole.
    """
    with path.open("rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        if size <= _WINDOWS * _WINDOW_BYTES:
            return [size, zlib.crc32(stream.read())]
        checksum = 0
        for window in range(_WINDOWS):
            stream.seek(window * (size - _WINDOW_BYTES) // (_WINDOWS - 1))
            checksum = zlib.crc32(stream.read(_WINDOW_BYTES), checksum)
        return [size, checksum]


def bears_stamp(path: Path, stamp: Any) -> bool:
    with suppress(OSError):
        return path.is_file() and stamp_of(path) == stamp
    return False


def first_bytes(path: Path, count: int = 2**12) -> bytes:
    """Nothing if it cannot be read. Looking at a file in this way does not make it an input."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(count)
    return b""


def holds(path: Path, content: bytes) -> bool:
    """Whether writing ``content`` would change nothing."""
    return first_bytes(path, len(content) + 1) == content
