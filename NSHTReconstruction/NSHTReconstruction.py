"""Slicer's entry point. NumPy and the panel are imported on first use, to keep start-up short."""

from __future__ import annotations

import sys
from collections.abc import Sequence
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

from nsht.arguments import public
from nsht.panel.hooks import registration

if TYPE_CHECKING:
    from nsht.panel.panel import Panel
    from nsht.reconstruction.settings import Settings

GUIDE_SCHEME = "nsht"
# Slicer finds the reader by this name.
NSHTReconstructionFileReader = registration.FileReader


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
            "<li>Drag the box or scroll the slices: the glyphs follow.</li>"
            "<li>Tick <b>Show tracts</b> to see where the fibres go.</li></ol>"
            "Red is left-right, green anterior-posterior and blue superior-inferior. "
            "<b>Whole volume</b> makes maps to export, and <b>Protocol</b> designs the shortest "
            "gradient table for a scanner. For research use; not a medical device."
        )
        parent.helpText += f'<p><a href="{GUIDE_SCHEME}:guide">{_("Open the guide")}</a></p>'
        parent.acknowledgementText = _(
            "The ring schemes and their transforms are those of Bates and colleagues; "
            "the extension's README cites the paper."
        )
        slicer.mrmlScene.AddObserver(slicer.mrmlScene.EndImportEvent, _resume_saved_glyphs)
        slicer.app.connect("aboutToQuit()", _stop_glyphs)
        registration.register()


def _resume_saved_glyphs(scene: slicer.vtkMRMLScene, event: str) -> None:
    if scene.GetSingletonNode("NSHTReconstruction", "vtkMRMLScriptedModuleNode"):
        from nsht.panel.slicer_host import shared_glyphs

        shared_glyphs()


def _stop_glyphs() -> None:
    if host := sys.modules.get("nsht.panel.slicer_host"):
        host.close_shared_glyphs()


class NSHTReconstructionWidget(ScriptedLoadableModuleWidget):
    panel: Panel | None = None

    def setup(self) -> None:
        from nsht.panel.hooks.help_link import HelpLink
        from nsht.panel.hooks.panel_height import HeightKeeper
        from nsht.panel.panel import Panel
        from nsht.panel.slicer_host import shared_glyphs

        super().setup()
        self.panel = Panel(shared_glyphs())
        self.layout.addWidget(self.panel.ui.root)
        self._height = HeightKeeper(self.panel.ui.root)
        self._help = HelpLink(GUIDE_SCHEME, self.parent)

    def enter(self) -> None:
        if self.panel:
            self.panel.adopt_lone_scan()

    def cleanup(self) -> None:
        if self.panel:
            self._help.close()
            self.panel.cleanup()
            self.panel = None
            _stop_glyphs()


