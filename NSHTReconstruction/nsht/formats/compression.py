"""Gzip at disk speed: through ISA-L where it is installed, and written on several threads."""

import gzip
import os
import struct
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import BinaryIO

from nsht.work import MOST_THREADS, thread_count

GZIP_MAGIC = b"\x1f\x8b"
# Deflate cannot shrink anything by more than this.
HIGHEST_RATIO = 1032
BLOCK_BYTES = 2**20
# No name and no time, so the same voxels give the same bytes.
GZIP_HEADER = GZIP_MAGIC + b"\x08\0\0\0\0\0\0\xff"
_EMPTY_LAST_BLOCK = b"\x03\0"


class DamagedStreamError(Exception):
    """Compressed data ends early or fails its checksum."""


def _codec() -> ModuleType:
    try:
        from isal import isal_zlib
    except ImportError:
        return zlib
    return isal_zlib


class GzipReader:
    """Inflates from the stream's present position, a bounded block at a time."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._codec = _codec()
        self.members = 1

    def blocks(self) -> Iterator[bytes]:
        inflater, pending = self._codec.decompressobj(31), b""
        while True:
            pending = pending or self._stream.read(BLOCK_BYTES // 4)
            try:
                block = inflater.decompress(pending, BLOCK_BYTES)
            except self._codec.error as error:
                raise DamagedStreamError from error
            if not (block or pending or inflater.eof):
                raise DamagedStreamError
            yield block
            pending = inflater.unconsumed_tail
            if inflater.eof:
                pending = inflater.unused_data + self._stream.read(len(GZIP_MAGIC))
                if not pending.startswith(GZIP_MAGIC):
                    return
                inflater = self._codec.decompressobj(31)
                self.members += 1


def stated_length(stream: BinaryIO) -> int:
    """The inflated length of the last gzip member, modulo 2^32, as its trailer gives it."""
    position = stream.tell()
    stream.seek(-4, os.SEEK_END)
    length = int.from_bytes(stream.read(4), "little")
    stream.seek(position)
    return length


def read_start(stream: BinaryIO, count: int) -> tuple[bytes, bool]:
    """Up to ``count`` bytes from the start of a file, inflated if need be, and whether it was."""
    compressed = stream.read(2) == GZIP_MAGIC
    stream.seek(0)
    if not compressed:
        return stream.read(count), False
    start = b""
    try:
        with gzip.GzipFile(fileobj=stream) as inflated:
            while len(start) < count and (block := inflated.read1(count - len(start))):
                start += block
    except (EOFError, zlib.error, gzip.BadGzipFile):
        # Whoever reads the voxels will find the damage, and name it.
        pass
    return start, True


def write_gzip(stream: BinaryIO, pieces: Iterable[bytes | memoryview], threads: int | None) -> None:
    """Write one gzip member, since not every reader follows several.

    Blocks are deflated apart and end on a byte boundary, so they can simply be joined.
    """
    from concurrent.futures import Future, ThreadPoolExecutor

    codec = _codec()

    def deflate(block: bytes | memoryview) -> bytes:
        deflater = codec.compressobj(1, zlib.DEFLATED, -15)
        return bytes(deflater.compress(block) + deflater.flush(codec.Z_SYNC_FLUSH))

    threads = min(thread_count(threads or None), MOST_THREADS)
    checksum = length = 0
    waiting: deque[Future[bytes]] = deque()
    stream.write(GZIP_HEADER)
    with ThreadPoolExecutor(threads) as pool:
        for piece in pieces:
            for start in range(0, len(piece), BLOCK_BYTES):
                block = piece[start : start + BLOCK_BYTES]
                waiting.append(pool.submit(deflate, block))
                checksum, length = codec.crc32(block, checksum), length + len(block)
                if len(waiting) > 2 * threads:
                    stream.write(waiting.popleft().result())
        for future in waiting:
            stream.write(future.result())
    stream.write(_EMPTY_LAST_BLOCK + struct.pack("<II", checksum, length % 2**32))
