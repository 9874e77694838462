"""Chooses the slice and the frame that show a picture's subject."""

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.glyphs import view
from nsht.reconstruction.result import Reconstruction
from nsht.tracts.streamlines import Tracts

_FLAT_RATIO = 4


def reconstructed(result: Reconstruction) -> Array:
    values = np.nan_to_num(result[next(iter(result), "baseline")])
    return np.asarray(values.reshape(*values.shape[:3], -1).any(axis=3))


def crossed_by(tracts: Tracts, filled: Array, affine: Array) -> Array:
    if not (crossed := tracts.visited(filled.shape, affine) & filled).any():
        raise NSHTError("These tracts lie outside this result. Give the one they were traced in.")
    return crossed


def chosen_section(
    filled: Array,
    affine: Array,
    plane: str,
    index: int | None,
    roi: view.Ranges | None,
    neurological: bool,
) -> tuple[view.Section, Array]:
    """The slice to draw, and the region as a mask of the whole grid."""
    if not filled.any():
        raise NSHTError("There is nothing to draw: every voxel is empty. Check the mask.")
    if plane == "auto":
        plane = _flat_plane(filled.shape, affine, roi) if index is None else "axial"
    voxel_axis = view.slice_axis(affine, plane)
    region = view.region_mask(filled.shape, voxel_axis, roi)
    count = filled.shape[voxel_axis]
    if index is None:
        inside = filled & region
        index = view.middle_slice(inside if inside.any() else region, voxel_axis)
    elif index not in range(count):
        raise NSHTError(f"There is no {plane} slice {index}. Choose from 0 to {count - 1}.")
    elif not region.take(int(index), axis=voxel_axis).any():
        raise NSHTError(f"Slice {index} is outside the region. Widen it, or give no slice.")
    return view.cut(np.asarray(affine, float), plane, int(index), neurological), region


def _flat_plane(shape: tuple[int, ...], affine: Array, roi: view.Ranges | None) -> str:
    """The plane in which a flat region or scan lies; otherwise axial."""
    if roi is not None and len(roi) != 3:
        return "axial"
    extents = np.ptp(np.argwhere(view.region_mask(shape, 2, roi)), axis=0) + 1 if roi else shape
    thinnest, second, _ = sorted(extents)
    if thinnest * _FLAT_RATIO > second and not thinnest == 1 < second:
        return "axial"
    return next(p for p in view.PLANES if extents[view.slice_axis(affine, p)] == thinnest)


def in_slice(mask: Array, section: view.Section) -> Array:
    in_plane = np.argwhere(mask.take(section.index, axis=section.voxel_axis))
    return np.insert(in_plane, section.voxel_axis, section.index, axis=1)


def frame_for(places: Array, spacing: float, margin: float, size: int | None) -> view.Frame:
    """The frame round ``places``, with ``margin`` voxels to spare."""
    if size is None:
        voxels = np.ptp(places[:, :2], axis=0).max() / spacing + 2 * margin
        size = int(np.clip(24 * voxels, 1400, 3000))
    return view.frame_round(places, margin * spacing, int(size))
