"""The whole volume: reconstruct it, export it, or open one made elsewhere."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from slicer import vtkMRMLVolumeNode

from nsht.errors import NSHTError
from nsht.formats.coefficients import BASES
from nsht.formats.load_result import load_result
from nsht.formats.load_sh_image import load_sh_image
from nsht.formats.save_result import check_result_folder, save_result
from nsht.formats.sidecars import image_stem
from nsht.formats.writing.writer import NeedsForceError
from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section, show_text, show_value
from nsht.panel.toolkit import _
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import Reconstruction
from nsht.scene import actions
from nsht.scene.jobs.whole_volume import start_whole_volume
from nsht.scene.nodes.results import (
    GLYPHS_ATTRIBUTE,
    add_result,
    is_made_with,
    maps_with,
    name_of_result,
    prepare_result,
    result_of,
)
from nsht.scene.nodes.volumes import read_note


class VolumeSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        self.progress = self.add_progress(ui.volumeTasks, "volume")
        ui.coefficientSelector.addAttribute("vtkMRMLVectorVolumeNode", GLYPHS_ATTRIBUTE)
        self.bind_selector(
            ui.coefficientSelector,
            partial(self.state.node, "coefficients"),
            partial(actions.use_coefficients, self.state),
        )
        dialogs.connect(ui.withFod.toggled, self._store_outputs)
        dialogs.connect(ui.reconstruct.clicked, self._start)
        dialogs.connect(ui.exportResult.clicked, self._export)
        dialogs.connect(ui.openResult.clicked, self._open_result)
        dialogs.connect(ui.openCoefficients.clicked, self._open_coefficients)

    def refresh(self) -> None:
        super().refresh()
        ui, choices, scan = self.ui, self.state.choices, self.state.node("scan")
        # A damaged volume gets its message when it is drawn.
        result = None
        with suppress(NSHTError):
            result = actions.shown_result(self.state)
        idle = self.live.tasks.shown("volume") is None
        show_value(ui.withFod, "checked", "fod" in choices.settings.outputs)
        ui.reconstruct.setEnabled(idle and self.live.viewer.fitting.scan is not None)
        text = _("Reconstruct setting {n}") if choices.comparison else _("Reconstruct")
        ui.reconstruct.setText(text.format(n=1 + choices.editing_second))
        ui.replaceResult.setVisible(bool(scan and result))
        ui.exportResult.setEnabled(idle and result is not None)
        show_text(ui.resultText, self._described(result))
        if self.is_news(result):
            show_text(ui.volumeStatus, "")

    def _described(self, result: vtkMRMLVolumeNode | None) -> str:
        """Names what the buttons act on."""
        scan = self.state.node("scan")
        if result is None:
            return _("'{name}' has no result yet.").format(name=scan.GetName()) if scan else ""
        maps, asked = maps_with(result), read_note(result, "map")["report"].get("settings", {})
        labels = ", ".join(OUTPUTS[key].label for key in maps if key in OUTPUTS)
        lines = [_("Result of '{name}': {maps}.").format(name=name_of_result(result), maps=labels)]
        if gone := [
            OUTPUTS[key].label
            for key in OUTPUTS
            if key in asked.get("outputs", ()) and key not in maps
        ]:
            lines.append(
                _("Not in the scene, so not exported: {maps}.").format(maps=", ".join(gone))
            )
        if (
            self.state.source is scan
            and scan
            and not is_made_with(result, self.state.choices.edited)
        ):
            lines.append(_("It was made with other settings than the glyphs now have."))
        return "\n".join(lines)

    def _store_outputs(self) -> None:
        settings = self.state.choices.settings
        outputs = [name for name in settings.outputs if name != "fod"]
        outputs += ["fod"] if self.ui.withFod.isChecked() else []
        self.state.change(settings=replace(settings, outputs=tuple(outputs)))

    def _start(self) -> None:
        self.live.update()
        state, fitting, scan = self.state, self.live.viewer.fitting, self.state.node("scan")
        if scan is None or fitting.original is None:
            return
        settings = replace(state.choices.edited, outputs=state.choices.settings.outputs)
        replaced = actions.shown_result(state) if self.ui.replaceResult.isChecked() else None
        start_whole_volume(
            self.live.tasks,
            scan,
            fitting.corrected.source(scan, fitting.original, settings.corrections),
            settings,
            lambda result: actions.add_reconstruction(state, scan, result, replaced),
        )
        self.live.update()

    def _export(self) -> None:
        node = actions.shown_result(self.state)
        result, name = result_of(node), name_of_result(node)
        folder = self.dialogs.folder(_("Export the result of '{name}'").format(name=name))
        if folder is None:
            return
        force = _needs_force(result, folder)
        question = _("{folder} already holds a result. Replace it with that of '{name}'?")
        if force and not self.dialogs.confirm(question.format(folder=folder, name=name)):
            return
        done = _("Exported the result of '{name}' to {folder}").format(name=name, folder=folder)
        self.live.tasks.start(
            _("Exporting '{name}'").format(name=name),
            lambda work: save_result(result, folder, force=force),
            lambda nothing: show_text(self.ui.volumeStatus, done),
            topic="volume",
            stoppable=False,
        )

    def _open_result(self) -> None:
        if folder := self.dialogs.folder(_("Open a result folder")):
            self._open(folder.name or "Result", partial(load_result, folder))

    def _open_coefficients(self) -> None:
        kinds = _("Images ({kinds})").format(kinds="*.nii *.nii.gz *.mif *.mif.gz *.mih")
        path = self.dialogs.open_file(_("Open a coefficient image"), [kinds])
        question = _(
            "Which basis is it in? The file does not say, and a wrong one turns the fibres."
        )
        if path and (label := self.dialogs.choose(question, list(BASES.values()))):
            basis = next(key for key in BASES if BASES[key] == label)
            self._open(image_stem(path), partial(load_sh_image, path, basis))

    def _open(self, name: str, read: Callable[[], Reconstruction]) -> None:
        self.live.tasks.start(
            _("Opening '{name}'").format(name=name),
            lambda work: prepare_result(read()),
            lambda result: actions.show_result(self.state, add_result(self.scene, result, name)),
            topic="volume",
        )


def _needs_force(result: Reconstruction, folder: Path) -> bool:
    """Raises if nothing could be written there in any case."""
    try:
        check_result_folder(folder, result.maps, inputs=result.inputs)
    except NeedsForceError:
        return True
    return False
