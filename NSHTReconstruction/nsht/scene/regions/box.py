"""The Markups box: making it, placing it and letting the user draw it."""

import numpy as np
import slicer
from slicer import vtkMRMLMarkupsNode, vtkMRMLMarkupsROINode, vtkMRMLScene, vtkMRMLVolumeNode

from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.scene.nodes.grids import carry
from nsht.scene.nodes.mrml import Observers, to_array, to_matrix, to_world
from nsht.scene.nodes.slices import slice_nodes
from nsht.scene.nodes.volumes import affine_of, voxels_of

BOX_VOXELS, _FEWEST_VOXELS = 16, 10
# Of a view's shorter side, for each voxel across the box: a readable glyph, and a margin.
_PIXELS_PER_VOXEL = 23.5


def new_box(scene: vtkMRMLScene) -> vtkMRMLMarkupsROINode:
    name = scene.GetUniqueNameByString("ODF region")
    box = scene.AddNewNodeByClass("vtkMRMLMarkupsROINode", name)
    box.CreateDefaultDisplayNodes()
    display = box.GetDisplayNode()
    display.SetSelectedColor(1.0, 0.85, 0.3)
    display.SetFillVisibility(False)
    display.SetPropertiesLabelVisibility(False)
    display.SetHandlesInteractive(True)
    display.SetTranslationHandleVisibility(True)
    display.SetScaleHandleVisibility(True)
    display.SetInteractionHandleScale(2.0)
    deselect(box)
    return box


def middle_of(volume: vtkMRMLVolumeNode) -> Array:
    """The world point where the three slices meet, or the volume's middle if that is outside it."""
    affine = to_world(volume) @ affine_of(volume)
    shape, meeting = np.array(voxels_of(volume).shape[:3]), _meeting_point(volume.GetScene())
    voxel = np.rint(carry(np.linalg.inv(affine), meeting))
    return meeting if ((voxel >= 0) & (voxel < shape)).all() else carry(affine, shape // 2)


def centre_box(box: vtkMRMLMarkupsROINode, volume: vtkMRMLVolumeNode) -> None:
    """Lay a box along a volume's axes, where the three slices meet or else in its middle."""
    affine = to_world(volume) @ affine_of(volume)
    shape = np.array(voxels_of(volume).shape[:3])
    middle = np.rint(carry(np.linalg.inv(affine), middle_of(volume)))
    steps = voxel_sides(affine)
    sides = [min(view.GetDimensions()[:2]) for view in slice_nodes(box.GetScene())]
    across = np.clip(max(sides, default=np.inf) / _PIXELS_PER_VOXEL, _FEWEST_VOXELS, BOX_VOXELS)
    reach = np.ceil(across / 2 * steps.min() / steps - 0.3)
    low, high = np.maximum(middle - reach, 0), np.minimum(middle + reach, shape - 1)

    left, _, right = np.linalg.svd(affine[:3, :3])
    pose = np.eye(4)
    pose[:3, :3] = left @ right
    pose[:3, 0] *= np.sign(np.linalg.det(pose))
    pose[:3, 3] = carry(affine, (low + high) / 2)
    with slicer.util.NodeModify(box):
        box.SetAndObserveTransformNodeID(None)
        box.GetObjectToNodeMatrix().DeepCopy(to_matrix(pose))
        box.SetCenter(*pose[:3, 3])
        box.SetSize(*((high - low + 1) * steps))
    box.SetDisplayVisibility(True)


def is_outside(box: vtkMRMLMarkupsROINode, volume: vtkMRMLVolumeNode) -> bool:
    ours, theirs = np.zeros(6), np.zeros(6)
    box.GetRASBounds(ours)
    volume.GetRASBounds(theirs)
    return bool((ours[::2] > theirs[1::2]).any() or (ours[1::2] < theirs[::2]).any())


def start_drawing(box: vtkMRMLMarkupsROINode) -> None:
    """Empty a box, and let the next clicks in a view draw it."""
    scene = box.GetScene()
    box.RemoveAllControlPoints()
    box.SetSize(0, 0, 0)
    box.SetDisplayVisibility(True)
    selection = scene.GetFirstNodeByClass("vtkMRMLSelectionNode")
    selection.SetReferenceActivePlaceNodeClassName(box.GetClassName())
    selection.SetActivePlaceNodeID(box.GetID())
    interaction, until_drawn = scene.GetFirstNodeByClass("vtkMRMLInteractionNode"), Observers()
    interaction.SwitchToSinglePlaceMode()

    def give_depth() -> None:
        # Drawn in one slice, a box is flat: it has no handles there and misses the other views.
        until_drawn.clear()
        deselect(box)
        size = np.array(box.GetSize())
        if size.min() < 0.05 * np.median(size):
            box.SetSize(*np.maximum(size, np.median(size)))

    until_drawn.add(interaction, interaction.InteractionModeChangedEvent, give_depth)


def deselect(box: vtkMRMLMarkupsNode) -> None:
    """Slicer keeps observing the active markup after it is deleted, and later logs warnings."""
    selection = box.GetScene() and box.GetScene().GetFirstNodeByClass("vtkMRMLSelectionNode")
    if selection and selection.GetActivePlaceNodeID() == box.GetID():
        selection.SetActivePlaceNodeID(None)


def _meeting_point(scene: vtkMRMLScene) -> Array:
    planes = np.array([to_array(view.GetSliceToRAS())[:3, 2:] for view in slice_nodes(scene)])
    if len(planes) < 3 or abs(np.linalg.det(planes[..., 0])) < 0.1:
        return np.full(3, np.nan)
    return np.linalg.solve(planes[..., 0], planes.prod(axis=2).sum(axis=1))
