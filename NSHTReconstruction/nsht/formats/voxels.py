"""The block of voxels behind any header: checked against the limits, then read once."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.acquisition import Acquisition
from nsht.formats.compression import (
    BLOCK_BYTES,
    HIGHEST_RATIO,
    DamagedStreamError,
    GzipReader,
    stated_length,
)
from nsht.formats.opening import reading

MOST_VOXEL_BYTES = 256 * 2**30
MOST_HEADER_BYTES = 16 * 2**20
AT_END = -1
_SMALLEST_MAPPED_BYTES = 32 * 2**20
# How far a gzip file whose trailer looks wrong is followed in the hope of a second member.
_BENEFIT_OF_DOUBT_BYTES = 32 * 2**20
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True, eq=False)
class StoredImage:
    """Voxels (i, j, k[, volume]) in their stored type, and what the header says of them.

    ``table`` is the header's b-values and vectors in world RAS, if it has any.
    """

    data: Array
    affine: Array
    slope: float = 1.0
    intercept: float = 0.0
    table: tuple[Array, Array] | None = None
    warnings: tuple[str, ...] = ()
    acquisition: Acquisition | None = None


def read_voxels(
    path: Path,
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    *,
    skip: int,
    start: int = 0,
    encoding: str = "raw",
    mapped: bool = False,
) -> Array:
    """A Fortran-ordered array in this machine's byte order.

    The "raw", "gzip" or "bzip2" stream begins at byte ``start`` of the file, and the voxels
    ``skip`` bytes into the decoded stream, or ``AT_END`` of it. With ``mapped``, a large raw file
    is mapped into memory instead of being copied.
    """
    size = checked_size(path, dtype, shape)
    with reading(path) as stream:
        stored = os.fstat(stream.fileno()).st_size - start
        if encoding == "raw":
            skip = stored - size if skip == AT_END else skip
            if skip < 0 or skip + size > stored:
                raise cut_short(path, size)
            usable = dtype.isnative and (start + skip) % dtype.itemsize == 0
            if mapped and usable and _SMALLEST_MAPPED_BYTES <= size <= _memory_bytes():
                with suppress(OSError):
                    return np.asarray(np.memmap(stream, dtype, "r", start + skip, shape, "F"))
            buffer = allocate(path, size)
            stream.seek(start + skip)
            if stream.readinto(buffer.data) != size:
                raise cut_short(path, size)
        else:
            if stored <= 0 or skip < AT_END:
                raise cut_short(path, size)
            stream.seek(start)
            try:
                if encoding == "gzip":
                    buffer = _inflate(path, stream, stored, skip, size)
                else:
                    buffer = _fill(allocate(path, size), _bzip2_blocks(stream), skip)
            except DamagedStreamError as error:
                raise cut_short(path, size) from error
    data = buffer.view(dtype)
    if not dtype.isnative:
        data = data.byteswap(inplace=True).view(dtype.newbyteorder())
    return data.reshape(shape, order="F")


def checked_size(path: Path, dtype: np.dtype[Any], shape: tuple[int, ...]) -> int:
    if dtype.kind not in "iuf" or dtype.itemsize > 8:
        raise NSHTError(
            f"{path} holds complex, colour or other unusual voxels. Save it as a magnitude image."
        )
    size = math.prod(shape) * dtype.itemsize
    if not shape or min(shape) < 1 or size > MOST_VOXEL_BYTES:
        raise NSHTError(
            f"The header of {path} claims the shape {shape}, which is empty or beyond the limit "
            f"of {MOST_VOXEL_BYTES >> 30} GB. The file is probably damaged; export it again."
        )
    return size


def allocate(path: Path, size: int) -> Array:
    # Linux grants more than it has, and kills the process only once the pages are used.
    if size < _SMALLEST_MAPPED_BYTES or size <= _memory_bytes():
        with suppress(MemoryError):
            return np.empty(size, np.uint8)
    raise NSHTError(
        f"{path} needs {size / 2**30:.1f} GB, more memory than there is. "
        "Crop the image, or use a machine with more."
    )


def cut_short(path: Path, size: int) -> NSHTError:
    return NSHTError(
        f"{path} is cut short or damaged: it does not hold the {size:,} bytes of voxels that its "
        "header claims. Copy or export it again."
    )


def _memory_bytes() -> float:
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    return min(limits)


def _inflate(path: Path, stream: BinaryIO, stored: int, skip: int, size: int) -> Array:
    spare = (stated_length(stream) - size - max(skip, 0)) % 2**32
    whole = spare <= MOST_HEADER_BYTES
    if size > HIGHEST_RATIO * stored or (skip == AT_END and not whole):
        raise DamagedStreamError
    reader = GzipReader(stream)

    def blocks() -> Iterator[bytes]:
        # The trailer gives a truncated file away long before its end is reached.
        done = 0
        for block in reader.blocks():
            done += len(block)
            if not whole and reader.members == 1 and done > _BENEFIT_OF_DOUBT_BYTES:
                raise DamagedStreamError
            yield block

    return _fill(allocate(path, size), blocks(), spare if skip == AT_END else skip)


def _bzip2_blocks(stream: BinaryIO) -> Iterator[bytes]:
    import bz2

    try:
        with bz2.open(stream) as decoded:
            while block := decoded.read(BLOCK_BYTES):
                yield block
    except (EOFError, OSError) as error:
        raise DamagedStreamError from error


def _fill(buffer: Array, blocks: Iterator[bytes], skip: int) -> Array:
    """Copy blocks into the buffer, and read on to the end, where the checksum is."""
    position, target = -skip, buffer.data
    for block in blocks:
        first, last = max(position, 0), min(position + len(block), len(buffer))
        if first < last:
            target[first:last] = memoryview(block)[first - position : last - position]
        position += len(block)
        if position > len(buffer) + MOST_HEADER_BYTES:
            break
    if position < len(buffer) or skip < 0:
        raise DamagedStreamError
    return buffer


def checked_affine(path: Path, affine: Array) -> Array:
    sane = np.isfinite(affine).all() and np.abs(affine).max() < 1e12
    if not sane or np.linalg.matrix_rank(affine[:3, :3], tol=1e-9) < 3:
        raise NSHTError(
            f"The header of {path} gives no usable voxel size and orientation. Export it again."
        )
    return affine
