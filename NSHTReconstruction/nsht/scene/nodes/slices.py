"""The slice views' nodes: their axes, and the volume that they show."""

import numpy as np
import vtk
from slicer import vtkMRMLAbstractViewNode, vtkMRMLScene, vtkMRMLSliceNode, vtkMRMLVolumeNode

from nsht.arrays import Array
from nsht.scene.nodes.mrml import nodes_of, to_array

SLICE_VIEWS = ("Red", "Green", "Yellow")


def slice_nodes(scene: vtkMRMLScene) -> list[vtkMRMLSliceNode]:
    found = (scene.GetSingletonNode(name, "vtkMRMLSliceNode") for name in SLICE_VIEWS)
    return [node for node in found if node]


def background(scene: vtkMRMLScene) -> vtkMRMLVolumeNode | None:
    layers = scene.GetSingletonNode(SLICE_VIEWS[0], "vtkMRMLSliceCompositeNode")
    identity = layers.GetBackgroundVolumeID() if layers else None
    return scene.GetNodeByID(identity) if identity else None


def anatomy_in(view: vtkMRMLAbstractViewNode) -> list[vtkMRMLVolumeNode]:
    """The volumes that a view shows. A 3D view counts those of the three slices as well."""
    scene = view.GetScene()
    if scene is None:
        return []
    if isinstance(view, vtkMRMLSliceNode):
        layers = scene.GetSingletonNode(view.GetLayoutName(), "vtkMRMLSliceCompositeNode")
        shown = [layers.GetBackgroundVolumeID()] if layers else []
        if layers and layers.GetForegroundOpacity():
            shown.append(layers.GetForegroundVolumeID())
        return list(filter(None, map(scene.GetNodeByID, filter(None, shown))))
    slices = nodes_of(scene, "vtkMRMLSliceNode")
    slices = [
        each for each in slices if each.GetLayoutName() in SLICE_VIEWS or each.GetSliceVisible()
    ]
    found = [volume for each in slices for volume in anatomy_in(each)]
    for rendering in nodes_of(scene, "vtkMRMLVolumeRenderingDisplayNode"):
        if rendering.GetVisibility(view.GetID()):
            found.append(rendering.GetDisplayableNode())
    return list(filter(None, dict.fromkeys(found)))


def set_background(scene: vtkMRMLScene, volume: vtkMRMLVolumeNode | None) -> None:
    if volume and not volume.GetDisplayNode():
        volume.CreateDefaultDisplayNodes()
    for layers in nodes_of(scene, "vtkMRMLSliceCompositeNode"):
        layers.SetBackgroundVolumeID(volume.GetID() if volume else None)


def name_orientation(view: vtkMRMLSliceNode, name: str) -> None:
    """List a slice's oblique orientation in its menu. Unnamed, it logs an error at each load."""
    if view.GetOrientation() == view.GetReformatOrientationName() != name:
        axes = vtk.vtkMatrix3x3()
        axes.DeepCopy(to_array(view.GetSliceToRAS())[:3, :3].ravel().tolist())
        view.AddSliceOrientationPreset(name, axes)
        view.Modified()


def screen_axes(xy_to_ras: Array) -> Array:
    """Rows of right, up and towards the viewer. A slice's own normal may point either way."""
    right, up = (axis / np.linalg.norm(axis) for axis in xy_to_ras[:3, :2].T)
    return np.array([right, up, np.cross(right, up)])
