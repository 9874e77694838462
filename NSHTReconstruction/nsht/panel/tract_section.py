"""Step 4: the tracts through the region, and colour FA."""

from functools import partial
from types import SimpleNamespace

from nsht.messages import counted
from nsht.panel.dialogs import Dialogs
from nsht.panel.gate_table import GateTable
from nsht.panel.live import LiveGlyphs, idle_timer, retire
from nsht.panel.section import Section, add_form, show_text, show_value
from nsht.panel.toolkit import _, chosen, fill, select
from nsht.reconstruction.outputs import OUTPUTS
from nsht.scene import actions
from nsht.scene.drawing import framing
from nsht.scene.tracts.backdrop import ColourFa
from nsht.scene.tracts.choices import COLOURINGS, MOST_SHOWN, change_choices, choices_in, gates_in
from nsht.scene.tracts.kept import kept_in
from nsht.scene.tracts.origins import ResultOrigin
from nsht.scene.tracts.places import draw_gate, place_of, use_point
from nsht.scene.tracts.searching import TOPIC
from nsht.tracts.streamlines import CAUTION

# In pixels, for kept tracts; and in ms, for Qt to lay the panel out.
_ROOM_BELOW, _LAID_OUT = 90, 150


class TractSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        add_form(ui, "tracts", before=ui.inspectorSection)
        self._tracts, self._colour_fa = live.viewer.tracts, ColourFa(self.state, live.tasks)
        self._scroll = idle_timer(self._scroll_into_view, _LAID_OUT)
        self._gates = GateTable(ui.gates, self.state, dialogs)
        self.progress = self.add_progress(ui.tractTasks, TOPIC)
        algorithms = {"deterministic": _("Deterministic"), "probabilistic": _("Probabilistic")}
        fill(ui.tractAlgorithm, algorithms.items())
        ui.tractCount.setMaximum(MOST_SHOWN)
        store = partial(change_choices, self.state)
        for signal, action in (
            (ui.showTracts.toggled, self._switch),
            (ui.colourFa.toggled, self._switch_colour_fa),
            (ui.tractSeed.activated, self._choose_seed),
            (ui.tractColouring.activated, lambda: store(colouring=chosen(ui.tractColouring))),
            (ui.tractAlgorithm.activated, lambda: store(algorithm=chosen(ui.tractAlgorithm))),
            (ui.tractCount.valueChanged, lambda: store(count=ui.tractCount.property("value"))),
            (ui.drawInclude.clicked, lambda: draw_gate(self.state, True)),
            (ui.drawExclude.clicked, lambda: draw_gate(self.state, False)),
        ):
            dialogs.connect(signal, action)

    def refresh(self) -> None:
        ui, choices, origin = self.ui, choices_in(self.state), self._tracts.origin
        maps, region = origin.maps if origin else (), self.state.choices.display.region
        if not self.live.viewer.fitting.provisional and origin:
            self._colour_fa.follow(origin)
        show_value(ui.colourFa, "checked", bool(origin) and self._colour_fa.is_on)
        ui.colourFa.setEnabled("colour_fa" in maps)
        for widget in (ui.tractSeed, ui.drawInclude, ui.drawExclude):
            widget.setEnabled(self.state.source is not None)
        show_text(ui.tractStatus, self._tracts.problem or self._status() * choices.visible)
        show_text(ui.tractCaution, _(CAUTION) if choices.visible or kept_in(self.scene) else "")
        if choices.visible:
            self._gates.refresh()
        if not self.is_news(choices, maps, region):
            return
        through = {
            "box": _("through the box"),
            "segment": _("through the segment"),
            "slice": _("everywhere"),
        }
        fill(ui.tractSeed, [("region", through[region]), ("point", _("through a point"))])
        labels = {key: OUTPUTS[key].label for key in COLOURINGS if key in maps}
        labels = {"direction": _("direction"), **labels}
        fill(ui.tractColouring, [(k, _("By {map}").format(map=x)) for k, x in labels.items()])
        select(ui.tractSeed, choices.seed)
        select(ui.tractColouring, choices.colouring if choices.colouring in maps else "direction")
        select(ui.tractAlgorithm, choices.algorithm)
        show_value(ui.tractCount, "value", choices.count)
        show_value(ui.showTracts, "checked", choices.visible)
        ui.tractControls.setVisible(choices.visible)

    def _switch(self) -> None:
        change_choices(self.state, visible=self.ui.showTracts.isChecked())
        if self.ui.showTracts.isChecked() and (source := self.state.source):
            by_box = self.state.choices.display.region == "box"
            if by_box and choices_in(self.state).seed == "region" and not self.state.node("box"):
                actions.place_box(self.state)
            # Tracts run far beyond the box that the camera was fitted to.
            framing.see_whole(self.scene, source)
            self._scroll.start()

    def cleanup(self) -> None:
        super().cleanup()
        retire(self._scroll)

    def _scroll_into_view(self) -> None:
        """On a small screen the caution and the status would unfold below the panel's edge."""
        area = self.ui.root.parent()
        while area is not None and not area.inherits("QScrollArea"):
            area = area.parent()
        if area is not None:
            area.ensureWidgetVisible(self.ui.tractStatus, 0, _ROOM_BELOW)

    def _switch_colour_fa(self) -> None:
        if self.ui.colourFa.isChecked():
            self.live.update()
            self._colour_fa.show(self._tracts.origin)
        else:
            self._colour_fa.hide()
        self.live.schedule()

    def _choose_seed(self) -> None:
        if chosen(self.ui.tractSeed) == "point":
            use_point(self.state)
        elif point := self.state.node("point"):
            point.SetDisplayVisibility(False)
        change_choices(self.state, seed=chosen(self.ui.tractSeed), visible=True)

    def _status(self) -> str:
        tracts, answer = self._tracts, self._tracts.answer
        if self.state.source is None:
            return _("Pick a scan, or load the sample.")
        if answer is None or tracts.outdated or tracts.behind:
            return "" if self.live.problem else _("Tracing…")
        found = counted(len(answer.tracts or ()), "streamline")
        if answer.final:
            lines = [answer.message or f"{found}."]
        else:
            text = _("{found} so far.") if tracts.busy else _("Stopped at {found}.")
            lines = [text.format(found=found)]
        if self.live.viewer.fitting.provisional:
            lines.append(_("The scan is not corrected yet; they can be kept once it is."))
        if self.state.choices.comparison:
            lines.append(_("They follow setting 1."))
        if isinstance(tracts.origin, ResultOrigin) and tracts.origin.field.kind == "odf":
            lines.append(_("They follow a diffusion ODF, which is blunter at crossings."))
        if any(not gate.segment and not place_of(gate.node) for gate in gates_in(self.state)):
            lines.append(_("Click two corners of the new box in a slice view."))
        return " ".join(lines)
