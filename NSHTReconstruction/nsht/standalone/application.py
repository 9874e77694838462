"""What the Slicer application would provide: Qt, a scene and the logic around it."""

import os
import sys
import tempfile

import slicer
import vtk
from PySide6.QtCore import QCoreApplication
from PySide6.QtWidgets import QApplication
from slicer import vtkMRMLNode, vtkMRMLScene

from nsht.errors import NSHTError
from nsht.panel.toolkit import STAND_INS
from nsht.standalone.widgets import WIDGETS

MODULE_LOGICS = {
    "Colors": slicer.vtkMRMLColorLogic,
    "Volumes": slicer.vtkSlicerVolumesLogic,
    "Markups": slicer.vtkSlicerMarkupsLogic,
    "Segmentations": slicer.vtkSlicerSegmentationsModuleLogic,
}


def start_qt() -> QCoreApplication:
    """The one QApplication, able to load the panel's forms."""
    if sys.platform == "linux":
        if not os.environ.get("DISPLAY"):
            raise NSHTError("The window needs a display. On a server, run it under xvfb-run.")
        # VTK draws into an X window, also on a Wayland desktop.
        os.environ["QT_QPA_PLATFORM"] = "xcb"
    STAND_INS[:] = WIDGETS
    return QApplication.instance() or QApplication(["nsht"])


@vtk.calldata_type(vtk.VTK_OBJECT)
def _leave_hierarchy(scene: vtkMRMLScene, event: str, node: vtkMRMLNode) -> None:
    hierarchy = scene.GetFirstNodeByClass("vtkMRMLSubjectHierarchyNode")
    if hierarchy and not scene.IsClosing() and (item := hierarchy.GetItemByDataNode(node)):
        hierarchy.RemoveItem(item, False, False)


class Application:
    """A scene that can be shown in views, saved and loaded."""

    def __init__(self) -> None:
        self.scene = slicer.vtkMRMLScene()
        self.logic = slicer.vtkSlicerApplicationLogic()
        self._folder = tempfile.TemporaryDirectory(prefix="nsht-")
        self.logic.SetTemporaryPath(self._folder.name)
        self.logic.SetMRMLScene(self.scene)
        self.logic.SetSliceLogics(vtk.vtkCollection())
        self.logic.SetViewLogics(vtk.vtkCollection())
        self.scene.AddNode(slicer.vtkMRMLCrosshairNode())
        self._set_view_defaults()
        self.scene.AddObserver(self.scene.NodeAboutToBeRemovedEvent, _leave_hierarchy)

        # Reading an .mrb unpacks it into the cache.
        self._remote = slicer.vtkMRMLRemoteIOLogic()
        self._remote.SetMRMLScene(self.scene)
        self._remote.GetCacheManager().SetRemoteCacheDirectory(self._folder.name)
        self._remote.AddDataIOToScene()

        self._modules = {name: kind() for name, kind in MODULE_LOGICS.items()}
        for name, module in self._modules.items():
            module.SetMRMLApplicationLogic(self.logic)
            self.logic.SetModuleLogic(name, module)
            module.SetMRMLScene(self.scene)
        self.logic.SetColorLogic(self._modules["Colors"])
        # Views look for the logic here; a scene alone does not keep it alive.
        self.scene.application = self

    def _set_view_defaults(self) -> None:
        slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(self.scene)
        space = slicer.vtkMRMLViewNode()
        space.SetBackgroundColor(0, 0, 0)
        space.SetBackgroundColor2(0.1, 0.1, 0.13)
        space.SetBoxVisible(False)
        space.SetAxisLabelsVisible(False)
        self.scene.AddDefaultNode(space)
        for view in (space, self.scene.GetDefaultNodeByClass("vtkMRMLSliceNode")):
            view.SetOrientationMarkerType(view.OrientationMarkerTypeAxes)
            view.SetOrientationMarkerSize(view.OrientationMarkerSizeSmall)
