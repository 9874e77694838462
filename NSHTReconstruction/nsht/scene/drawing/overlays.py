"""The actors that show fibres in one view. They add nothing to the scene."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import vtk
from slicer import vtkMRMLAbstractViewNode
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

from nsht.scene.drawing.lettering import Lettering
from nsht.scene.nodes.mrml import to_array
from nsht.scene.nodes.slices import screen_axes

# Half the depth, in mm, that a slice view's camera sees.
_DEPTH = 1000.0
_OUTDATED = (0.5, 0.5, 0.5)


@dataclass(frozen=True)
class View:
    """A slice or 3D view of the host: its MRML node, its vtkRenderWindow and how to redraw it."""

    node: vtkMRMLAbstractViewNode
    window: vtkRenderWindow
    request_render: Callable[[], object]

    @property
    def is_slice(self) -> bool:
        return bool(self.node.IsA("vtkMRMLSliceNode"))


class Layer:
    """One actor, whose geometry is only rebuilt when its key changes."""

    def __init__(self, renderer: vtkRenderer, redraw: Callable[[], None]) -> None:
        self.key: object = None
        self._redraw = redraw
        mapper = vtk.vtkPolyDataMapper()
        mapper.SetColorModeToDirectScalars()
        self.actor = vtk.vtkActor()
        self.actor.SetMapper(mapper)
        self.actor.GetProperty().SetColor(_OUTDATED)
        self.actor.PickableOff()
        self.actor.VisibilityOff()
        renderer.AddActor(self.actor)

    def show(self, key: object, build: Callable[[], vtkPolyData], opacity: float) -> None:
        surface = self.actor.GetProperty()
        if key == self.key and opacity == surface.GetOpacity():
            return
        if key != self.key:
            data = build()
            self.actor.GetMapper().SetInputData(data)
            surface.SetLighting(data.GetPointData().GetNormals() is not None)
            self.key = key
        surface.SetOpacity(opacity)
        self.actor.VisibilityOn()
        self._redraw()

    def set_outdated(self, outdated: bool) -> None:
        """What is about to be replaced loses its colours."""
        if outdated == bool(self.actor.GetMapper().GetScalarVisibility()):
            self.actor.GetMapper().SetScalarVisibility(not outdated)
            self._redraw()

    def hide(self) -> None:
        if self.key is not None:
            self.key = None
            self.actor.VisibilityOff()
            self.actor.GetMapper().SetInputData(vtk.vtkPolyData())
            self._redraw()


class Overlay:
    """Layers among the other actors of a 3D view, and the lettering that says whose they are."""

    def __init__(self, view: View) -> None:
        self.view = view
        self._layers: dict[str, Layer] = {}
        self.renderer = self._prepare_renderer()
        self.lettering = Lettering(self.renderer, view.request_render)
        self.glyphs = self.layer("glyphs")
        surface = self.glyphs.actor.GetProperty()
        surface.BackfaceCullingOn()
        surface.SetAmbient(0.65)
        surface.SetDiffuse(0.6)
        surface.SetLineWidth(2)

    @property
    def is_empty(self) -> bool:
        return all(layer.key is None for layer in self._layers.values())

    def layer(self, name: str) -> Layer:
        """Made when first asked for."""
        if name not in self._layers:
            self._layers[name] = Layer(self.renderer, self._redraw)
        return self._layers[name]

    def hide_glyphs(self) -> None:
        self.glyphs.hide()

    def hide(self) -> None:
        for layer in self._layers.values():
            layer.hide()

    def aim(self) -> None:
        """Make the camera see the layers."""
        self.renderer.ResetCameraClippingRange()

    def remove(self) -> None:
        self.lettering.remove()
        for layer in self._layers.values():
            self.renderer.RemoveActor(layer.actor)

    def _redraw(self) -> None:
        self.aim()
        self.view.request_render()

    def _prepare_renderer(self) -> vtkRenderer:
        return self.view.window.GetRenderers().GetFirstRenderer()


class SliceOverlay(Overlay):
    """Lit glyphs, and a veil that dims the image under them, through a camera on the slice."""

    _plane = np.zeros(4)

    def hide_glyphs(self) -> None:
        self.glyphs.hide()
        self.veil.hide()

    def has_moved(self) -> bool:
        """Whether the view has gone to another slice since this was last asked."""
        pose = to_array(self.view.node.GetXYToRAS())
        normal, before = screen_axes(pose)[2], self._plane
        self._plane = np.append(normal, normal @ pose[:3, 3])
        return not np.allclose(self._plane, before, rtol=0, atol=1e-4)

    def aim(self) -> None:
        xy_to_ras = to_array(self.view.node.GetXYToRAS())
        width, height, _ = self.view.node.GetDimensions()
        centre = (xy_to_ras @ [(width - 1) / 2, (height - 1) / 2, 0, 1])[:3]
        _, up, towards = screen_axes(xy_to_ras)
        camera = self.renderer.GetActiveCamera()
        camera.SetPosition(*(centre + 2 * _DEPTH * towards))
        camera.SetFocalPoint(*centre)
        camera.SetViewUp(*up)
        camera.SetParallelScale(np.linalg.norm(xy_to_ras[:3, 1]) * height / 2)
        camera.SetClippingRange(_DEPTH, 3 * _DEPTH)
        self.veil.actor.SetPosition(*(-_DEPTH / 2 * towards))

    def remove(self) -> None:
        self.view.window.RemoveRenderer(self.renderer)

    def _prepare_renderer(self) -> vtkRenderer:
        # Last in layer 0: over the image, and under the handles of a box, which are in layer 1.
        renderer = vtk.vtkRenderer()
        renderer.PreserveColorBufferOn()
        renderer.InteractiveOff()
        renderer.GetActiveCamera().ParallelProjectionOn()
        self.view.window.AddRenderer(renderer)
        # Drawn first and blended as it goes, which spares VTK's slow pass for translucent actors.
        self.veil = self._layers["veil"] = Layer(renderer, self._redraw)
        self.veil.actor.ForceOpaqueOn()
        return renderer
