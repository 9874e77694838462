"""NumPy arrays in and out of volume nodes."""

import json
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLVolumeNode
from vtk.util.numpy_support import get_vtk_array_type, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.scene.nodes.mrml import read_matrix, to_matrix, unused_name

NOTE_VERSION = 1


def image_array(image: vtkImageData) -> Array:
    """A view (i, j, k, component) of a vtkImageData."""
    i, j, k = image.GetDimensions()
    return (
        vtk_to_numpy(image.GetPointData().GetScalars()).reshape(k, j, i, -1).transpose(2, 1, 0, 3)
    )


def voxels_of(node: vtkMRMLVolumeNode) -> Array:
    image = node.GetImageData()
    if not image or not image.GetPointData().GetScalars() or not image.GetNumberOfPoints():
        raise NSHTError(f"'{node.GetName()}' holds no voxels. Load it again.")
    return image_array(image)


def affine_of(node: vtkMRMLVolumeNode) -> Array:
    """From indices of ``voxels_of`` to RAS, before any parent transform."""
    affine = read_matrix(node.GetIJKToRASMatrix)
    if image := node.GetImageData():
        affine[:3, 3] += affine[:3, :3] @ image.GetExtent()[::2]
    return affine


def blank_image(shape: tuple[int, ...], dtype: DTypeLike) -> vtkImageData:
    """Unset voxels (i, j, k, component), to be filled through ``image_array`` on any thread."""
    image = vtkImageData()
    image.SetDimensions(*shape[:3])
    image.AllocateScalars(get_vtk_array_type(np.dtype(dtype).newbyteorder("=")), shape[3])
    if image.GetPointData().GetScalars().GetNumberOfValues() != np.prod(shape):
        raise MemoryError
    return image


def set_image(node: vtkMRMLVolumeNode, image: vtkImageData, affine: Array) -> None:
    node.SetAndObserveImageData(image)
    node.SetIJKToRASMatrix(to_matrix(affine))


def add_volume(
    scene: vtkMRMLScene, node: vtkMRMLVolumeNode, name: str, brightest: float | None = None
) -> vtkMRMLVolumeNode:
    """Add a node, shown from 0 to ``brightest`` or else as Slicer sees fit."""
    node.SetName(unused_name(scene, name))
    scene.AddNode(node)
    # The default storage fails the saving of the whole scene for a many-component volume, and
    # reverses the slices of a left-handed scalar one, which would then not match its siblings.
    storage = scene.AddNewNodeByClass("vtkMRMLNRRDStorageNode")
    storage.SetDefaultWriteFileExtension("nrrd")
    node.SetAndObserveStorageNodeID(storage.GetID())
    if brightest is not None:
        # Set before the display meets the voxels, or it would read them all to find a window.
        kind = "Vector" if node.IsA("vtkMRMLVectorVolumeNode") else "Scalar"
        display = scene.AddNewNodeByClass(f"vtkMRML{kind}VolumeDisplayNode")
        display.SetDefaultColorMap()
        display.AutoWindowLevelOff()
        display.SetWindowLevelMinMax(0.0, brightest)
        node.SetAndObserveDisplayNodeID(display.GetID())
    node.CreateDefaultDisplayNodes()
    return node


def write_note(node: vtkMRMLNode, name: str, /, **values: Any) -> None:
    """Keep JSON values with a node, in a scene and in the node's own NRRD file."""
    node.SetAttribute(f"NSHT.{name}", json.dumps({"format_version": NOTE_VERSION, **values}))


def read_note(node: vtkMRMLNode, name: str) -> dict[str, Any]:
    """What ``write_note`` kept, or nothing."""
    text = node.GetAttribute(f"NSHT.{name}")
    if not text:
        return {}
    try:
        note: dict[str, Any] = json.loads(text)
        if note["format_version"] <= NOTE_VERSION:
            return note
    except (ValueError, TypeError, KeyError):
        pass
    raise NSHTError(
        f"'{node.GetName()}' is damaged, or was saved by a newer version of the module. "
        "Update the module, or open the original file again."
    )
