"""Step 1: pick a scan, and read what it is."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from slicer import vtkMRMLDiffusionWeightedVolumeNode

from nsht.formats.dicom import SeriesChoiceError
from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section, show_text
from nsht.panel.toolkit import _, chosen, fill, select
from nsht.panel.wording import in_panel_terms
from nsht.reconstruction.summary import summary_lines
from nsht.scene import actions
from nsht.scene.nodes.scans import add_corrected_scan, add_sample, add_scan_file


class ScanSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        by_signal = ("auto", _("As the signal suggests"))
        fill(ui.bScaling, [by_signal, ("yes", _("Yes")), ("no", _("No"))])
        fill(ui.zeroVectors, [by_signal, ("baseline", _("Baseline")), ("trace", _("Trace"))])
        fill(
            ui.tableSource,
            [
                ("found", _("In or beside the scan")),
                ("fsl", _("Ask for .bval and .bvec files")),
                ("mrtrix", _("Ask for an MRtrix table")),
            ],
        )
        self.bind_selector(ui.scanSelector, lambda: self.state.node("scan"), self._choose)
        dialogs.connect(ui.openFile.clicked, self._open_file)
        dialogs.connect(ui.openDicom.clicked, self._open_dicom)
        dialogs.connect(ui.loadSample.clicked, self._load_sample)
        dialogs.connect(ui.fixTable.clicked, self._fix_table)

    def refresh(self) -> None:
        super().refresh()
        summary = self.live.viewer.fitting.summary
        if not self.is_news(summary):
            return
        warnings = map(in_panel_terms, summary["warnings"] if summary else [])
        show_text(self.ui.summary, "\n".join(_shortened(summary) if summary else []))
        show_text(self.ui.warnings, "\n".join(warnings))
        self.ui.fixTable.setVisible(bool(summary and summary["table_fix"]))

    def _choose(self, node: vtkMRMLDiffusionWeightedVolumeNode | None) -> None:
        if node is not self.state.node("scan") or self.state.node("coefficients"):
            actions.choose_scan(self.state, node)

    def _open_file(self) -> None:
        kinds = "*.nii *.nii.gz *.nrrd *.nhdr *.mif *.mif.gz *.mih *.dcm *.zip"
        path = self.dialogs.open_file(
            _("Open a diffusion scan"), [_("Diffusion scans ({kinds})").format(kinds=kinds)]
        )
        self._open(path)

    def _open_dicom(self) -> None:
        self._open(self.dialogs.folder(_("Open a DICOM folder")))

    def _open(self, path: Path | None) -> None:
        if path is None:
            return
        titles = {
            "found": {},
            "fsl": {"bval": _("Open the b-values"), "bvec": _("Open the b-vectors")},
            "mrtrix": {"grad": _("Open the gradient table")},
        }[chosen(self.ui.tableSource)]
        options: dict[str, Any] = {
            "b_scaling": chosen(self.ui.bScaling),
            "zero_vectors": chosen(self.ui.zeroVectors),
        }
        for name, title in titles.items():
            options[name] = self.dialogs.open_file(title)
            if options[name] is None:
                return
        # Only the reading is repeated after a package has been installed.
        self.dialogs.attempt(lambda: self._read(path, options))

    def _read(self, path: Path, options: dict[str, Any]) -> None:
        try:
            with self.dialogs.busy():
                node = add_scan_file(self.scene, path, **options)
        except SeriesChoiceError as error:
            question = _("There are several diffusion series. Which one do you want?")
            if series := self.dialogs.choose(question, error.choices):
                self._read(path, {**options, "series": series})
            return
        # What settled one scan's doubts must not be applied to the next unseen.
        select(self.ui.bScaling, "auto")
        select(self.ui.zeroVectors, "auto")
        select(self.ui.tableSource, "found")
        self._choose(node)

    def _load_sample(self) -> None:
        with self.dialogs.busy():
            self._choose(add_sample(self.scene))

    def _fix_table(self) -> None:
        summary = self.live.viewer.fitting.summary
        if summary and summary["table_fix"]:
            with self.dialogs.busy():
                corrected = add_corrected_scan(self.state.node("scan"), summary["table_fix"])
            self.state.set_node("scan", corrected)
            self.state.set_node("coefficients", None)


def _shortened(summary: dict[str, Any]) -> list[str]:
    """A long list of shells would push the next step off the screen; Settings has them all."""
    lines, shells = summary_lines(summary), summary["shells"]
    if len(shells) > 4:
        text = _("{count} shells, from b={low:.0f} to b={high:.0f}")
        lines[1 : 1 + len(shells)] = [
            text.format(count=len(shells), low=shells[0]["b"], high=shells[-1]["b"])
        ]
    return lines
