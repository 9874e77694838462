"""MRtrix's .mif, .mif.gz and .mih images."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.errors import NSHTError
from nsht.formats.acquisition import Acquisition
from nsht.formats.compression import read_start
from nsht.formats.opening import reading
from nsht.formats.text import decode_text
from nsht.formats.voxels import (
    MOST_HEADER_BYTES,
    StoredImage,
    checked_affine,
    checked_size,
    read_voxels,
)

_DATATYPE = re.compile(r"(u?int(?:8|16|32|64)|c?float(?:32|64)|bit)(le|be)?")
_END = re.compile(rb"\nEND\r?\n")

Keys = dict[str, list[str]]


def read_mif(path: Path, *, mapped: bool = False) -> StoredImage:
    """The voxels in the order of the file, as mrconvert would write them to NIfTI."""
    keys, compressed = _read_keys(path)
    try:
        shape = [int(length) for length in keys["dim"][-1].split(",")]
        layout = [stride.strip() for stride in keys["layout"][-1].split(",")]
        ranks = [abs(int(stride)) for stride in layout]
        if len(shape) < 3 or len(set(ranks)) != len(ranks) or len(ranks) != len(shape):
            raise ValueError("dim and layout do not match")
        (file,) = keys["file"]
        name, offset = re.findall(r"^(.*?)(?: +(\d+))?$", file)[0]
        (datatype, byte_order), *_ = _DATATYPE.findall(keys["datatype"][-1].lower())
        intercept, slope = map(float, (keys["scaling"] or ["0,1"])[-1].split(","))
        affine = np.eye(4)
        affine[:3] = _matrix(keys["transform"], 4)[:3].reshape(3, 4)
        with np.errstate(all="ignore"):
            sizes = np.array(keys["vox"][-1].split(",")[:3], dtype=float).reshape(3)
            affine[:3, :3] *= sizes / voxel_sides(affine)
        scheme = _matrix(keys["dw_scheme"], 4) if keys["dw_scheme"] else None
        if not np.isfinite([slope, intercept]).all():
            raise ValueError("the scaling is not a number")
    except (IndexError, ValueError) as error:
        raise NSHTError(
            f"The MRtrix header of {path} is damaged, or spreads over several data files. "
            "Write it again with mrconvert."
        ) from error
    affine = checked_affine(path, affine)
    acquisition = Acquisition.of({key: lines[-1] for key, lines in keys.items() if lines}, affine)
    axes = np.argsort(ranks)
    data = _read_data(
        path if name == "." else path.parent / name,
        datatype,
        byte_order,
        tuple(shape[axis] for axis in axes),
        skip=int(offset or 0),
        encoding="gzip" if compressed else "raw",
        mapped=mapped,
    ).transpose(np.argsort(axes))
    for axis in (axis for axis, stride in enumerate(layout) if stride.startswith("-")):
        if axis < 3:
            affine[:3, 3] += affine[:3, axis] * (shape[axis] - 1)
            affine[:3, axis] *= -1
        else:
            data = np.flip(data, axis)
    spatial = np.argsort(ranks[:3])
    return StoredImage(
        data.transpose(*spatial, *range(3, data.ndim)),
        affine[:, [*spatial, 3]],
        slope,
        intercept,
        None if scheme is None else (scheme[:, 3], scheme[:, :3]),
        acquisition=acquisition,
    )


def _read_keys(path: Path) -> tuple[Keys, bool]:
    for count in (2**16, MOST_HEADER_BYTES):
        with reading(path) as stream:
            start, compressed = read_start(stream, count)
        if _END.search(start):
            break
    keys: Keys = defaultdict(list)
    for line in decode_text(_END.split(start, maxsplit=1)[0]).splitlines():
        key, colon, value = line.partition("#")[0].partition(":")
        if colon:
            keys[key.strip().lower()].append(value.strip())
    return keys, compressed


def _matrix(lines: list[str], columns: int) -> Array:
    rows = [line.split(",")[:columns] for line in lines]
    return np.array(rows, dtype=float).reshape(len(lines), columns)


def _read_data(
    path: Path,
    datatype: str,
    byte_order: str,
    shape: tuple[int, ...],
    *,
    skip: int,
    encoding: str,
    mapped: bool,
) -> Array:
    if datatype == "bit":
        byte = np.dtype(np.uint8)
        count = checked_size(path, byte, shape)
        packed = read_voxels(path, byte, ((count + 7) // 8,), skip=skip, encoding=encoding)
        return np.unpackbits(packed, count=count).reshape(shape, order="F")
    dtype = np.dtype(complex if datatype.startswith("c") else datatype)
    dtype = np.dtype({"le": "<", "be": ">", "": "="}[byte_order] + dtype.str[1:])
    return read_voxels(path, dtype, shape, skip=skip, encoding=encoding, mapped=mapped)
