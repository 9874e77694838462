"""Protocols' samples on their shells, as models in the 3D view."""

import math
from collections.abc import Sequence

import numpy as np
import slicer
import vtk
from slicer import vtkMRMLModelNode, vtkMRMLScene
from vtk.util import numpy_support
from vtkmodules.vtkCommonDataModel import vtkPolyData

from nsht.arrays import Array
from nsht.protocols.points import shell_points
from nsht.protocols.protocol import Protocol
from nsht.sampling.directions import unit
from nsht.sampling.sphere import icosphere
from nsht.scene.nodes.mrml import nodes_of, remove_node, to_matrix

# Lengths are in radii of the outer shell.
SAMPLE_RADIUS = 0.04
SPACING = 2.3
LETTER_HEIGHT = 0.13
SHELL_OPACITY = 0.1


class ProtocolPreview:
    """Two models, solid samples and faint shells, that are never saved with the scene."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self._scene = scene
        self._models: list[vtkMRMLModelNode] = []

    def show(self, protocols: Sequence[Protocol], labels: Sequence[str]) -> None:
        """Side by side in the middle of the 3D view. Directions keep their RAS axes."""
        middle, screen, reach = self._view()
        radius = reach * (0.7 if len(protocols) == 1 else 0.42)
        solid, faint = vtk.vtkAppendPolyData(), vtk.vtkAppendPolyData()
        for number, (protocol, label) in enumerate(zip(protocols, labels, strict=True)):
            centre = middle + screen[:, 0] * radius * SPACING * (number - (len(protocols) - 1) / 2)
            for shell in shell_points(protocol):
                places = centre + radius * shell.radius * shell.directions
                solid.AddInputData(_spheres(places, radius * SAMPLE_RADIUS, 1, shell.colour))
                faint.AddInputData(_spheres(centre[None], radius * shell.radius, 3, shell.colour))
            if label:
                below = centre - screen[:, 1] * radius * (1.1 + LETTER_HEIGHT)
                solid.AddInputData(_text(label, below, screen * radius * LETTER_HEIGHT))
        if not self._models or not all(map(self._scene.IsNodePresent, self._models)):
            self.hide()
            self._models = [self._add("samples", 1.0), self._add("shells", SHELL_OPACITY)]
        for model, parts in zip(self._models, (solid, faint), strict=True):
            parts.Update()
            model.SetAndObservePolyData(parts.GetOutput())

    def hide(self) -> None:
        for model in self._models:
            remove_node(model)
        self._models = []

    def _view(self) -> tuple[Array, Array, float]:
        """The focal point, the screen's right, up and out as columns, and half its height."""
        nodes = nodes_of(self._scene, "vtkMRMLCameraNode")
        if not nodes:
            return np.zeros(3), np.array([[-1.0, 0, 0], [0, 0, 1], [0, 1, 0]]), 100.0
        camera = nodes[0].GetCamera()
        out = -np.array(camera.GetDirectionOfProjection())
        right = unit(np.cross(camera.GetViewUp(), out))
        reach = camera.GetDistance() * math.tan(math.radians(camera.GetViewAngle() / 2))
        if camera.GetParallelProjection():
            reach = camera.GetParallelScale()
        screen = np.column_stack([right, np.cross(out, right), out])
        return np.array(camera.GetFocalPoint()), screen, reach

    def _add(self, part: str, opacity: float) -> vtkMRMLModelNode:
        model, display = slicer.vtkMRMLModelNode(), slicer.vtkMRMLModelDisplayNode()
        model.SetName(f"Protocol {part}")
        model.SetSelectable(False)
        display.SetOpacity(opacity)
        display.SetAmbient(0.3)
        display.SetDiffuse(0.8)
        display.SetActiveScalar("colour", vtk.vtkAssignAttribute.POINT_DATA)
        display.SetScalarRangeFlag(slicer.vtkMRMLDisplayNode.UseDirectMapping)
        display.SetScalarVisibility(True)
        for node in (display, model):
            node.SetSaveWithScene(False)
            node.SetHideFromEditors(True)
            self._scene.AddNode(node)
        model.SetAndObserveDisplayNodeID(display.GetID())
        return model


def _spheres(centres: Array, radius: float, detail: int, colour: str) -> vtkPolyData:
    mesh = icosphere(detail)
    points = (centres[:, None] + radius * mesh.vertices).reshape(-1, 3)
    faces = mesh.faces + len(mesh.vertices) * np.arange(len(centres))[:, None, None]
    surface, corners, cells = vtk.vtkPolyData(), vtk.vtkPoints(), vtk.vtkCellArray()
    corners.SetData(numpy_support.numpy_to_vtk(points.astype(np.float32), deep=True))
    cells.SetData(3, numpy_support.numpy_to_vtkIdTypeArray(faces.ravel().astype(np.int64), True))
    surface.SetPoints(corners)
    surface.SetPolys(cells)
    return _painted(surface, np.tile(mesh.vertices, (len(centres), 1)), colour)


def _text(text: str, place: Array, axes: Array) -> vtkPolyData:
    letters = vtk.vtkVectorText()
    letters.SetText(text)
    letters.Update()
    matrix = np.eye(4)
    matrix[:3, :3] = axes
    matrix[:3, 3] = place - axes[:, 0] * letters.GetOutput().GetCenter()[0]
    transform, placed = vtk.vtkTransform(), vtk.vtkTransformFilter()
    transform.SetMatrix(to_matrix(matrix))
    placed.SetTransform(transform)
    placed.SetInputData(letters.GetOutput())
    placed.Update()
    surface = placed.GetOutput()
    return _painted(surface, np.tile(unit(axes[:, 2]), (surface.GetNumberOfPoints(), 1)), "#ffffff")


def _painted(surface: vtkPolyData, normals: Array, colour: str) -> vtkPolyData:
    rgb = np.frombuffer(bytes.fromhex(colour[1:]), np.uint8)
    colours = numpy_support.numpy_to_vtk(np.tile(rgb, (len(normals), 1)), deep=True)
    colours.SetName("colour")
    surface.GetPointData().SetScalars(colours)
    surface.GetPointData().SetNormals(numpy_support.numpy_to_vtk(normals.astype("f4"), deep=True))
    return surface
