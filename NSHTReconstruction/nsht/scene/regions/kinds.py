"""The part of the world that gets glyphs: a box, a segment or everywhere."""

import itertools
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import slicer
from slicer import vtkMRMLMarkupsROINode, vtkMRMLSegmentationNode

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.scene.nodes.grids import CORNERS, carry, grid_corners, in_mask, nearest_voxels
from nsht.scene.nodes.mrml import read_matrix, to_world
from nsht.scene.nodes.volumes import image_array


class Region(Protocol):
    @property
    def corners(self) -> Array:
        """World points (8, 3) of a box that holds the region."""

    def contains(self, points: Array) -> Array:
        """Whether each world point (n, 3) is inside."""


@dataclass(frozen=True, eq=False)
class Everywhere:
    corners: Array

    def contains(self, points: Array) -> Array:
        return np.ones(len(points), bool)


@dataclass(frozen=True, eq=False)
class Box:
    """A box of ``size`` round the origin of the axes that ``placement`` puts in the world."""

    placement: Array
    size: Array

    @property
    def corners(self) -> Array:
        return carry(self.placement, CORNERS * self.size)

    def contains(self, points: Array) -> Array:
        local = carry(np.linalg.inv(self.placement), points)
        return np.abs(local / self.size).max(axis=1) <= 0.5 + 1e-7

    def clipped(self, polygon: Array) -> Array:
        """The part of a convex polygon, given by its world corners (n, 3), inside the box."""
        local = carry(np.linalg.inv(self.placement), polygon)
        for axis, side in itertools.product(range(3), (-1, 1)):
            beyond, kept = side * local[:, axis] - self.size[axis] / 2, []
            for n in range(len(local)):
                if (beyond[n - 1] > 0) != (beyond[n] > 0):
                    share = beyond[n] / (beyond[n] - beyond[n - 1])
                    kept.append(local[n] + share * (local[n - 1] - local[n]))
                if beyond[n] <= 0:
                    kept.append(local[n])
            local = np.reshape(kept, (-1, 3))
        return carry(self.placement, local)


@dataclass(frozen=True, eq=False)
class Labelled:
    """The true voxels of ``inside``, a grid that ``affine`` puts in the world."""

    affine: Array
    inside: Array

    @property
    def corners(self) -> Array:
        return grid_corners(self.affine, self.inside.shape)

    def contains(self, points: Array) -> Array:
        return in_mask(self.inside, nearest_voxels(carry(np.linalg.inv(self.affine), points)))


def box_of(roi: vtkMRMLMarkupsROINode, thinnest: float) -> Box | None:
    """A Markups ROI, or None until it has been drawn. One drawn flat is ``thinnest`` thick."""
    size = np.array(roi.GetSize())
    if not size.any():
        return None
    local = read_matrix(lambda matrix: matrix.DeepCopy(roi.GetObjectToNodeMatrix()))
    return Box(to_world(roi) @ local, np.maximum(size, thinnest))


def segment_of(node: vtkMRMLSegmentationNode, segment: str) -> Labelled | None:
    """One segment of a segmentation node, or None if there is no such segment."""
    segmentation = node.GetSegmentation()
    if not segmentation.GetSegment(segment):
        return None
    name = slicer.vtkSegmentationConverter.GetBinaryLabelmapRepresentationName()
    if not segmentation.ContainsRepresentation(name) and not segmentation.CreateRepresentation(
        name
    ):
        raise NSHTError(f"'{node.GetName()}' cannot be turned into voxels. Use a box instead.")
    image = segmentation.GetSegment(segment).GetRepresentation(name)
    if image.IsEmpty() or not image.GetPointData().GetScalars():
        return None
    affine = to_world(node) @ read_matrix(image.GetImageToWorldMatrix)
    affine[:3, 3] += affine[:3, :3] @ image.GetExtent()[::2]
    # Several segments can share one labelmap, each with its own value.
    inside = image_array(image)[..., 0] == segmentation.GetSegment(segment).GetLabelValue()
    used = [np.flatnonzero(inside.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    if not len(used[0]):
        return None
    affine[:3, 3] += affine[:3, :3] @ [each[0] for each in used]
    return Labelled(affine, inside[tuple(slice(each[0], each[-1] + 1) for each in used)])
