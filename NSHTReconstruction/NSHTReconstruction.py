"""Slicer's entry point. The package beside it is imported on first use, to keep start-up short."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

if TYPE_CHECKING:
    from nsht.panel.panel import Panel
    from nsht.reconstruction.settings import Settings
    from nsht.scene.nodes import Node


class NSHTReconstruction(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("NSHT Reconstruction")
        parent.categories = [translate("qSlicerAbstractCoreModule", "Diffusion")]
        parent.dependencies = ["Markups", "Segmentations", "Volumes"]
        parent.contributors = ["The NSHTReconstruction contributors"]
        parent.helpText = _(
            "Shows the fibre orientations in a diffusion MRI scan."
            "<ol><li>Pick a scan, open one, or load the <b>Sample</b>.</li>"
            "<li>Press <b>Place box</b>.</li>"
            "<li>Drag the box or scroll the slices: the glyphs follow.</li></ol>"
            "Red is left-right, green anterior-posterior and blue superior-inferior. "
            "<b>Whole volume</b> makes maps to export, and <b>Protocol</b> designs the shortest "
            "gradient table for a scanner. For research use; not a medical device."
        )
        parent.acknowledgementText = _(
            "The ring schemes and their transforms are those of Bates and colleagues; "
            "the extension's README cites the paper."
        )
        slicer.mrmlScene.AddObserver(slicer.mrmlScene.EndImportEvent, _resume_saved_glyphs)
        slicer.app.connect("aboutToQuit()", _stop_glyphs)


def _resume_saved_glyphs(scene: Node, event: str) -> None:
    if scene.GetSingletonNode("NSHTReconstruction", "vtkMRMLScriptedModuleNode"):
        from nsht.panel.slicer_host import shared_glyphs

        shared_glyphs()


def _stop_glyphs() -> None:
    if host := sys.modules.get("nsht.panel.slicer_host"):
        host.close_shared_glyphs()


class NSHTReconstructionWidget(ScriptedLoadableModuleWidget):
    panel: Panel | None = None

    def setup(self) -> None:
        from nsht.panel.panel import Panel
        from nsht.panel.slicer_host import shared_glyphs

        super().setup()
        self.panel = Panel(shared_glyphs())
        self.layout.addWidget(self.panel.ui.root)

    def enter(self) -> None:
        if self.panel:
            self.panel.adopt_lone_scan()

    def cleanup(self) -> None:
        if self.panel:
            self.panel.cleanup()
            self.panel = None
            _stop_glyphs()


class NSHTReconstructionLogic(ScriptedLoadableModuleLogic):
    """The module for the Python console. Bad input raises ``nsht.NSHTError``."""

    def loadScan(self, path: str | Path, **options: Any) -> Node:
        """A DWI node from a file or a DICOM folder. ``options`` are those of ``nsht.load_scan``."""
        from nsht.scene.scans import add_scan_file

        return add_scan_file(slicer.mrmlScene, Path(path), **options)

    def loadSample(self) -> Node:
        """A simulated DWI node."""
        from nsht.scene.scans import add_sample

        return add_sample(slicer.mrmlScene)

    def showGlyphs(self, volume: Node, box: Node = None, settings: Settings | None = None) -> Node:
        """Show the glyphs of a DWI node or a coefficient volume, and return their Markups ROI.

        Without a ``box``, one is placed in the middle. The glyphs then follow the scene.
        """
        from nsht.errors import NSHTError
        from nsht.panel.slicer_host import shared_glyphs
        from nsht.scene.actions import show_glyphs

        live = shared_glyphs()
        show_glyphs(live.state, volume, box, settings)
        live.settle()
        if live.problem:
            raise NSHTError(live.problem)
        return live.state.node("box")

    def reconstruct(self, scan: Node, settings: Settings | None = None) -> dict[str, Node]:
        """Reconstruct a whole DWI node, and return a new volume for each output, such as "gfa"."""
        from nsht.calibration.calibration import Calibration
        from nsht.reconstruction.settings import Settings
        from nsht.scene.scans import scan_of
        from nsht.scene.whole_volume import WholeVolumeRun

        run = WholeVolumeRun(scan, Calibration(scan_of(scan)), settings or Settings())
        run.wait(None)
        return run.add_volumes()

    def exportResult(self, volume: Node, folder: str | Path, *, force: bool = False) -> None:
        """Write the result that ``volume`` belongs to, as ``nsht reconstruct`` does."""
        from nsht.formats.results import save_result
        from nsht.scene.results import result_of

        save_result(result_of(volume), folder, force=force)

    def loadResult(self, folder: str | Path) -> dict[str, Node]:
        """A volume for each map of a result folder."""
        from nsht.scene.results import add_result_folder

        return add_result_folder(slicer.mrmlScene, Path(folder))

    def loadCoefficients(self, path: str | Path, basis: str = "mrtrix3") -> Node:
        """A coefficient volume from an MRtrix3 or DIPY image."""
        from nsht.scene.results import add_coefficient_file, coefficients_among

        return coefficients_among(add_coefficient_file(slicer.mrmlScene, Path(path), basis))


class NSHTReconstructionTest(ScriptedLoadableModuleTest):
    """Needs no network and no package that Slicer lacks. It closes the scene."""

    def setUp(self) -> None:
        slicer.mrmlScene.Clear()

    def test_glyphs_lie_along_a_known_fibre(self) -> None:
        from nsht.panel.self_test import check_glyphs

        check_glyphs(NSHTReconstructionLogic())

    def test_the_panel_goes_from_the_sample_to_a_saved_scene(self) -> None:
        from nsht.panel.self_test import check_panel

        slicer.util.selectModule("NSHTReconstruction")
        check_panel(slicer.util.getModuleWidget("NSHTReconstruction").panel.ui)
