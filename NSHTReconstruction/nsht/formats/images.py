"""Any supported image, told by its content, not its name."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.compression import read_start
from nsht.formats.nifti import nifti_version, read_nifti
from nsht.formats.opening import PathLike, reading
from nsht.formats.text import decode_text
from nsht.formats.voxels import StoredImage

# In voxels: headers round their numbers, and a qform is coarser than an sform.
_GRID_TOLERANCE = 0.1


class Image(NamedTuple):
    """Intensities (i, j, k[, volume]) and their voxel-to-RAS matrix."""

    data: Array
    affine: Array


def read_image(path: PathLike) -> Image:
    """A NIfTI, NRRD or MRtrix image. Voxels keep their type unless the header scales them."""
    image = read_stored(Path(path))
    data = image.data
    if (image.slope, image.intercept) != (1.0, 0.0):
        with np.errstate(over="ignore", invalid="ignore"):
            data = data.astype(np.float32, copy=False)
            data *= np.float32(image.slope)
            data += np.float32(image.intercept)
    return Image(data, image.affine)


def read_stored(path: Path, *, mapped: bool = False) -> StoredImage:
    """The image as stored, with three axes or, if it has several volumes, four."""
    header = path.with_name(path.name.replace(".img", ".hdr").replace(".IMG", ".HDR"))
    if path.name.lower().endswith((".img", ".img.gz")) and header.is_file():
        path = header
    with reading(path) as stream:
        start, _ = read_start(stream, 1024)
    # No more than any header holds: zeros among the voxels would pass for UTF-16.
    title = decode_text(start[:32])
    if nifti_version(start):
        image = read_nifti(path, mapped=mapped)
    elif title.startswith("NRRD"):
        from nsht.formats.nrrd import read_nrrd

        image = read_nrrd(path, mapped=mapped)
    elif title.startswith("mrtrix image"):
        from nsht.formats.mif import read_mif

        image = read_mif(path, mapped=mapped)
    else:
        raise NSHTError(f"{path} {_not_an_image(path, start)}")
    return replace(image, data=_with_standard_axes(path, image.data))


def _not_an_image(path: Path, start: bytes) -> str:
    if not start:
        return "is empty or damaged. Copy or export it again."
    if start.startswith((b"version https://git-lfs", b"/annex/objects")):
        return "only points to a file that was not downloaded. Get it with git lfs or datalad."
    if path.suffix.lower() == ".hdr":
        return "is an Analyze header, which does not tell left from right. Export it as NIfTI."
    if path.name.lower().endswith((".nii", ".nii.gz")):
        return "has no whole NIfTI header: it is cut short or damaged. Copy or export it again."
    return "is not a NIfTI, NRRD or MRtrix image. Name the image itself, or convert it to NIfTI."


def _with_standard_axes(path: Path, data: Array) -> Array:
    # ITK keeps the volumes on the fifth axis, behind an empty fourth.
    grid = (*data.shape, 1, 1)[:3]
    volumes = [length for length in data.shape[3:] if length > 1]
    if len(volumes) > 1:
        raise NSHTError(
            f"{path} has the shape {data.shape}: {math.prod(volumes)} volumes along several axes. "
            "Save it as one 4-D series."
        )
    return data.reshape((*grid, *volumes), order="F")


def read_on_grid(path: PathLike, shape: tuple[int, ...], affine: Array, role: str) -> Array:
    """One volume that covers the same voxels as a scan, in whatever order it stores them."""
    data, own_affine = read_image(path)
    if data.ndim != 3:
        raise NSHTError(f"The {role} {path} has {data.shape[3]} volumes. It must have one.")
    if (view := onto_grid(data, own_affine, shape, affine)) is not None:
        return view
    if data.shape == shape:
        fault = "has the scan's shape but lies elsewhere in space"
    else:
        fault = f"has shape {data.shape} but the scan has {shape}"
    raise NSHTError(f"The {role} {path} {fault}. Resample it onto the scan's grid.")


def onto_grid(
    data: Array, own_affine: Array, shape: tuple[int, ...], affine: Array
) -> Array | None:
    """A view of ``data`` (i, j, k, ...) in a grid's voxel order; None if it has other voxels."""
    to_own = np.linalg.solve(own_affine, affine)[:3]
    steps = np.round(to_own[:, :3])
    order = np.abs(steps).argmax(axis=0)
    if np.array_equal(steps.T @ steps, np.eye(3)) and tuple(np.take(data.shape, order)) == shape:
        origin = np.where(steps.sum(axis=1) < 0, np.subtract(data.shape[:3], 1), 0)
        drift = np.abs(to_own[:, :3] - steps) @ shape + np.abs(to_own[:, 3] - origin)
        if drift.max() <= _GRID_TOLERANCE:
            backwards = np.flatnonzero(steps.sum(axis=0) < 0)
            return np.flip(data.transpose(*order, *range(3, data.ndim)), tuple(backwards))
    return None
