"""The whole volume: reconstruct it, export it, or open one made elsewhere."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from nsht.formats.coefficients import BASES
from nsht.formats.save_result import check_result_folder, save_result
from nsht.formats.writing.writer import NeedsForceError
from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs, idle_timer, retire
from nsht.panel.section import Section, show_text, show_value
from nsht.panel.toolkit import _
from nsht.reconstruction.result import Reconstruction
from nsht.scene import actions
from nsht.scene.jobs.whole_volume import WholeVolumeRun
from nsht.scene.nodes.results import (
    GLYPHS_ATTRIBUTE,
    add_coefficient_file,
    add_result_folder,
    result_of,
)
from nsht.scene.nodes.slices import set_background


class VolumeSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        self.run: WholeVolumeRun | None = None
        self._timer = idle_timer(lambda: dialogs.attempt(self._poll))
        ui.coefficientSelector.addAttribute("vtkMRMLVectorVolumeNode", GLYPHS_ATTRIBUTE)
        self.bind_selector(
            ui.coefficientSelector,
            partial(self.state.node, "coefficients"),
            partial(actions.use_coefficients, self.state),
        )
        dialogs.connect(ui.withFod.toggled, self._store_outputs)
        dialogs.connect(ui.reconstruct.clicked, self._start)
        dialogs.connect(ui.cancel.clicked, self._cancel)
        dialogs.connect(ui.exportResult.clicked, self._export)
        dialogs.connect(ui.openResult.clicked, self._open_result)
        dialogs.connect(ui.openCoefficients.clicked, self._open_coefficients)
        show_text(ui.volumeStatus, "")

    def refresh(self) -> None:
        super().refresh()
        ui, running = self.ui, self.run is not None
        show_value(ui.withFod, "checked", "fod" in self.state.choices.settings.outputs)
        ui.reconstruct.setEnabled(not running and self.live.viewer.fitting.scan is not None)
        ui.progress.setVisible(running)
        ui.cancel.setVisible(running)
        ui.exportResult.setEnabled(self.state.node("result") is not None)
        if self.is_news(self.state.node("result")):
            show_text(ui.volumeStatus, "")

    def cleanup(self) -> None:
        super().cleanup()
        retire(self._timer)
        if self.run:
            self.run.cancel()
            self.run.wait(None)

    def _store_outputs(self) -> None:
        settings = self.state.choices.settings
        outputs = [name for name in settings.outputs if name != "fod"]
        outputs += ["fod"] if self.ui.withFod.isChecked() else []
        self.state.change(settings=replace(settings, outputs=tuple(outputs)))

    def _start(self) -> None:
        self.live.update()
        if calibration := self.live.viewer.fitting.calibration:
            self.run = WholeVolumeRun(
                self.state.node("scan"), calibration, self.state.choices.settings
            )
            self.ui.progress.setValue(0)
            show_text(self.ui.volumeStatus, "")
            self._timer.start()
            self.refresh()

    def _cancel(self) -> None:
        if self.run:
            self.run.cancel()
            show_text(self.ui.volumeStatus, _("Cancelled."))

    def _poll(self) -> None:
        run = self.run
        if run is None:
            return
        if not run.wait() or self.scene.IsBatchProcessing():
            self.ui.progress.setValue(round(100 * run.progress))
            self._timer.start()
            return
        self.run = None
        self.refresh()
        with self.dialogs.busy():
            nodes = run.add_volumes()
        self.state.set_node("result", next(iter(nodes.values())))
        if "gfa" in nodes:
            set_background(self.scene, nodes["gfa"])
        self.refresh()
        text = _("Added {count} volumes. Choose the background under Appearance.")
        show_text(self.ui.volumeStatus, text.format(count=len(nodes)))

    def _export(self) -> None:
        result = result_of(self.state.node("result"))
        folder = self.dialogs.folder(_("Export the result to a folder"))
        if folder is None:
            return
        force = _needs_force(result, folder)
        question = _("{folder} already holds a result. Replace it?").format(folder=folder)
        if force and not self.dialogs.confirm(question):
            return

        def write() -> None:
            with self.dialogs.busy():
                save_result(result, folder, force=force)
            show_text(self.ui.volumeStatus, _("Exported to {folder}").format(folder=folder))

        self.dialogs.attempt(write)

    def _open_result(self) -> None:
        def read(folder: Path) -> None:
            with self.dialogs.busy():
                actions.show_result(self.state, add_result_folder(self.scene, folder))

        if folder := self.dialogs.folder(_("Open a result folder")):
            self.dialogs.attempt(partial(read, folder))

    def _open_coefficients(self) -> None:
        def read(path: Path, basis: str) -> None:
            with self.dialogs.busy():
                actions.show_result(self.state, add_coefficient_file(self.scene, path, basis))

        kinds = _("Images ({kinds})").format(kinds="*.nii *.nii.gz *.mif *.mif.gz *.mih")
        path = self.dialogs.open_file(_("Open a coefficient image"), [kinds])
        question = _(
            "Which basis is it in? The file does not say, and a wrong one turns the fibres."
        )
        if path and (label := self.dialogs.choose(question, list(BASES.values()))):
            basis = next(key for key in BASES if BASES[key] == label)
            self.dialogs.attempt(partial(read, path, basis))


def _needs_force(result: Reconstruction, folder: Path) -> bool:
    """Raises if nothing could be written there in any case."""
    try:
        check_result_folder(folder, result.maps, inputs=result.inputs)
    except NeedsForceError:
        return True
    return False
