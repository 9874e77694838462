"""The panel's Protocol section: design, compare, preview and export."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from slicer import vtkMRMLScene

from nsht.errors import NSHTError
from nsht.formats.load_protocol import load_protocol
from nsht.formats.protocols.catalogue import FORMATS
from nsht.formats.protocols.protocol_text import BlockChoiceError, ConsoleValueError
from nsht.formats.save_protocol import named_or_ours, protocol_files
from nsht.formats.writing.writer import check_writable, write_files
from nsht.panel.dialogs import Dialogs
from nsht.panel.protocol_figures import show_figures
from nsht.panel.toolkit import _, chosen, fill, load_form, qt, select, silenced
from nsht.protocols.budget import suggested_baselines, suggested_lmax
from nsht.protocols.design import PRESETS, design_protocol, ring_counterpart
from nsht.protocols.protocol import Protocol
from nsht.protocols.report import scheme_line, size_line
from nsht.sampling.matching import MOST_SHELLS
from nsht.sampling.rings import COLATITUDES, RingScheme
from nsht.scan.scan import Scan
from nsht.scene.drawing.protocol_preview import ProtocolPreview
from nsht.scene.nodes.mrml import Observers

CUSTOM = "custom"
BOXES_IN_A_ROW = 4


class ProtocolSection:
    """``protocol`` is what the controls describe, or None while they describe nothing valid."""

    def __init__(
        self, scene: vtkMRMLScene, dialogs: Dialogs, current_scan: Callable[[], Scan | None]
    ) -> None:
        self.ui = load_form("protocol")
        self.widget = self.ui.root
        self.protocol: Protocol | None = None
        self._compared: Protocol | None = None
        self._dialogs, self._current_scan = dialogs, current_scan
        self._preview, self._observers = ProtocolPreview(scene), Observers()
        self.lmax_boxes = [self._add_lmax_box(number) for number in range(MOST_SHELLS)]
        presets = [(key, _(preset.label)) for key, preset in PRESETS.items()]
        fill(self.ui.preset, [*presets, (CUSTOM, _("Custom"))])
        fill(self.ui.format, [(key, _(entry.label)) for key, entry in FORMATS.items()])
        self._connect()
        self._observers.add(scene, scene.StartCloseEvent, self._leave_scene)
        self._update()

    def cleanup(self) -> None:
        self._observers.clear()
        self._preview.hide()

    def _leave_scene(self) -> None:
        self.ui.preview.setChecked(False)
        self._compare(None)

    def _add_lmax_box(self, number: int) -> Any:
        box = qt.QComboBox(self.ui.lmaxBoxes)
        box.setToolTip(_("The band-limit of shell {n}, from the inside.").format(n=number + 1))
        fill(box, [(str(lmax), str(lmax)) for lmax in COLATITUDES])
        self.ui.lmaxBoxes.layout().addWidget(box, *divmod(number, BOXES_IN_A_ROW))
        self._dialogs.connect(box.currentIndexChanged, lambda: self._override(self.ui.suggestLmax))
        return box

    def _connect(self) -> None:
        ui = self.ui
        for signal, action in (
            (ui.preset.currentIndexChanged, self._use_preset),
            (ui.bMax.valueChanged, self._update),
            (ui.shells.valueChanged, self._change_shells),
            (ui.suggestLmax.toggled, self._update),
            (ui.baselines.valueChanged, lambda: self._override(ui.suggestBaselines)),
            (ui.suggestBaselines.toggled, self._update),
            (ui.repetitionTime.valueChanged, self._update),
            (ui.propose.clicked, self._propose),
            (ui.openTable.clicked, self._open_table),
            (ui.useScan.clicked, self._use_scan),
            (ui.forgetTable.clicked, lambda: self._compare(None)),
            (ui.preview.toggled, self._update),
            (ui.save.clicked, self._export),
        ):
            self._dialogs.connect(signal, action)

    def _override(self, suggestion: Any) -> None:
        with silenced(suggestion):
            suggestion.setChecked(False)
        self._update()

    def _change_shells(self) -> None:
        # Every shell moves to another b-value, so the old band-limits no longer belong to them.
        with silenced(self.ui.suggestLmax):
            self.ui.suggestLmax.setChecked(True)
        self._update()

    def _design(self) -> Protocol:
        ui = self.ui
        shells = ui.shells.property("value")
        lmax = [int(chosen(box)) for box in self.lmax_boxes[:shells]]
        return design_protocol(
            ui.bMax.property("value"),
            shells,
            None if ui.suggestLmax.isChecked() else lmax,
            baselines=self._fixed_baselines(),
            repetition_time=ui.repetitionTime.property("value") or None,
            name=ui.name.property("text").strip(),
        )

    def _fixed_baselines(self) -> int | None:
        return None if self.ui.suggestBaselines.isChecked() else self.ui.baselines.property("value")

    def _update(self) -> None:
        ui = self.ui
        for number, box in enumerate(self.lmax_boxes):
            box.setVisible(number < ui.shells.property("value"))
        try:
            self.protocol = self._design()
        except NSHTError as error:
            self.protocol = None
            ui.summary.setText(str(error))
            select(ui.preset, CUSTOM)
            self._preview.hide()
        else:
            self._show_controls(self.protocol)
            self._show_figures(self.protocol)
        ui.save.setEnabled(self.protocol is not None)
        ui.figures.setVisible(self.protocol is not None)
        ui.forgetTable.setEnabled(self._compared is not None)

    def _show_controls(self, protocol: Protocol) -> None:
        ui, scheme = self.ui, _scheme(protocol)
        with silenced(ui.bMax, ui.shells, ui.baselines):
            ui.bMax.setValue(int(scheme.b_max))
            ui.shells.setValue(len(scheme.lmax))
            ui.baselines.setValue(len(protocol.gradients.baselines))
        for box, lmax in zip(self.lmax_boxes, scheme.lmax, strict=False):
            select(box, str(lmax))
        select(ui.preset, next((key for key in PRESETS if PRESETS[key].scheme == scheme), CUSTOM))

    def _show_figures(self, protocol: Protocol) -> None:
        lines = [f"{size_line(protocol)}.", *protocol.warnings]
        protocols, titles = [protocol], [""]
        if self._compared:
            other = replace(self._compared, repetition_time=protocol.repetition_time)
            protocols, titles = [other, protocol], [_("Yours"), _("Ring")]
            yours = f"{titles[0]} ({other.name[:40]}): {size_line(other)}. {scheme_line(other)}"
            lines = [yours, *other.warnings, f"{titles[1]}: {lines[0]}", *lines[1:]]
        self.ui.summary.setText("\n".join(lines))
        show_figures(self.ui.figures, protocols, titles)
        if self.ui.preview.isChecked():
            self._preview.show(protocols, titles)
        else:
            self._preview.hide()

    def _adopt(self, protocol: Protocol) -> None:
        """Set the controls to a scheme, leaving ticked the suggestions that agree with it."""
        ui = self.ui
        self._show_controls(protocol)
        scheme, baselines = _scheme(protocol), len(protocol.gradients.baselines)
        with silenced(ui.suggestLmax, ui.suggestBaselines):
            ui.suggestLmax.setChecked(scheme.lmax == suggested_lmax(scheme.b_max, len(scheme.lmax)))
            ui.suggestBaselines.setChecked(baselines == suggested_baselines(scheme))
        self._update()

    def _use_preset(self) -> None:
        if (key := chosen(self.ui.preset)) != CUSTOM:
            self._adopt(design_protocol(preset=key))

    def _propose(self) -> None:
        ui = self.ui
        if not (seconds := ui.repetitionTime.property("value")):
            raise NSHTError(_("Set the repetition time first: it is how long one volume takes."))
        b_max = ui.bMax.property("value") if ui.keepB.isChecked() else None
        minutes = ui.minutes.property("value")
        self._adopt(design_protocol(b_max, repetition_time=seconds, minutes=minutes))

    def _use_scan(self) -> None:
        with self._dialogs.busy():
            scan = self._current_scan()
        if scan is None:
            raise NSHTError(_("Choose a scan at the top of the panel first."))
        self._compare(Protocol(scan.gradients, _("this scan")))

    def _open_table(self) -> None:
        if path := self._dialogs.open_file(_("Open a gradient table")):
            self._load(path, None, None)

    def _load(self, path: Path, b_max: float | None, count: int | None) -> None:
        try:
            self._compare(load_protocol(path, b_max=b_max, count=count))
        except BlockChoiceError as error:
            question = _("The file holds several tables. How many directions has yours?")
            if answer := self._dialogs.choose(question, [str(size) for size in error.counts]):
                self._load(path, b_max, int(answer))
        except ConsoleValueError:
            if answer_b := self._ask_console_b():
                self._load(path, answer_b, count)

    def _ask_console_b(self) -> int | None:
        dialog = qt.QInputDialog(self.widget)
        dialog.setWindowTitle(_("Console b-value"))
        dialog.setLabelText(_("The file holds only relative b-values. The console's b, in s/mm²:"))
        dialog.setIntRange(self.ui.bMax.property("minimum"), self.ui.bMax.property("maximum"))
        dialog.setIntValue(self.ui.bMax.property("value"))
        answer = dialog.intValue() if dialog.exec() else None
        dialog.deleteLater()
        return answer

    def _compare(self, protocol: Protocol | None) -> None:
        self._compared = protocol
        if protocol is None:
            self._update()
        else:
            self._adopt(ring_counterpart(protocol))

    def _export(self) -> None:
        protocol, key = self._design(), chosen(self.ui.format)
        name = FORMATS[key].file_name
        # What a vendor's rules forbid is said before the user has picked a place.
        protocol_files(protocol, name, key)
        if (path := self._dialogs.save_file(_("Export the protocol"), name)) is None:
            return
        files = protocol_files(protocol, path if path.suffix else f"{path}{Path(name).suffix}", key)
        inputs, ours = self._compared.inputs if self._compared else (), named_or_ours(path)
        check_writable(files, force=True, inputs=inputs, may_replace=ours)
        if taken := [file.name for file in files if file != path and file.exists()]:
            question = _("Replace {names}?").format(names=", ".join(taken))
            if not self._dialogs.confirm(question):
                return
        write_files(files, force=True, inputs=inputs, may_replace=ours)
        self._report(list(files))

    def _report(self, files: list[Path]) -> None:
        names = ", ".join(file.name for file in files)
        text = _("Wrote {names} in {folder}.").format(names=names, folder=files[0].parent)
        if files[-1].suffix != ".html":
            self._dialogs.inform(text)
            return
        advice = _(
            "The file has not been run on a scanner: scan a phantom first. "
            "Open the operator's sheet now?"
        )
        if self._dialogs.confirm(f"{text}\n\n{advice}"):
            qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(files[-1])))


def _scheme(designed: Protocol) -> RingScheme:
    """With a whole b-value, as the control holds it."""
    shells = designed.figures
    return RingScheme(max(round(shells[-1].b), 1), tuple(shell.lmax for shell in shells))
