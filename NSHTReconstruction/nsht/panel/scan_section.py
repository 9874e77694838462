"""Step 1: pick a scan or open one."""

import html
import itertools
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from slicer import vtkMRMLDiffusionWeightedVolumeNode

from nsht.errors import NSHTError
from nsht.formats.dicom import SeriesChoiceError
from nsht.formats.load_scan import load_scan
from nsht.formats.sidecars import image_stem
from nsht.panel.dialogs import Dialogs, describe
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section
from nsht.panel.toolkit import _, chosen, fill, select
from nsht.scan.table_fix import apply_table_fix
from nsht.scene import actions
from nsht.scene.nodes.mrml import nodes_of
from nsht.scene.nodes.names import path_of, tell_scans_apart
from nsht.scene.nodes.scans import PreparedScan, add_sample, add_scan, prepare_sample, prepare_scan
from nsht.work import Work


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
        self.progress = self.add_progress(ui.scanTasks, "scan")
        dialogs.connect(ui.openFile.clicked, self._open_file)
        dialogs.connect(ui.openDicom.clicked, self._open_dicom)
        dialogs.connect(ui.loadSample.clicked, self._load_sample)
        dialogs.connect(ui.fixTable.clicked, self._fix_table)

    def refresh(self) -> None:
        if self.is_news(nodes_of(self.scene, "vtkMRMLDiffusionWeightedVolumeNode")):
            tell_scans_apart(self.scene)
        super().refresh()
        scan = self.state.node("scan")
        path = scan and path_of(scan)
        self.ui.scanSelector.setToolTip(
            html.escape(str(path)) if path else _("Any diffusion-weighted volume in the scene")
        )

    def _choose(self, node: vtkMRMLDiffusionWeightedVolumeNode | None) -> None:
        if node is not self.state.node("scan") or self.state.node("coefficients"):
            actions.choose_scan(self.state, node)
        else:
            actions.show_own_anatomy(self.state)

    def _open_file(self) -> None:
        kinds = "*.nii *.nii.gz *.nrrd *.nhdr *.mif *.mif.gz *.mih *.par *.PAR *.dcm *.zip DICOMDIR"
        paths = self.dialogs.open_files(
            _("Open a diffusion scan"), [_("Diffusion scans ({kinds})").format(kinds=kinds)]
        )
        # Slices of DICOM stand for their folder.
        if all(path.suffix.lower() == ".dcm" for path in paths):
            paths = paths[:1]
        question = _("Join these into one scan? They must be of one person, in one visit.")
        names = "\n".join(map(str, paths[:12]))
        if len(paths) == 1 or (paths and self.dialogs.confirm(f"{question}\n\n{names}")):
            self._open(paths)

    def _open_dicom(self) -> None:
        if folder := self.dialogs.folder(_("Open a DICOM folder")):
            self._open([folder])

    def _open(self, paths: list[Path]) -> None:
        titles = {
            "found": {},
            "fsl": {"bval": _("The b-values of {name}"), "bvec": _("The b-vectors of {name}")},
            "mrtrix": {"grad": _("The gradient table of {name}")},
        }[chosen(self.ui.tableSource)]
        options: dict[str, Any] = {
            "b_scaling": chosen(self.ui.bScaling),
            "zero_vectors": chosen(self.ui.zeroVectors),
        }
        for path, (option, title) in itertools.product(paths, titles.items()):
            if (table := self.dialogs.open_file(title.format(name=path.name))) is None:
                return
            options.setdefault(option, []).append(table)
        self._read(paths, options)

    def _read(self, paths: list[Path], options: dict[str, Any]) -> None:
        name = (image_stem(paths[0]) or "DWI") + (f" + {len(paths) - 1}" if paths[1:] else "")

        def read(work: Work) -> PreparedScan | NSHTError:
            try:
                scan = load_scan(paths, **options)
            except NSHTError as error:
                return error
            work.stop_if_cancelled()
            return prepare_scan(scan)

        def finish(scan: PreparedScan | NSHTError) -> None:
            if isinstance(scan, NSHTError):
                if answer := self._ask_about(scan):
                    self._read(paths, options | answer)
                return
            # What settled one scan's doubts must not be applied to the next unseen.
            select(self.ui.bScaling, "auto")
            select(self.ui.zeroVectors, "auto")
            select(self.ui.tableSource, "found")
            self._choose(add_scan(self.scene, scan, name, paths[0]))

        self.live.tasks.start(_("Opening '{name}'").format(name=name), read, finish)

    def _ask_about(self, error: NSHTError) -> dict[str, Any]:
        """The options that the user picks to get past an error. Raises any other."""
        if isinstance(error, SeriesChoiceError):
            question = _(
                "There are several diffusion series. Which do you want?\n"
                "To join series of one visit, hold Ctrl and click each."
            )
            series = self.dialogs.choose_several(question, error.choices)
            return {"series": series} if series else {}
        for option, value in error.message.remedies:
            if option == "baseline_below" and value:
                agreed = self.dialogs.confirm(describe(error) + "\n\n" + _("Do that?"))
                return {option: float(value)} if agreed else {}
        raise error

    def _load_sample(self) -> None:
        self.live.tasks.start(
            _("Simulating the sample"),
            lambda work: prepare_sample(),
            lambda scan: self._choose(add_sample(self.scene, scan)),
        )

    def _fix_table(self) -> None:
        """Go on with a copy. The original, whose table is wrong, is left as it is."""
        node, fitting = self.state.node("scan"), self.live.viewer.fitting
        scan, fix = fitting.scan, fitting.summary and fitting.summary["table_fix"]
        if not (node and scan and fix):
            return

        def finish(fixed: PreparedScan) -> None:
            copy = add_scan(self.scene, fixed, f"{node.GetName()} {fix}")
            copy.SetAndObserveTransformNodeID(node.GetTransformNodeID())
            actions.use_copy(self.state, node, copy)

        self.live.tasks.start(
            _("Correcting the table"),
            lambda work: prepare_scan(apply_table_fix(scan, str(fix))),
            finish,
            needs=node,
        )