class NSHTReconstructionLogic(ScriptedLoadableModuleLogic):
    """The module for the Python console. Bad input raises ``nsht.NSHTError``."""

    @public
    def loadScan(
        self, path: str | Path, **options: Any
    ) -> slicer.vtkMRMLDiffusionWeightedVolumeNode:
        """Add a scan to the scene.

        Args:
            path: A NIfTI, NRRD or MRtrix3 file, or a DICOM folder or zip.
            options: Those of ``nsht.load_scan``, except a mask or a noise map.

        Returns:
            A new node with the volumes in use, and their gradients in RAS.
        """
        from nsht.scene.nodes.scans import add_scan_file

        return add_scan_file(slicer.mrmlScene, Path(path), **options)

    @public
    def loadSample(self) -> slicer.vtkMRMLDiffusionWeightedVolumeNode:
        """Add the simulated sample to the scene, and return its node. It needs no network."""
        from nsht.scene.nodes.scans import add_sample

        return add_sample(slicer.mrmlScene)

    @public
    def showGlyphs(
        self,
        volume: slicer.vtkMRMLVolumeNode,
        box: slicer.vtkMRMLMarkupsROINode | None = None,
        settings: Settings | None = None,
    ) -> slicer.vtkMRMLMarkupsROINode:
        """Draw glyphs in the views and wait for them. From then on they follow the scene.

        Args:
            volume: A scan, or a coefficient volume that another of these methods gave.
            box: Where to draw; by default a box is placed where the slices meet.
            settings: How to reconstruct a scan; by default as the panel is set.

        Returns:
            The box.
        """
        from nsht.panel import console
        from nsht.panel.slicer_host import shared_glyphs

        return console.show_glyphs(shared_glyphs(), volume, box, settings)

    @public
    def reconstruct(
        self, scan: slicer.vtkMRMLDiffusionWeightedVolumeNode, settings: Settings | None = None
    ) -> dict[str, slicer.vtkMRMLVolumeNode]:
        """Reconstruct a whole scan, as ``nsht.reconstruct`` does, and wait for it.

        Args:
            scan: Its node is not changed.
            settings: How to reconstruct and which maps to make; by default ``nsht.Settings()``.

        Returns:
            A new volume for each output by its name, such as "gfa", under the scan's transform.
        """
        from nsht.panel import console

        return console.reconstruct(scan, settings)

    @public
    def exportResult(
        self, volume: slicer.vtkMRMLVolumeNode, folder: str | Path, *, force: bool = False
    ) -> None:
        """Write a result's files, as ``nsht reconstruct`` does.

        Args:
            volume: Any of the result's volumes. All that are still in the scene are written.
            folder: Made if need be.
            force: Whether to replace an earlier result there.
        """
        from nsht.formats.save_result import save_result
        from nsht.panel.console import expect_node
        from nsht.scene.nodes.results import result_of

        expect_node(volume, slicer.vtkMRMLVolumeNode, "volume")
        save_result(result_of(volume), Path(folder), force=force)

    @public
    def loadResult(self, folder: str | Path) -> dict[str, slicer.vtkMRMLVolumeNode]:
        """Add a stored result to the scene.

        Args:
            folder: As ``exportResult`` or ``nsht reconstruct`` wrote it.

        Returns:
            A new volume for each map by its name. ``showGlyphs`` draws "odf" and "fod".
        """
        from nsht.scene.nodes.results import add_result_folder

        return add_result_folder(slicer.mrmlScene, Path(folder))

    @public
    def loadCoefficients(
        self, path: str | Path, basis: str = "mrtrix3"
    ) -> slicer.vtkMRMLVectorVolumeNode | None:
        """Add another program's image of SH coefficients to the scene, with its GFA.

        Args:
            path: A NIfTI or MRtrix3 file.
            basis: "mrtrix3", or one of DIPY's as the manual's page on files names them. The file
                does not say, and a wrong one turns the fibres.

        Returns:
            The volume to give ``showGlyphs``, or None if the image has L=0 and so no direction.
        """
        from nsht.scene.nodes.results import add_coefficient_file, coefficients_among

        return coefficients_among(add_coefficient_file(slicer.mrmlScene, Path(path), basis))

    @public
    def track(
        self,
        volume: slicer.vtkMRMLVolumeNode,
        include: Sequence[Any] = (),
        exclude: Sequence[Any] = (),
        *,
        name: str = "",
        settings: Settings | None = None,
        **rules: Any,
    ) -> slicer.vtkMRMLModelNode:
        """Trace streamlines, wait for them, and keep them as the panel's *Keep* does.

        They are estimates: true pathways can be missing, and false ones can appear.

        Args:
            volume: A scan, or any volume of a result that has an ODF's coefficients.
            include: Regions that every streamline passes through; with none, the whole brain.
                Each is a box, a point list, or a pair of a segmentation and a segment's ID.
            exclude: Such regions, which none may touch.
            name: Of the new node.
            settings: How to reconstruct a scan; by default ``nsht.Settings()``.
            rules: ``count``, ``algorithm``, ``cutoff``, ``angle``, ``min_length`` and
                ``random_seed``, as for ``nsht.track``.

        Returns:
            A model with a line for each streamline, under the volume's transform.
        """
        from nsht.panel.console_tracts import track
        from nsht.panel.slicer_host import shared_glyphs

        return track(shared_glyphs(), volume, include, exclude, name, settings, rules)

    @public
    def exportTracts(
        self, tracts: slicer.vtkMRMLModelNode, path: str | Path, *, force: bool = False
    ) -> None:
        """Write kept tracts. As with any node that Slicer saves, a parent transform is left out.

        Args:
            tracts: From ``track`` or the panel's *Keep*.
            path: Its suffix gives the format: .tck, .trk, .trx, .vtk or .vtp.
            force: Whether to replace an existing file.
        """
        from nsht.formats.save_tracts import save_tracts
        from nsht.panel.console import expect_node
        from nsht.scene.tracts.kept import tracts_of

        expect_node(tracts, slicer.vtkMRMLModelNode, "tracts")
        save_tracts(tracts_of(tracts, in_world=False), Path(path), force=force)


class NSHTReconstructionTest(ScriptedLoadableModuleTest):
    """Needs no network and no package that Slicer lacks. It closes the scene."""

    def setUp(self) -> None:
        slicer.mrmlScene.Clear()

    def test_glyphs_lie_along_a_known_fibre(self) -> None:
        from nsht.panel.self_test import check_glyphs

        check_glyphs(NSHTReconstructionLogic())

    def test_add_data_reads_a_scan_with_its_gradients(self) -> None:
        from nsht.panel.hooks.self_test import check_hooks

        check_hooks()

    def test_the_panel_goes_from_the_sample_to_a_saved_scene(self) -> None:
        from nsht.panel.self_test import check_panel

        slicer.util.selectModule("NSHTReconstruction")
        check_panel(slicer.util.getModuleWidget("NSHTReconstruction").panel.ui)

    def test_no_control_is_squeezed_after_a_visit_to_another_module(self) -> None:
        from nsht.panel.self_test import check_height

        for module in ("NSHTReconstruction", "Data", "NSHTReconstruction"):
            slicer.util.selectModule(module)
        check_height(slicer.util.getModuleWidget("NSHTReconstruction").panel.ui)
