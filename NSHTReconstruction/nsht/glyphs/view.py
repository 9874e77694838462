"""Which voxels a picture shows, and where each place in the world falls in it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.sampling.directions import unit

# The world's RAS directions to the right of the page and up it, as radiologists and Slicer look.
PLANES = {
    "axial": ((-1, 0, 0), (0, 1, 0)),
    "coronal": ((-1, 0, 0), (0, 0, 1)),
    "sagittal": ((0, -1, 0), (0, 0, 1)),
}

Ranges = Sequence[tuple[int | None, int | None]]


@dataclass(frozen=True, eq=False)
class Section:
    """One slice of a voxel grid, seen face on.

    ``axes`` has the world directions right, up and towards the viewer as its rows: a rotation,
    never a mirror. ``spacing`` is the least distance between voxels in the slice, in mm, and
    ``tilt`` the angle between the slice and the true plane, in degrees.
    """

    plane: str
    voxel_axis: int
    index: int
    axes: Array
    spacing: float
    tilt: float
    affine: Array

    def on_page(self, voxels: Array) -> Array:
        """Millimetres right, up and towards the viewer of ``voxels`` (n, 3)."""
        return (voxels @ self.affine[:3, :3].T + self.affine[:3, 3]) @ self.axes.T


@dataclass(frozen=True)
class Frame:
    """The part of the page that is drawn: its top left corner in mm, and its pixels."""

    left: float
    top: float
    mm_per_pixel: float
    width: int
    height: int

    def finer(self, factor: int) -> "Frame":
        size = self.width * factor, self.height * factor
        return Frame(self.left, self.top, self.mm_per_pixel / factor, *size)

    def pixels(self, places: Array) -> Array:
        """The (row, column) of each place on the page."""
        offsets = np.column_stack([self.top - places[:, 1], places[:, 0] - self.left])
        return np.floor(offsets / self.mm_per_pixel).astype(np.intp)


def slice_axis(affine: Array, plane: str) -> int:
    """The voxel axis that crosses ``plane``. Each plane gets its own, even at a tilt of 45°."""
    if plane not in PLANES:
        raise NSHTError(f"The plane must be one of {', '.join(PLANES)}, not {plane!r}.")
    closeness = np.abs(unit(affine[:3, :3].T))
    order = max(itertools.permutations(range(3)), key=lambda p: closeness[p, range(3)].sum())
    return order[int(np.abs(np.cross(*PLANES[plane])).argmax())]


def region_mask(shape: tuple[int, ...], voxel_axis: int, roi: Ranges | None) -> Array:
    """The voxels inside ``roi``: (start, stop) for i, j and k, or for the two axes of a slice."""
    if roi is None:
        return np.ones(shape, bool)
    if len(roi) not in (2, 3) or np.array(roi, object).shape[1:] != (2,):
        raise NSHTError("A region is a (start, stop) for i, j and k, or for the slice's two axes.")
    ranges = list(roi)
    if len(ranges) == 2:
        ranges.insert(voxel_axis, (None, None))
    box: list[slice] = []
    for name, length, (start, stop) in zip("ijk", shape, ranges, strict=True):
        start, stop = start or 0, length if stop is None else stop
        if not all(isinstance(end, int | np.integer) for end in (start, stop)):
            raise NSHTError(f"A region is given in whole voxels, not {start}:{stop}.")
        if not 0 <= start < min(stop, length):
            raise NSHTError(
                f"The region {start}:{stop} along {name} holds no voxel. "
                f"Choose start:stop within 0:{length}."
            )
        box.append(slice(start, stop))
    inside = np.zeros(shape, bool)
    inside[tuple(box)] = True
    return inside


def middle_slice(filled: Array, voxel_axis: int) -> int:
    """The slice that has half of the ``filled`` voxels on either side."""
    return int(np.median(np.nonzero(filled)[voxel_axis]))


def cut(affine: Array, plane: str, index: int, neurological: bool) -> Section:
    """The grid's own slice nearest to ``plane``, turned so that the world's up is the page's."""
    voxel_axis = slice_axis(affine, plane)
    right, up = np.array(PLANES[plane], float)
    facing = np.cross(-right if neurological else right, up)
    steps = np.delete(affine[:3, :3].T, voxel_axis, axis=0)
    normal = unit(np.cross(*steps))
    normal = normal if normal @ facing > 0 else -normal
    up = unit(up - (up @ normal) * normal)
    return Section(
        plane,
        voxel_axis,
        index,
        axes=np.array([np.cross(up, normal), up, normal]),
        spacing=float(np.linalg.norm(steps, axis=1).min()),
        tilt=float(np.degrees(np.arccos(np.minimum(normal @ facing, 1)))),
        affine=affine,
    )


def frame_round(places: Array, margin: float, longest_side: int) -> Frame:
    """A frame centred on ``places``, with ``margin`` mm to spare."""
    low, high = places[:, :2].min(axis=0) - margin, places[:, :2].max(axis=0) + margin
    mm_per_pixel = float((high - low).max() / longest_side)
    size = np.maximum(np.rint((high - low) / mm_per_pixel), 1)
    left, top = (low + high) / 2 + size * mm_per_pixel / 2 * (-1, 1)
    return Frame(float(left), float(top), mm_per_pixel, int(size[0]), int(size[1]))
