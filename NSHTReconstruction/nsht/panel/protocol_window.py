"""The window of a protocol's preview. It has no scene, so no patient's data can be in it."""

from collections.abc import Callable, Sequence
from typing import Any

import vtk

from nsht.panel.toolkit import IN_SLICER, _, qt
from nsht.protocols.protocol import Protocol
from nsht.scene.drawing.protocol_preview import ProtocolPreview

_WIDTH, _HEIGHT, _GAP = 720, 360, 30


class PreviewWindow:
    """``closed`` is called when the user closes it."""

    def __init__(self, parent: Any, closed: Callable[[], object]) -> None:
        self.dialog = qt.QDialog(parent.window())
        self.dialog.setWindowTitle(_("The protocol's samples: drag to turn them"))
        self.dialog.resize(_WIDTH, _HEIGHT)
        # Beside the panel, whose controls it follows.
        beside = parent.mapToGlobal(qt.QPoint(parent.property("width") + _GAP, 0)).x()
        top = parent.window().mapToGlobal(qt.QPoint(0, 4 * _GAP)).y()
        self.dialog.move(beside, top)
        if IN_SLICER:
            import ctk

            self._view = ctk.ctkVTKRenderView()
            self._view.setOrientationWidgetVisible(False)
            window, self._redraw = self._view.renderWindow(), self._view.scheduleRender
        else:
            from vtkmodules.qt.QVTKRenderWindowInteractor import QVTKRenderWindowInteractor

            self._view = QVTKRenderWindowInteractor(self.dialog)
            window, self._redraw = self._view.GetRenderWindow(), self._view.update
        window.GetInteractor().SetInteractorStyle(vtk.vtkInteractorStyleTrackballCamera())
        self.preview = ProtocolPreview(window)
        layout = qt.QVBoxLayout(self.dialog)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._view)
        self.dialog.rejected.connect(closed)

    def show(self, protocols: Sequence[Protocol], titles: Sequence[str]) -> None:
        self.preview.show(protocols, titles)
        self.dialog.show()
        self._redraw()

    def hide(self) -> None:
        self.dialog.hide()

    def close(self) -> None:
        self.dialog.rejected.disconnect()
        self.hide()
        if not IN_SLICER:
            self._view.Finalize()
        self.dialog.deleteLater()
