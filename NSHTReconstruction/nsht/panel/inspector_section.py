"""The voxel under the pointer: one large ODF, its peaks, its GFA and its tensor's maps."""

import base64
import io
from types import SimpleNamespace

import numpy as np
from slicer import vtkMRMLSliceNode, vtkMRMLVolumeNode

from nsht.arrays import Array
from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs, idle_timer, retire
from nsht.panel.section import Section
from nsht.panel.toolkit import _
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.statistics import MEASURED
from nsht.scene.drawing.painter import placed_in
from nsht.scene.drawing.probe import Probe, probe
from nsht.scene.nodes.grids import carry
from nsht.scene.nodes.mrml import Observers, to_array
from nsht.scene.nodes.owners import strangers_in
from nsht.scene.nodes.slices import screen_axes
from nsht.scene.tracts.origins import Origin

_PICTURE_PIXELS = 132
_PAUSE_MILLISECONDS = 30


class InspectorSection(Section):
    """Keeps the last voxel when the pointer leaves, so that it can be watched as λ changes."""

    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        self._pointer: tuple[Array, vtkMRMLSliceNode] | None = None
        self._pointed_at: vtkMRMLVolumeNode | None = None
        self._timer = idle_timer(self._show, _PAUSE_MILLISECONDS)
        self._observers = Observers()
        self._crosshair = self.scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
        self._observers.add(
            self._crosshair, self._crosshair.CursorPositionModifiedEvent, self._move
        )
        dialogs.connect(ui.inspectorSection.contentsCollapsed, self.refresh)
        ui.voxelPicture.setFixedSize(_PICTURE_PIXELS, _PICTURE_PIXELS)
        self._show()

    def refresh(self) -> None:
        if not self._timer.isActive() and not self.ui.inspectorSection.property("collapsed"):
            self._timer.start()

    def cleanup(self) -> None:
        self._observers.clear()
        retire(self._timer)

    def _move(self) -> None:
        if self._find_pointer():
            self.refresh()

    def _find_pointer(self) -> bool:
        """Keeps a world point, since a pixel shows another voxel once the view has moved."""
        pixel = [0.0, 0.0, 0.0]
        if view := self._crosshair.GetCursorPositionXYZ(pixel):
            self._pointer = carry(to_array(view.GetXYToRAS()), np.array(pixel)), view
            self._pointed_at = self.state.source
        return bool(view)

    def _show(self) -> None:
        self._find_pointer()
        picture, text, placed = self.ui.voxelPicture, self.ui.voxelText, self.live.viewer.placed
        source = self.state.source
        if self._pointer and (
            not source or self._pointed_at is not source or strangers_in(self._pointer[1], source)
        ):
            self._pointer = None
        picture.setVisible(bool(self._pointer and placed))
        if not self._pointer or not placed:
            self.is_news(None)
            text.setText(_("Point at the brain in a slice view."))
            return
        point, view = self._pointer
        found = probe(field := placed_in(view, placed), point)
        axes = screen_axes(to_array(view.GetXYToRAS()))
        if self.is_news(found and (found.voxel, found.coefficients.tobytes()), axes.tobytes()):
            picture.setText(_image_tag(found, axes) if found else "")
            origin = self.live.viewer.tracts.origin if field is placed[0] else None
            text.setText(_described(found, origin) if found else _("No ODF here."))


def _image_tag(found: Probe, axes: Array) -> str:
    """Rich text takes a picture the same way under PythonQt and PySide6."""
    png = io.BytesIO()
    found.picture(axes, _PICTURE_PIXELS).save(png, "PNG", compress_level=1)
    return f'<img src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'


def _tensor_lines(found: Probe, origin: Origin) -> list[str]:
    names = [name for name in MEASURED if name in origin.maps and OUTPUTS[name].from_tensor]
    values = origin.values(np.array([found.voxel]), names)
    lines = [_("FA {fa:.2f}").format(fa=values.pop("fa")[0])] if "fa" in values else []
    if values:
        figures = ", ".join(f"{name.upper()} {1000 * values[name][0]:.2f}" for name in values)
        lines.append(f"{figures} ×10⁻³\u00a0mm²/s")
    return lines


def _described(found: Probe, origin: Origin | None) -> str:
    measure = _("GFA {gfa:.2f}") if found.kind == "odf" else _("GFA of the fibre ODF {gfa:.2f}")
    lines = [_("Voxel {voxel}").format(voxel=found.voxel), measure.format(gfa=found.gfa)]
    lines += _tensor_lines(found, origin) if origin else []
    lines.append(_("Peaks, as height (R, A, S):") if len(found.peaks) else _("No peak"))
    for peak in found.peaks:
        height = float(np.linalg.norm(peak))
        axis = peak / height * np.sign(peak[np.abs(peak).argmax()])
        lines.append("{:.2f}  ({:+.2f}, {:+.2f}, {:+.2f})".format(height, *axis))
    return "\n".join(lines)
