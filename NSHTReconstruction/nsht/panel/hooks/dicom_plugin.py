"""Loads a diffusion series from Slicer's DICOM database, with its gradients.

Slicer makes one of each plugin as it starts, so the package is imported only on first use.
"""

from collections.abc import Sequence
from typing import Any

import slicer
from DICOMLib import DICOMLoadable, DICOMPlugin
from slicer.i18n import tr as _

# The MultiVolume plugin offers such a series at up to 1, without its gradients; a tie loads both.
CONFIDENCE = 1.02


class DiffusionPlugin(DICOMPlugin):
    def __init__(self) -> None:
        super().__init__()
        self.loadType = _("Diffusion scan (NSHT)")

    def examineForImport(self, fileLists: Sequence[Sequence[str]]) -> list[Any]:
        loadables = []
        for files in fileLists:
            if (known := self.getCachedLoadables(files)) is None:
                self.cacheLoadables(files, known := self._examine(files))
            loadables += known
        return loadables

    def load(self, loadable: Any) -> Any:
        """The new node, or None once the user has been told why not."""
        from nsht.formats.dicom_series import read_series
        from nsht.panel.hooks.loading import application_dialogs, load_scan_node, show_scan

        nodes = []

        def add() -> None:
            files = list(loadable.files)
            nodes.append(
                load_scan_node(slicer.mrmlScene, lambda: read_series(files), loadable.name)
            )
            self.addSeriesInSubjectHierarchy(loadable, nodes[0])
            show_scan(nodes[0])

        application_dialogs().attempt(add)
        return nodes[0] if nodes else None

    def _examine(self, files: Sequence[str]) -> list[Any]:
        from nsht.formats.dicom_series import is_diffusion_series

        if not is_diffusion_series(files):
            return []
        database, loadable = slicer.dicomDatabase, DICOMLoadable()
        loadable.files = list(files)
        loadable.name = self.defaultSeriesNodeName(database.fileValue(files[0], "0020,000E"))
        loadable.tooltip = _("All the volumes, with their b-values and gradient directions")
        loadable.selected, loadable.confidence = True, CONFIDENCE
        return [loadable]
