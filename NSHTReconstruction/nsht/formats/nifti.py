"""NIfTI-1 and -2. NiBabel handles the header; the voxels take our own, faster way."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np

from nsht.arrays import Array
from nsht.bases.conventions import voxel_frame
from nsht.errors import NSHTError, require
from nsht.formats.compression import BLOCK_BYTES, read_start, write_gzip
from nsht.formats.opening import reading
from nsht.formats.voxels import StoredImage, checked_affine, read_voxels

_NIFTI1_BYTES, _NIFTI2_BYTES = 348, 540
_LONGEST_NIFTI1_AXIS = 32767
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}
_SAME_FRAME_COSINE = np.cos(np.radians(1.0))


def _nibabel() -> ModuleType:
    return require("nibabel", "nibabel", "Reading and writing NIfTI files")


def nifti_version(start: bytes) -> int | None:
    """1 or 2, if these first bytes of a file are a whole NIfTI header."""
    if start[344:348] in (b"n+1\0", b"ni1\0"):
        return 1
    if start[4:8] in (b"n+2\0", b"ni2\0") and len(start) >= _NIFTI2_BYTES:
        return 2
    return None


def read_nifti(path: Path, *, mapped: bool = False) -> StoredImage:
    nibabel = _nibabel()
    with reading(path) as stream:
        start, compressed = read_start(stream, _NIFTI2_BYTES)
    if nifti_version(start) == 1:
        header = nibabel.Nifti1Header(start[:_NIFTI1_BYTES], check=False)
    else:
        header = nibabel.Nifti2Header(start, check=False)
    try:
        with np.errstate(all="ignore"):
            dtype, skip = header.get_data_dtype(), int(header["vox_offset"])
            shape = tuple(map(int, header.get_data_shape()))
            slope, intercept = header.get_slope_inter()
            affine, warnings = _geometry(path, header)
    except (KeyError, ValueError, OverflowError, nibabel.spatialimages.HeaderDataError) as error:
        raise NSHTError(f"The NIfTI header of {path} is damaged. Export it again.") from error
    if header["magic"].item().startswith(b"ni"):
        path = path.with_name(path.name.replace(".hdr", ".img").replace(".HDR", ".IMG"))
    else:
        # Some writers leave the offset at 0 in a single file.
        skip = skip or len(header.binaryblock) + 4
    if skip < 0:
        raise NSHTError(f"The NIfTI header of {path} has a negative offset. Export it again.")
    encoding = "gzip" if compressed else "raw"
    data = read_voxels(path, dtype, shape, skip=skip, encoding=encoding, mapped=mapped)
    image = StoredImage(data, affine, warnings=warnings)
    return image if slope is None else replace(image, slope=slope, intercept=intercept)


def _geometry(path: Path, header: Any) -> tuple[Array, tuple[str, ...]]:
    """The sform, else the qform, as in NiBabel and MRtrix3."""
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1
    header["pixdim"][1:4] = np.abs(header["pixdim"][1:4])
    sform, qform = (_usable_form(path, header, name) for name in ("sform", "qform"))
    affine = sform if sform is not None else qform
    warnings: tuple[str, ...] = ()
    if affine is None:
        claimed = header["sform_code"] > 0 or header["qform_code"] > 0
        affine = checked_affine(path, np.zeros((4, 4)) if claimed else header.get_base_affine())
        warnings = (
            "The image states no orientation (no qform or sform). Its axes were taken to run "
            "left, anterior and superior, so left and right may be exchanged.",
        )
    elif sform is None and header["sform_code"] > 0:
        warnings = (
            "The image's sform is damaged, so its qform was used. Check the fibres against known "
            "anatomy.",
        )
    elif sform is not None and qform is not None:
        first, second = voxel_frame(sform), voxel_frame(qform)
        if np.sum(first * second, axis=0).min() < _SAME_FRAME_COSINE:
            mirrored = np.linalg.det(first @ second) < 0
            warnings = (
                f"The image's sform and qform {'mirror each other' if mirrored else 'disagree'}. "
                "The sform was used; if the anatomy looks wrong, correct the header.",
            )
    scale = _MM_PER_UNIT.get(int(header["xyzt_units"]) & 7, 1.0)
    # The unit is often set carelessly, so it counts only if it gives a believable voxel.
    if 0.005 <= scale * np.linalg.norm(affine[:3, 0]) <= 50:
        affine[:3] *= scale
    return affine, warnings


def _usable_form(path: Path, header: Any, name: str) -> Array | None:
    if header[f"{name}_code"] <= 0:
        return None
    try:
        return checked_affine(path, getattr(header, f"get_{name}")())
    except (NSHTError, ValueError):
        return None


def write_nifti(
    stream: BinaryIO, image: StoredImage, *, compress: bool, threads: int | None = None
) -> None:
    pieces = _pieces(image)
    if compress:
        write_gzip(stream, pieces, threads)
    else:
        stream.writelines(pieces)


def _pieces(image: StoredImage) -> Iterator[bytes | memoryview]:
    nibabel, data = _nibabel(), image.data
    dtype = np.dtype(np.float32) if data.dtype == np.float16 else data.dtype.newbyteorder("=")
    wide = max(data.shape) > _LONGEST_NIFTI1_AXIS
    header = nibabel.Nifti2Header() if wide else nibabel.Nifti1Header()
    header.set_data_dtype(dtype)
    header.set_data_shape(data.shape)
    header.set_slope_inter(image.slope, image.intercept)
    header.set_xyzt_units("mm")
    header.set_sform(image.affine, "scanner")
    header.set_qform(image.affine, "scanner")
    if not np.allclose(header.get_qform()[:3, :3], image.affine[:3, :3], atol=0.01):
        # A qform cannot hold a shear.
        header["qform_code"] = 0
    header["vox_offset"] = len(header.binaryblock) + 4
    yield header.binaryblock + bytes(4)
    # Plane by plane along the last axis, so another layout costs no copy of the whole.
    step = max(1, 8 * BLOCK_BYTES // data[..., 0].nbytes)
    for first in range(0, data.shape[-1], step):
        block = np.asfortranarray(data[..., first : first + step], dtype)
        yield block.ravel(order="F").view(np.uint8).data
