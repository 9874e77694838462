"""Step 3: what the glyphs show, how they look, and why there may be none."""

from functools import partial
from types import SimpleNamespace

from nsht.glyphs.shapes import NORMALISATIONS
from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs
from nsht.panel.quality_section import scan_warnings
from nsht.panel.section import Section, show_text, show_value
from nsht.panel.toolkit import _, chosen, fill, select
from nsht.panel.wording import in_panel_terms
from nsht.scene import actions
from nsht.scene.nodes.results import GLYPHS_ATTRIBUTE
from nsht.scene.nodes.slices import background


class GlyphSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        labels = {
            "kind": {"odf": _("Diffusion ODF"), "fod": _("Fibre ODF")},
            "style": {"surfaces": _("Surfaces"), "peaks": _("Peak lines")},
            "normalisation": {"auto": _("To suit the ODF"), **NORMALISATIONS},
            "detail": {"low": _("Low"), "normal": _("Normal"), "high": _("High")},
            "three_d": {
                "slices": _("On the three slices"),
                "region": _("Throughout the region"),
                "off": _("No glyphs"),
            },
        }
        self._combos = {
            "kind": ui.glyphKind,
            "style": ui.glyphStyle,
            "normalisation": ui.normalisation,
            "detail": ui.detail,
            "three_d": ui.threeD,
        }
        self._sliders = {"scale": ui.glyphScale, "opacity": ui.glyphOpacity, "dimming": ui.dimming}
        for name, combo in self._combos.items():
            fill(combo, labels[name].items())
            dialogs.connect(combo.currentIndexChanged, partial(self._store_choice, name))
        for name, slider in self._sliders.items():
            dialogs.connect(slider.valueChanged, partial(self._store_number, name))
        dialogs.connect(
            ui.showGlyphs.toggled,
            lambda: self.state.change_display(visible=ui.showGlyphs.isChecked()),
        )
        dialogs.connect(
            ui.colourKey.toggled,
            lambda: self.state.change_display(colour_key=ui.colourKey.isChecked()),
        )
        self.bind_selector(
            ui.backgroundSelector,
            partial(background, self.scene),
            partial(actions.choose_background, self.state),
        )

    def refresh(self) -> None:
        super().refresh()
        show_text(self.ui.problem, self.live.problem)
        show_text(self.ui.status, "" if self.live.problem else self._status())
        show_text(self.ui.fitWarnings, "\n".join(map(in_panel_terms, self._warnings())))
        display, stored = self.state.choices.display, self.state.node("coefficients")
        if not self.is_news(display, stored):
            return
        show_value(self.ui.showGlyphs, "checked", display.visible)
        show_value(self.ui.colourKey, "checked", display.colour_key)
        for name, combo in self._combos.items():
            select(combo, getattr(display, name))
        for name, slider in self._sliders.items():
            show_value(slider, "value", float(getattr(display, name)))
        self.ui.glyphKind.setEnabled(stored is None)
        if stored:
            select(self.ui.glyphKind, stored.GetAttribute(GLYPHS_ATTRIBUTE))

    def _store_choice(self, name: str) -> None:
        self.state.change_display(**{name: chosen(self._combos[name])})

    def _store_number(self, name: str) -> None:
        self.state.change_display(**{name: self._sliders[name].property("value")})

    def _warnings(self) -> list[str]:
        """Those that come of the settings. The scan's own stand under its summary."""
        viewer = self.live.viewer
        known = scan_warnings(viewer.fitting)
        found = [text for each in viewer.placed for text in each.field.report.get("warnings", [])]
        return [
            text for text in dict.fromkeys(found) if viewer.fitting.summary and text not in known
        ]

    def _status(self) -> str:
        status = self.live.status
        if status.stage != "drawn":
            by_box = self.state.choices.display.region == "box"
            return {
                "no scan": _("Pick a scan, or load the sample."),
                "preparing": _("Measuring the noise and the tissue…"),
                "updating": _("Updating the glyphs…"),
                "hidden": _("The glyphs are hidden."),
                "no region": _("Place or draw a box.")
                if by_box
                else _("Choose a painted segment."),
            }[status.stage]
        in_slices, in_three_d = status.strides
        if status.strangers and not in_slices:
            return _("The glyphs are hidden over other anatomy; see under the scan.")
        if not in_slices and not in_three_d:
            return _("No brain voxel of the region is in view. Press 'Place box', or 'Zoom'.")
        if in_slices > 1:
            return _(
                "Thinned to 1 voxel in {stride}, to stay readable. Zoom in to see them all."
            ).format(stride=in_slices)
        if in_three_d > 1:
            text = _("Thinned in 3D to 1 voxel in {stride} along each axis, to stay responsive.")
            return text.format(stride=in_three_d)
        if stored := self.state.node("coefficients"):
            return _("Every voxel is shown, from '{name}'.").format(name=stored.GetName())
        return _("Every voxel is shown. Drag the box or scroll the slices.")
