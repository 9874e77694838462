"""The panel's Protocol section: design, compare, forecast, preview and export."""

from dataclasses import replace
from functools import partial
from typing import Any

from nsht.errors import NSHTError
from nsht.formats.protocols.catalogue import FORMATS
from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs
from nsht.panel.protocol_figures import show_figures
from nsht.panel.protocol_files import ask_for_table, export
from nsht.panel.protocol_forecast import ForecastTable
from nsht.panel.protocol_window import PreviewWindow
from nsht.panel.toolkit import _, chosen, fill, load_form, qt, select, silenced
from nsht.panel.wording import in_panel_terms
from nsht.protocols.budget import suggested_baselines, suggested_lmax
from nsht.protocols.design import PRESETS, design_protocol, ring_counterpart
from nsht.protocols.protocol import Protocol
from nsht.protocols.report import scheme_line, size_line
from nsht.sampling.matching import MOST_SHELLS
from nsht.sampling.rings import COLATITUDES, RingScheme
from nsht.scene.nodes.mrml import Observers
from nsht.scene.nodes.protocol_design import Design, store_design, stored_design
from nsht.scene.nodes.scans import scan_of
from nsht.validation.forecast import check_snr, known_snr

CUSTOM = "custom"
BOXES_IN_A_ROW = 4
# The widgets that hold a field of the design as it is: field, widget, property, its signal.
_PLAIN = (
    ("b_max", "bMax", "value", "valueChanged"),
    ("repetition_time", "repetitionTime", "value", "valueChanged"),
    ("minutes", "minutes", "value", "valueChanged"),
    ("keep_b", "keepB", "checked", "toggled"),
    ("snr", "snr", "value", "valueChanged"),
    ("name", "name", "text", "textChanged"),
)


