"""The actor that shows glyphs in one view. It adds nothing to the scene."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import vtk
from slicer import vtkMRMLAbstractViewNode
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

from nsht.scene.nodes.mrml import to_array
from nsht.scene.nodes.slices import screen_axes

# Half the depth, in mm, that a slice view's camera sees.
_DEPTH = 1000.0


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
        self._redraw = redraw
        self._key: object = None
        mapper = vtk.vtkPolyDataMapper()
        mapper.SetColorModeToDirectScalars()
        self.actor = vtk.vtkActor()
        self.actor.SetMapper(mapper)
        self.actor.PickableOff()
        self.actor.VisibilityOff()
        renderer.AddActor(self.actor)

    def show(self, key: object, build: Callable[[], vtkPolyData], opacity: float) -> None:
        surface = self.actor.GetProperty()
        if key == self._key and opacity == surface.GetOpacity():
            return
        if key != self._key:
            data = build()
            self.actor.GetMapper().SetInputData(data)
            surface.SetLighting(data.GetPointData().GetNormals() is not None)
            self._key = key
        surface.SetOpacity(opacity)
        self.actor.VisibilityOn()
        self._redraw()

    def hide(self) -> None:
        if self._key is not None:
            self._key = None
            self.actor.VisibilityOff()
            self.actor.GetMapper().SetInputData(vtk.vtkPolyData())
            self._redraw()


class Overlay:
    """Glyphs among the other actors of a 3D view."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.renderer = self._prepare_renderer()
        self.glyphs = Layer(self.renderer, self._redraw)
        surface = self.glyphs.actor.GetProperty()
        surface.BackfaceCullingOn()
        surface.SetAmbient(0.45)
        surface.SetDiffuse(0.75)
        surface.SetLineWidth(2)

    def hide(self) -> None:
        self.glyphs.hide()

    def aim(self) -> None:
        """Make the camera see the glyphs."""
        self.renderer.ResetCameraClippingRange()

    def remove(self) -> None:
        self.renderer.RemoveActor(self.glyphs.actor)

    def _redraw(self) -> None:
        self.aim()
        self.view.request_render()

    def _prepare_renderer(self) -> vtkRenderer:
        return self.view.window.GetRenderers().GetFirstRenderer()


class SliceOverlay(Overlay):
    """Lit glyphs, and a veil that dims the image under them, through a camera on the slice."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._caption = vtk.vtkTextActor()
        self._caption.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
        self._caption.SetPosition(0.01, 0.99)
        self._caption.VisibilityOff()
        text = self._caption.GetTextProperty()
        text.SetFontSize(14)
        text.SetVerticalJustificationToTop()
        text.SetBackgroundOpacity(0.7)
        self.renderer.AddViewProp(self._caption)

    def hide(self) -> None:
        self.glyphs.hide()
        self.veil.hide()

    def set_caption(self, text: str) -> None:
        if text != (self._caption.GetInput() or ""):
            self._caption.SetInput(text)
            self._caption.SetVisibility(bool(text))
            self.view.request_render()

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
        self.veil = Layer(renderer, self._redraw)
        self.veil.actor.ForceOpaqueOn()
        return renderer
