"""What Slicer is told as it starts. All else is imported on first use."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import slicer
import vtk
from slicer.i18n import tr as _

if TYPE_CHECKING:
    from nsht.panel.hooks.file_reader import FileLoader


def register() -> None:
    """Add the sample to Sample Data, and the plugin to the DICOM module."""
    slicer.app.connect("startupCompleted()", _offer_sample)
    # Whichever module loads first makes this list.
    if not hasattr(slicer.modules, "dicomPlugins"):
        slicer.modules.dicomPlugins = {}
    slicer.modules.dicomPlugins["NSHTDiffusionPlugin"] = _dicom_plugin


def _dicom_plugin() -> Any:
    from nsht.panel.hooks.dicom_plugin import DiffusionPlugin

    return DiffusionPlugin()


def _offer_sample() -> None:
    if not hasattr(slicer.modules, "sampledata"):
        return
    import SampleData

    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category=_("NSHT Reconstruction"),
        sampleName=_("Simulated brain"),
        uris=[],
        fileNames=[],
        customDownloader=_load_sample,
        thumbnailFileName=str(Path(__file__).parents[3] / "Resources/Icons/NSHTSample.png"),
    )


def _load_sample(source: object) -> None:
    from nsht.panel.hooks.loading import application_dialogs, load_sample

    application_dialogs().attempt(lambda: load_sample(slicer.mrmlScene))


class FileReader:
    """Slicer asks it about each file in Add Data."""

    # Slicer's own readers claim these suffixes at 0.5 to 0.7.
    CONFIDENCE = 0.9
    PATTERNS = (
        "*.nii *.nii.gz *.hdr *.mif *.mif.gz *.mih *.json *response.txt "
        "*bval *bvals *bvec *bvecs *bval*.txt *bvec*.txt *bval*.?sv *bvec*.?sv *.b *.grad"
    )

    def __init__(self, parent: Any) -> None:
        import qt

        self.parent = parent
        self._loader: FileLoader | None = None
        # Fires once Add Data has listed its files and come up.
        self._listed = qt.QTimer()
        self._listed.setSingleShot(True)
        self._listed.setInterval(200)
        self._listed.timeout.connect(self._mend_list)

    def description(self) -> str:
        return str(_("Diffusion MRI (NSHT)"))

    def fileType(self) -> str:
        return "NSHTFile"

    def extensions(self) -> list[str]:
        return [f"{_('Diffusion MRI')} ({self.PATTERNS})"]

    def canLoadFileConfidence(self, path: str) -> float:
        if not self.parent.supportedNameFilters(path):
            return 0.0
        from nsht.formats.recognise import subject_of

        if not subject_of(Path(path)):
            return 0.0
        self._listed.start()
        return self.CONFIDENCE

    def _mend_list(self) -> None:
        from nsht.panel.hooks.stray_rows import untick_stray_rows

        untick_stray_rows()

    def load(self, properties: dict[str, Any]) -> bool:
        from nsht.panel.dialogs import describe
        from nsht.panel.hooks.file_reader import FileLoader
        from nsht.panel.slicer_host import shared_glyphs

        self._loader = self._loader or FileLoader(slicer.mrmlScene, shared_glyphs)
        file, name = Path(properties["fileName"]), properties.get("name", "")
        try:
            nodes = self._loader.load(file, name, show=properties.get("show", True))
        except Exception as error:
            self.parent.userMessages().AddMessage(vtk.vtkCommand.ErrorEvent, describe(error))
            return False
        self.parent.loadedNodes = nodes
        return True
