"""Small helpers for MRML nodes and their events."""

import itertools
from collections.abc import Callable
from typing import ClassVar

import numpy as np
import slicer
import vtk
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLSubjectHierarchyNode, vtkMRMLTransformableNode
from vtkmodules.vtkCommonCore import vtkObject
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from nsht.arrays import Array
from nsht.errors import NSHTError


def nodes_of(scene: vtkMRMLScene, kind: str) -> list[vtkMRMLNode]:
    """Every node of a class or its subclasses."""
    return [scene.GetNthNodeByClass(n, kind) for n in range(scene.GetNumberOfNodesByClass(kind))]


def in_scene(node: vtkMRMLNode) -> bool:
    return bool(node.GetScene() and node.GetScene().IsNodePresent(node))


def unused_name(scene: vtkMRMLScene, name: str) -> str:
    """Unlike the scene's own rule, this gives out the name of a deleted node again."""
    names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(1)))
    return next(each for each in names if not scene.GetFirstNodeByName(each))


def hierarchy_of(scene: vtkMRMLScene) -> vtkMRMLSubjectHierarchyNode:
    """The tree that the Data module shows."""
    return vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)


def item_of(node: vtkMRMLNode) -> int:
    """A node's place in that tree. The application gives every node one; the wheel does not."""
    hierarchy = hierarchy_of(node.GetScene())
    item = hierarchy.GetItemByDataNode(node)
    return int(item or hierarchy.CreateItem(hierarchy.GetSceneItemID(), node))


def to_array(matrix: vtkMatrix4x4) -> Array:
    return np.reshape([matrix.GetElement(n // 4, n % 4) for n in range(16)], (4, 4))


def to_matrix(array: Array) -> vtkMatrix4x4:
    matrix = vtk.vtkMatrix4x4()
    matrix.DeepCopy(np.ravel(array).tolist())
    return matrix


def read_matrix(getter: Callable[[vtkMatrix4x4], object]) -> Array:
    """The result of a VTK getter that fills a 4 x 4 matrix."""
    matrix = vtk.vtkMatrix4x4()
    getter(matrix)
    return to_array(matrix)


def to_world(node: vtkMRMLTransformableNode) -> Array:
    """The matrix of a node's parent transforms."""
    parent = node.GetParentTransformNode()
    if parent is None:
        return np.eye(4)
    if not parent.IsTransformToWorldLinear():
        raise NSHTError(
            f"'{node.GetName()}' is under a non-linear transform, which bends fibres in ways "
            "that glyphs cannot show. Take it out of that transform in the Data module."
        )
    matrix = read_matrix(parent.GetMatrixTransformToWorld)
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:3, :3]) < 3:
        raise NSHTError(f"The transform of '{node.GetName()}' flattens it. Correct the matrix.")
    return matrix


def remove_node(node: vtkMRMLNode) -> None:
    """Take a node out of its scene, with its display and storage nodes."""
    scene = node.GetScene()
    helpers = []
    if isinstance(node, slicer.vtkMRMLDisplayableNode):
        helpers = [node.GetNthDisplayNode(n) for n in range(node.GetNumberOfDisplayNodes())]
        helpers.append(node.GetStorageNode())
    for each in (node, *helpers):
        if scene and each and scene.IsNodePresent(each):
            scene.RemoveNode(each)


class Observers:
    """VTK observers that are removed together, and that live until then."""

    # VTK lets Python's collector clear a callback that it will still call, which is a crash.
    _in_use: ClassVar[set["Observers"]] = set()

    def __init__(self) -> None:
        self._tags: list[tuple[vtkObject, int]] = []

    def add(self, subject: vtkObject, event: int | str, action: Callable[[], object]) -> None:
        """``action`` runs ahead of Slicer's own observers, which may draw a frame."""

        def call(*_: object) -> None:
            action()

        self._in_use.add(self)
        # VTK's stubs leave out that an event may be given by name.
        self._tags.append((subject, subject.AddObserver(event, call, 1.0)))  # type: ignore[arg-type]

    def clear(self) -> None:
        for subject, tag in self._tags:
            subject.RemoveObserver(tag)
        self._tags.clear()
        self._in_use.discard(self)
