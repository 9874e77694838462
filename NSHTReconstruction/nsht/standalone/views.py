"""Slicer's slice and 3D views, in plain Qt widgets."""

import slicer
import vtk
from PySide6.QtCore import QTimer
from PySide6.QtGui import QResizeEvent
from slicer import (
    vtkMRMLAbstractViewNode,
    vtkMRMLDisplayableManagerFactory,
    vtkMRMLViewInteractorStyle,
)
from vtkmodules.qt.QVTKRenderWindowInteractor import QVTKRenderWindowInteractor

from nsht.scene.drawing.overlays import View
from nsht.scene.nodes.mrml import Observers
from nsht.standalone.application import Application

_SLICE_MANAGERS = ("Crosshair", "ModelSlice", "Markups", "OrientationMarker")
_THREE_D_MANAGERS = ("Camera", "View", "Model", "Markups", "OrientationMarker")


class ViewWidget(QVTKRenderWindowInteractor):
    """Displayable managers draw the scene, and an interactor style passes them the mouse."""

    def __init__(self, application: Application) -> None:
        super().__init__()
        self.setMinimumSize(120, 120)
        self._application, self._observers = application, Observers()
        self._renderer = vtk.vtkRenderer()
        self.GetRenderWindow().SetMultiSamples(0)
        self.GetRenderWindow().AddRenderer(self._renderer)
        self.SetInteractorStyle(vtk.vtkInteractorStyleUser())
        self.Initialize()
        self._redraw = QTimer(self, singleShot=True, interval=0)
        self._redraw.timeout.connect(self.update)

    def _attach(
        self,
        node: vtkMRMLAbstractViewNode,
        factory: vtkMRMLDisplayableManagerFactory,
        names: tuple[str, ...],
        style: vtkMRMLViewInteractorStyle,
    ) -> None:
        factory.SetMRMLApplicationLogic(self._application.logic)
        for name in (f"vtkMRML{name}DisplayableManager" for name in names):
            if not factory.IsDisplayableManagerRegistered(name):
                factory.RegisterDisplayableManager(name)
        self._managers = slicer.vtkMRMLDisplayableManagerGroup()
        self._managers.Initialize(factory, self._renderer)
        self._managers.SetMRMLDisplayableNode(node)
        self._observers.add(self._managers, "UpdateEvent", self._redraw.start)
        self._style = style
        style.SetDisplayableManagers(self._managers)
        style.SetInteractor(self.GetRenderWindow().GetInteractor())
        self.view = View(node, self.GetRenderWindow(), self._redraw.start)

    def release(self) -> None:
        self._observers.clear()
        self._redraw.stop()
        self._style.SetInteractor(None)
        self._managers.SetMRMLDisplayableNode(None)
        self.Finalize()


class SliceWidget(ViewWidget):
    def __init__(self, application: Application, name: str, orientation: str) -> None:
        super().__init__(application)
        self._logic = slicer.vtkMRMLSliceLogic()
        self._logic.SetMRMLApplicationLogic(application.logic)
        self._logic.SetMRMLScene(application.scene)
        node = self._logic.AddSliceNode(name)
        node.SetDefaultOrientation(orientation)
        node.SetOrientation(orientation)
        application.logic.GetSliceLogics().AddItem(self._logic)

        # The slice arrives as finished RGBA bytes.
        mapper = vtk.vtkImageMapper()
        mapper.SetColorWindow(255)
        mapper.SetColorLevel(127.5)
        self._image = vtk.vtkActor2D()
        self._image.SetMapper(mapper)
        self._image.GetProperty().SetDisplayLocationToBackground()
        self._renderer.AddViewProp(self._image)
        self._renderer.GetActiveCamera().ParallelProjectionOn()

        style = slicer.vtkMRMLSliceViewInteractorStyle()
        style.SetSliceLogic(self._logic)
        factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
        self._attach(node, factory, _SLICE_MANAGERS, style)
        self._observers.add(self._logic, "ModifiedEvent", self._show_slice)
        self._observers.add(application.scene, application.scene.EndBatchProcessEvent, self._resize)
        self._show_slice()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._resize()

    def _resize(self) -> None:
        self._logic.ResizeSliceNode(*self.GetRenderWindow().GetSize())

    def _show_slice(self) -> None:
        connection = self._logic.GetImageDataConnection()
        self._image.GetMapper().SetInputConnection(connection)
        self._image.SetVisibility(connection is not None)
        self._redraw.start()


class ThreeDWidget(ViewWidget):
    def __init__(self, application: Application) -> None:
        super().__init__(application)
        self._logic = slicer.vtkMRMLViewLogic()
        self._logic.SetMRMLApplicationLogic(application.logic)
        self._logic.SetMRMLScene(application.scene)
        node = self._logic.AddViewNode("1")
        application.logic.GetViewLogics().AddItem(self._logic)
        factory = slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance()
        self._attach(node, factory, _THREE_D_MANAGERS, slicer.vtkMRMLThreeDViewInteractorStyle())
