"""The voxel under the pointer: one large ODF, its peaks and its GFA."""

import base64
import io
from typing import Any

import numpy as np

from nsht.arrays import Array
from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs, idle_timer
from nsht.panel.section import Section
from nsht.panel.toolkit import _
from nsht.scene.nodes import Node, Observers, to_array
from nsht.scene.overlays import screen_axes
from nsht.scene.painter import placed_in
from nsht.scene.probe import Probe, probe

_PICTURE_PIXELS = 132
_PAUSE_MILLISECONDS = 30


class InspectorSection(Section):
    """Keeps the last voxel when the pointer leaves, so that it can be watched as λ changes."""

    def __init__(self, ui: Any, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        self._pointer: tuple[Array, Node] | None = None
        self._timer = idle_timer(self._show, _PAUSE_MILLISECONDS)
        self._observers = Observers()
        self._crosshair = self.scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
        self._observers.add(
            self._crosshair, self._crosshair.CursorPositionModifiedEvent, self._move
        )
        dialogs.connect(ui.inspectorSection.contentsCollapsed, self.refresh)
        self._show()

    def refresh(self) -> None:
        if not self._timer.isActive() and not self.ui.inspectorSection.property("collapsed"):
            self._timer.start()

    def cleanup(self) -> None:
        self._observers.clear()
        self._timer.stop()

    def _move(self) -> None:
        point = [0.0, 0.0, 0.0]
        view = self._crosshair.GetCursorPositionXYZ([0.0, 0.0, 0.0])
        if view and self._crosshair.GetCursorPositionRAS(point):
            self._pointer = np.array(point), view
            self.refresh()

    def _show(self) -> None:
        found, placed = None, self.live.viewer.placed
        if self._pointer and placed:
            point, view = self._pointer
            found = probe(placed_in(view, placed), point)
        if not found:
            self.is_news(None)
            self.ui.voxelPicture.setVisible(False)
            self.ui.voxelText.setText(_("Point at the brain in a slice view."))
            return
        axes = screen_axes(to_array(view.GetXYToRAS()))
        if self.is_news(found.voxel, found.coefficients.tobytes(), axes.round(4).tobytes()):
            png = io.BytesIO()
            found.picture(axes, _PICTURE_PIXELS).save(png, "PNG", compress_level=1)
            # Rich text takes a picture the same way under PythonQt and PySide6.
            address = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
            self.ui.voxelPicture.setText(f'<img src="{address}">')
            self.ui.voxelPicture.setVisible(True)
            self.ui.voxelText.setText(_described(found))


def _described(found: Probe) -> str:
    measure = _("GFA {gfa:.2f}") if found.kind == "odf" else _("GFA of the fibre ODF {gfa:.2f}")
    lines = [_("Voxel {voxel}").format(voxel=found.voxel), measure.format(gfa=found.gfa)]
    lines.append(_("Peaks, as height (R, A, S):") if len(found.peaks) else _("No peak"))
    for peak in found.peaks:
        height = np.linalg.norm(peak)
        axis = peak / height * np.sign(peak[np.abs(peak).argmax()])
        lines.append("{:.2f}  ({:+.2f}, {:+.2f}, {:+.2f})".format(height, *axis))
    return "\n".join(lines)
