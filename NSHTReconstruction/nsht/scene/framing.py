"""Pointing the views at a volume or a region, and placing the box."""

from typing import Any

import numpy as np
import slicer

from nsht.arrays import Array
from nsht.sampling.directions import unit
from nsht.scene.comparison import SLICE_VIEWS
from nsht.scene.nodes import (
    Node,
    Observers,
    name_orientation,
    nodes_of,
    to_array,
    to_matrix,
    to_world,
)
from nsht.scene.overlays import screen_axes
from nsht.scene.regions import carry, grid_corners
from nsht.scene.volumes import affine_of, voxels_of

BOX_VOXELS = 16


def slice_nodes(scene: Any) -> list[Node]:
    found = (scene.GetSingletonNode(name, "vtkMRMLSliceNode") for name in SLICE_VIEWS)
    return [node for node in found if node]


def background(scene: Any) -> Node:
    layers = scene.GetSingletonNode(SLICE_VIEWS[0], "vtkMRMLSliceCompositeNode")
    identity = layers.GetBackgroundVolumeID() if layers else None
    return scene.GetNodeByID(identity) if identity else None


def set_background(scene: Any, volume: Node) -> None:
    if volume and not volume.GetDisplayNode():
        volume.CreateDefaultDisplayNodes()
    for layers in nodes_of(scene, "vtkMRMLSliceCompositeNode"):
        layers.SetBackgroundVolumeID(volume.GetID() if volume else None)


def show_volume(scene: Any, volume: Node) -> None:
    """Fill the views with a volume, on its own middle slices."""
    set_background(scene, volume)
    affine, shape = to_world(volume) @ affine_of(volume), voxels_of(volume).shape[:3]
    for view in slice_nodes(scene):
        view.SetOrientationToDefault()
        view.RotateToVolumePlane(volume)
        name_orientation(view, "Scan")
        view.JumpSliceByCentering(*carry(affine, np.array(shape) // 2))
    zoom_to(scene, grid_corners(affine, shape), 1.02)


def zoom_to(scene: Any, corners: Array, margin: float = 1.3) -> None:
    """Fit every view round some points. A slice that misses them moves to their middle."""
    centre = corners.mean(axis=0)
    for view in slice_nodes(scene):
        axes = screen_axes(to_array(view.GetXYToRAS()))
        origin = to_array(view.GetSliceToRAS())[:3, 3]
        spread = (corners - origin) @ axes.T
        crosses = spread[:, 2].min() < 0 < spread[:, 2].max()
        view.SetXYZOrigin(0, 0, 0)
        view.JumpSliceByCentering(*(centre - crosses * spread[:, 2].mean() * axes[2]))
        pixels = np.array(view.GetDimensions()[:2])
        width, height = pixels * margin * (np.ptp(spread[:, :2], axis=0) / pixels).max()
        view.SetFieldOfView(width, height, view.GetFieldOfView()[2])
    _aim_cameras(scene, centre, np.linalg.norm(corners - centre, axis=1).max())


def _aim_cameras(scene: Any, centre: Array, radius: float) -> None:
    """Look from the front, above and to the left, so that none of the three slices is edge-on."""
    axes = np.eye(3)
    for view in slice_nodes(scene):
        normal = to_array(view.GetSliceToRAS())[:3, 2]
        nearest = np.abs(normal).argmax()
        axes[nearest] = normal * np.sign(normal[nearest])
    for node in nodes_of(scene, "vtkMRMLCameraNode"):
        camera = node.GetCamera()
        distance = radius / np.sin(np.radians(camera.GetViewAngle() / 2))
        node.SetPosition(*(centre + distance * unit([-0.6, 1.0, 0.6] @ axes)))
        node.SetFocalPoint(*centre)
        node.SetViewUp(*axes[2])
        node.SetParallelScale(radius)
        node.ResetClippingRange()


def new_box(scene: Any) -> Node:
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
    _deselect(box)
    return box


def centre_box(box: Node, volume: Node) -> None:
    """Lay a box along a volume's axes, where the three slices meet or else in its middle."""
    affine = to_world(volume) @ affine_of(volume)
    shape = np.array(voxels_of(volume).shape[:3])
    meeting = np.rint(carry(np.linalg.inv(affine), _meeting_point(box.GetScene())))
    middle = meeting if ((meeting >= 0) & (meeting < shape)).all() else shape // 2
    steps = np.linalg.norm(affine[:3, :3], axis=0)
    reach = np.ceil(BOX_VOXELS / 2 * steps.min() / steps - 0.3)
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


def start_drawing(box: Node) -> None:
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
        _deselect(box)
        size = np.array(box.GetSize())
        if size.min() < 0.05 * np.median(size):
            box.SetSize(*np.maximum(size, np.median(size)))

    until_drawn.add(interaction, interaction.InteractionModeChangedEvent, give_depth)


def _deselect(box: Node) -> None:
    """Slicer keeps observing the active markup after it is deleted, and later logs warnings."""
    selection = box.GetScene() and box.GetScene().GetFirstNodeByClass("vtkMRMLSelectionNode")
    if selection and selection.GetActivePlaceNodeID() == box.GetID():
        selection.SetActivePlaceNodeID(None)


def _meeting_point(scene: Any) -> Array:
    planes = np.array([to_array(view.GetSliceToRAS())[:3, 2:] for view in slice_nodes(scene)])
    if len(planes) < 3 or abs(np.linalg.det(planes[..., 0])) < 0.1:
        return np.full(3, np.nan)
    return np.linalg.solve(planes[..., 0], planes.prod(axis=2).sum(axis=1))