class ProtocolSection:
    """Controls change ``design``, which the scene keeps. ``protocol`` is None if it is invalid."""

    def __init__(self, live: LiveGlyphs, dialogs: Dialogs) -> None:
        self.ui = load_form("protocol")
        self.widget, self.design = self.ui.root, Design()
        self.protocol: Protocol | None = None
        self.window: PreviewWindow | None = None
        self.forecasts = ForecastTable(self.ui.forecast, live.tasks)
        self._live, self._scene, self._dialogs = live, live.state.scene, dialogs
        self.lmax_boxes = [self._add_lmax_box(number) for number in range(MOST_SHELLS)]
        presets = [(key, _(preset.label)) for key, preset in PRESETS.items()]
        fill(self.ui.preset, [*presets, (CUSTOM, _("Custom"))])
        fill(self.ui.format, [(key, _(entry.label)) for key, entry in FORMATS.items()])
        self.ui.forecast.horizontalHeader().setSectionResizeMode(qt.QHeaderView.Stretch)
        self._connect()
        self._observers = Observers()
        for event in (self._scene.EndCloseEvent, self._scene.EndImportEvent):
            self._observers.add(self._scene, event, self._follow_scene)
        self._follow_scene()

    def cleanup(self) -> None:
        self._observers.clear()
        self.forecasts.close()
        if self.window:
            self.window.close()

    def _follow_scene(self) -> None:
        try:
            self.design, fault = stored_design(self._scene), ""
        except NSHTError as error:
            self.design, fault = Design(), str(error)
        self._show()
        if fault:
            self.ui.summary.setText(fault)

    def _add_lmax_box(self, number: int) -> Any:
        box = qt.QComboBox(self.ui.lmaxBoxes)
        box.setToolTip(_("The band-limit of shell {n}, from the inside.").format(n=number + 1))
        fill(box, [(str(lmax), str(lmax)) for lmax in COLATITUDES])
        self.ui.lmaxBoxes.layout().addWidget(box, *divmod(number, BOXES_IN_A_ROW))
        self._dialogs.connect(box.currentIndexChanged, lambda: self._set_lmax(False))
        return box

    def _connect(self) -> None:
        ui = self.ui
        for field, name, holder, signal in _PLAIN:
            widget = getattr(ui, name)
            self._dialogs.connect(
                getattr(widget, signal), partial(self._take, field, widget, holder)
            )
        for signal, action in (
            (ui.preset.currentIndexChanged, self._use_preset),
            (ui.shells.valueChanged, self._set_shells),
            (ui.suggestLmax.toggled, lambda: self._set_lmax(ui.suggestLmax.isChecked())),
            (ui.baselines.valueChanged, lambda: self._set_b0(False)),
            (ui.suggestBaselines.toggled, lambda: self._set_b0(ui.suggestBaselines.isChecked())),
            (ui.format.currentIndexChanged, lambda: self._change(file_format=chosen(ui.format))),
            (ui.propose.clicked, self._propose),
            (ui.openTable.clicked, self._open_table),
            (ui.useScan.clicked, self._use_scan),
            (ui.forgetTable.clicked, lambda: self._change(compared=None)),
            (ui.snrFromScan.clicked, self._take_snr),
            (ui.preview.toggled, self._show),
            (ui.save.clicked, self._export),
        ):
            self._dialogs.connect(signal, action)

    def _change(self, **changes: Any) -> None:
        self.design = replace(self.design, **changes)
        store_design(self._scene, self.design)
        if changes.keys() - {"name", "minutes", "keep_b", "file_format"}:
            self._show()

    def _take(self, field: str, widget: Any, holder: str) -> None:
        self._change(**{field: widget.property(holder)})

    def _set_shells(self) -> None:
        # Every shell moves to another b-value, so the old band-limits no longer belong to them.
        self._change(shells=self.ui.shells.property("value"), lmax=None)

    def _set_lmax(self, suggest: bool) -> None:
        boxes = self.lmax_boxes[: self.design.shells]
        self._change(lmax=None if suggest else tuple(int(chosen(box)) for box in boxes))

    def _set_b0(self, suggest: bool) -> None:
        self._change(baselines=None if suggest else self.ui.baselines.property("value"))

    def _show(self) -> None:
        ui, design = self.ui, self.design
        try:
            self.protocol = design.protocol()
        except NSHTError as error:
            self.protocol = None
            ui.summary.setText(str(error))
        self._show_controls()
        protocols, titles = self._show_summary(self.protocol) if self.protocol else ([], [])
        show_figures(ui.figures, protocols, titles)
        self.forecasts.show(protocols, titles, design.snr)
        ui.save.setEnabled(self.protocol is not None)
        ui.forgetTable.setEnabled(design.compared is not None)
        if protocols and ui.preview.isChecked():
            self.window = self.window or PreviewWindow(
                ui.root, lambda: ui.preview.setChecked(False)
            )
            self.window.show(protocols, titles)
        elif self.window:
            self.window.hide()

    def _show_controls(self) -> None:
        ui, design, protocol = self.ui, self.design, self.protocol
        scheme = _scheme(protocol) if protocol else None
        baselines = len(protocol.gradients.baselines) if protocol else design.baselines or 0
        for widget, holder, value in (
            *((getattr(ui, name), at, getattr(design, field)) for field, name, at, _s in _PLAIN),
            (ui.shells, "value", design.shells),
            (ui.baselines, "value", baselines),
            (ui.suggestLmax, "checked", design.lmax is None),
            (ui.suggestBaselines, "checked", design.baselines is None),
        ):
            if (now := widget.property(holder)) != value:
                with silenced(widget):
                    widget.setProperty(holder, type(now)(value))
        for box, lmax in zip(
            self.lmax_boxes, scheme.lmax if scheme else design.lmax or (), strict=False
        ):
            select(box, str(lmax))
        for number, box in enumerate(self.lmax_boxes):
            box.setVisible(number < design.shells)
        select(ui.preset, next((key for key in PRESETS if PRESETS[key].scheme == scheme), CUSTOM))
        select(ui.format, design.file_format if design.file_format in FORMATS else "siemens")

    def _show_summary(self, protocol: Protocol) -> tuple[list[Protocol], list[str]]:
        """Returns the protocols to show, with their titles."""
        lines = [f"{size_line(protocol)}.", *protocol.warnings]
        protocols, titles = [protocol], [""]
        if self.design.compared:
            other = replace(self.design.compared, repetition_time=protocol.repetition_time)
            protocols, titles = [other, protocol], [_("Yours"), _("Ring")]
            yours = f"{titles[0]} ({other.name[:40]}): {size_line(other)}. {scheme_line(other)}"
            lines = [yours, *other.warnings, f"{titles[1]}: {lines[0]}", *lines[1:]]
        self.ui.summary.setText("\n".join(lines))
        return protocols, titles

    def _adopt(self, protocol: Protocol, **changes: Any) -> None:
        """Take over a scheme, leaving ticked the suggestions that agree with it."""
        scheme, baselines = _scheme(protocol), len(protocol.gradients.baselines)
        shells = len(scheme.lmax)
        self._change(
            b_max=scheme.b_max,
            shells=shells,
            lmax=None if scheme.lmax == suggested_lmax(scheme.b_max, shells) else scheme.lmax,
            baselines=None if baselines == suggested_baselines(scheme) else baselines,
            **changes,
        )

    def _use_preset(self) -> None:
        if (key := chosen(self.ui.preset)) != CUSTOM:
            self._adopt(design_protocol(preset=key))

    def _propose(self) -> None:
        design = self.design
        if not (seconds := design.repetition_time):
            raise NSHTError(_("Set the repetition time first: it is how long one volume takes."))
        b_max = design.b_max if design.keep_b else None
        self._adopt(design_protocol(b_max, repetition_time=seconds, minutes=design.minutes))

    def _open_table(self) -> None:
        if table := ask_for_table(self._dialogs, self.ui.bMax):
            table = replace(table, warnings=tuple(map(in_panel_terms, table.warnings)))
            self._adopt(ring_counterpart(table), compared=table)

    def _scan_node(self) -> Any:
        if (node := self._live.state.node("scan")) is None:
            raise NSHTError(_("Choose a scan at the top of the panel first."))
        return node

    def _use_scan(self) -> None:
        node = self._scan_node()
        scan = scan_of(node)
        table = Protocol(scan.gradients, node.GetName(), inputs=scan.inputs)
        self._adopt(ring_counterpart(table), compared=table)

    def _take_snr(self) -> None:
        self._scan_node()
        if not (summary := self._live.viewer.fitting.summary):
            raise NSHTError(_("The scan's noise is not known yet. Wait for its summary above."))
        check_snr(snr := known_snr(summary["snr"]))
        self._change(snr=snr)

    def _export(self) -> None:
        inputs = self.design.compared.inputs if self.design.compared else ()
        export(self._dialogs, self.design.protocol(), chosen(self.ui.format), inputs)


def _scheme(designed: Protocol) -> RingScheme:
    """With a whole b-value, as the control holds it."""
    shells = designed.figures
    return RingScheme(max(round(shells[-1].b), 1), tuple(shell.lmax for shell in shells))
