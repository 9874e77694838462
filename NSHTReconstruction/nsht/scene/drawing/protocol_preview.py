"""Protocols' samples on their shells, in a render window that shows nothing else."""

from collections.abc import Sequence

import numpy as np
import vtk
from vtk.util import numpy_support
from vtkmodules.vtkRenderingCore import vtkActor, vtkProp, vtkRenderer, vtkRenderWindow

from nsht.arrays import Array
from nsht.protocols.points import shell_points
from nsht.protocols.protocol import Protocol
from nsht.sampling.sphere import icosphere

# Lengths are in radii of the outer shell.
SAMPLE_RADIUS = 0.04
LETTERS_AT, HALF_HEIGHT = 1.2, 1.4
SHELL_OPACITY = 0.1
BACKGROUND = (0.1, 0.11, 0.14)


class ProtocolPreview:
    """``renderers`` has one for each protocol, side by side. They turn together."""

    def __init__(self, window: vtkRenderWindow) -> None:
        self._window = window
        self.renderers: list[vtkRenderer] = []
        # From the front, a little above and to the patient's right.
        self._camera = vtk.vtkCamera()
        self._camera.ParallelProjectionOn()
        self._camera.SetParallelScale(HALF_HEIGHT)
        self._camera.SetPosition(3, 8, 3)
        self._camera.SetViewUp(0, 0, 1)

    def show(self, protocols: Sequence[Protocol], titles: Sequence[str]) -> None:
        for renderer in self.renderers:
            self._window.RemoveRenderer(renderer)
        self.renderers = [vtk.vtkRenderer() for _ in protocols]
        for place, renderer in enumerate(self.renderers):
            renderer.SetViewport(place / len(protocols), 0, (place + 1) / len(protocols), 1)
            renderer.SetBackground(*BACKGROUND)
            renderer.SetActiveCamera(self._camera)
            for shell in shell_points(protocols[place]):
                samples = _spheres(shell.radius * shell.directions, SAMPLE_RADIUS, 1, shell.colour)
                faint = _spheres(np.zeros((1, 3)), shell.radius, 3, shell.colour)
                faint.GetProperty().SetOpacity(SHELL_OPACITY)
                renderer.AddActor(samples)
                renderer.AddActor(faint)
            for label in _labels(titles[place]):
                renderer.AddViewProp(label)
            renderer.ResetCameraClippingRange()
            self._window.AddRenderer(renderer)


def _spheres(centres: Array, radius: float, detail: int, colour: str) -> vtkActor:
    mesh = icosphere(detail)
    points = (centres[:, None] + radius * mesh.vertices).reshape(-1, 3)
    normals = np.tile(mesh.vertices, (len(centres), 1))
    faces = mesh.faces + len(mesh.vertices) * np.arange(len(centres))[:, None, None]
    surface, corners, cells = vtk.vtkPolyData(), vtk.vtkPoints(), vtk.vtkCellArray()
    corners.SetData(numpy_support.numpy_to_vtk(points.astype(np.float32), deep=True))
    cells.SetData(3, numpy_support.numpy_to_vtkIdTypeArray(faces.ravel().astype(np.int64), True))
    surface.SetPoints(corners)
    surface.SetPolys(cells)
    surface.GetPointData().SetNormals(numpy_support.numpy_to_vtk(normals.astype("f4"), deep=True))
    mapper, actor = vtk.vtkPolyDataMapper(), vtk.vtkActor()
    mapper.SetInputData(surface)
    actor.SetMapper(mapper)
    actor.GetProperty().SetColor(*(part / 255 for part in bytes.fromhex(colour[1:])))
    actor.GetProperty().SetAmbient(0.3)
    return actor


def _labels(title: str) -> list[vtkProp]:
    """The title, and the patient's axes."""
    caption = vtk.vtkTextActor()
    caption.SetInput(title)
    caption.SetPosition(8, 8)
    letters = [vtk.vtkBillboardTextActor3D() for _ in "RAS"]
    for letter, name, axis in zip(letters, "RAS", np.eye(3), strict=True):
        letter.SetInput(name)
        letter.SetPosition(*LETTERS_AT * axis)
    for text in (caption, *letters):
        text.GetTextProperty().SetFontSize(16)
    return [caption, *letters]
