"""The panel beside Slicer's views."""

import slicer
from PySide6.QtCore import QBuffer, QEventLoop, QTimer
from PySide6.QtGui import QCloseEvent, QImage, QPainter
from PySide6.QtWidgets import QGridLayout, QMainWindow, QScrollArea, QSplitter, QWidget
from vtk import vtkWindowToImageFilter
from vtkmodules.vtkRenderingCore import vtkRenderWindow

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.panel.dialogs import TITLE
from nsht.panel.live import LiveGlyphs
from nsht.panel.panel import Panel
from nsht.scan.scan import Scan
from nsht.scene import actions
from nsht.scene.nodes.mrml import Observers
from nsht.scene.nodes.scans import add_scan
from nsht.scene.nodes.volumes import image_array
from nsht.standalone.application import Application
from nsht.standalone.views import SliceWidget, ThreeDWidget, ViewWidget

_ORIENTATIONS = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}
_FOUR_UP = (("Red", "1"), ("Green", "Yellow"))
_LAYOUTS = {
    slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView: _FOUR_UP,
    slicer.vtkMRMLLayoutNode.SlicerLayoutOneUpRedSliceView: (("Red",),),
    slicer.vtkMRMLLayoutNode.SlicerLayoutThreeOverThreeView: (
        ("Red", "Green", "Yellow"),
        ("Red+", "Green+", "Yellow+"),
    ),
}


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle(f"{TITLE} (research use; not a medical device)")
        self.application = Application()
        self.scene = self.application.scene
        self.widgets: dict[str, ViewWidget] = {}
        self._area = QWidget()
        self._grid = QGridLayout(self._area)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self._layout = slicer.vtkMRMLLayoutNode()
        self._layout.SetSingletonTag("vtkMRMLLayoutNode")
        # The node only accepts layouts that have a description, though none is read here.
        for layout in _LAYOUTS:
            self._layout.AddLayoutDescription(layout, "<layout/>")
        self.scene.AddNode(self._layout)
        self._observers = Observers()
        self._observers.add(self._layout, "ModifiedEvent", self._arrange)
        self._arrange()

        self.live = LiveGlyphs(self.scene, lambda: [each.view for each in self.widgets.values()])
        self._observers.add(self._layout, "ModifiedEvent", self.live.schedule)
        self.panel = Panel(self.live)
        scroll, splitter = QScrollArea(widgetResizable=True), QSplitter()
        scroll.setWidget(self.panel.ui.root)
        splitter.addWidget(scroll)
        splitter.addWidget(self._area)
        splitter.setStretchFactor(1, 1)
        splitter.setSizes([420, 980])
        self.setCentralWidget(splitter)
        self.resize(1400, 900)

    def show_scan(self, scan: Scan, name: str, region: str = "box") -> None:
        """Open a scan, with glyphs in a "box" in its middle or on each whole "slice"."""
        self.settle()
        actions.choose_scan(self.live.state, add_scan(self.scene, scan, name))
        if region == "box":
            actions.place_box(self.live.state)
        self.live.state.change_display(region=region)

    def settle(self) -> None:
        """Wait until the window is laid out and shows the scene as it is now."""
        for _ in range(2):
            loop = QEventLoop()
            QTimer.singleShot(20, loop.quit)
            loop.exec()
            self.live.settle()

    def screenshot(self) -> bytes:
        """The window as a PNG. Qt cannot grab what VTK draws, so the views are pasted in."""
        self.settle()
        if self.live.problem:
            raise NSHTError(self.live.problem)
        picture = self.grab()
        painter = QPainter(picture)
        for widget in filter(QWidget.isVisible, self.widgets.values()):
            pixels = view_pixels(widget.view.window)
            height, width, _ = pixels.shape
            image = QImage(pixels.data, width, height, 3 * width, QImage.Format.Format_RGB888)
            corner = widget.mapTo(self, widget.rect().topLeft())
            painter.drawImage(widget.rect().translated(corner), image)
        painter.end()
        png = QBuffer()
        picture.save(png, "PNG")
        return bytes(png.data().data())

    def closeEvent(self, event: QCloseEvent) -> None:
        self._observers.clear()
        self.panel.cleanup()
        self.live.close()
        while self.widgets:
            self.widgets.popitem()[1].release()

    def _arrange(self) -> None:
        rows = _LAYOUTS.get(self._layout.GetViewArrangement(), _FOUR_UP)
        places = {name: (r, c) for r, row in enumerate(rows) for c, name in enumerate(row)}
        for name, place in places.items():
            if name == "1" and name not in self.widgets:
                self.widgets[name] = ThreeDWidget(self.application)
            elif name not in self.widgets:
                orientation = _ORIENTATIONS[name.rstrip("+")]
                self.widgets[name] = SliceWidget(self.application, name, orientation)
            self._grid.addWidget(self.widgets[name], *place)
        for name, widget in self.widgets.items():
            widget.setVisible(name in places)
            widget.view.node.SetMappedInLayout(name in places)


def view_pixels(window: vtkRenderWindow) -> Array:
    """A freshly drawn vtkRenderWindow as RGB (rows from the top, columns, 3)."""
    window.Render()
    grabber = vtkWindowToImageFilter()
    grabber.ShouldRerenderOff()
    grabber.SetInput(window)
    grabber.ReadFrontBufferOff()
    grabber.Update()
    return image_array(grabber.GetOutput())[:, ::-1, 0].swapaxes(0, 1).copy()
