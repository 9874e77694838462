"""Keeps a scan, its summary and its ODF fields up to date with the nodes and the settings."""

from functools import partial
from typing import Any

import numpy as np
from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLVectorVolumeNode

from nsht.calibration.calibration import Calibration
from nsht.reconstruction.field import OdfField
from nsht.reconstruction.result import Reconstruction
from nsht.reconstruction.settings import Settings
from nsht.reconstruction.summary import summary_of
from nsht.scan.scan import Scan
from nsht.scene.jobs.background import Latest
from nsht.scene.nodes.mrml import to_world
from nsht.scene.nodes.placed_field import PlacedField
from nsht.scene.nodes.results import GLYPHS_ATTRIBUTE, stored_map
from nsht.scene.nodes.scans import revision, scan_of
from nsht.scene.nodes.volumes import affine_of


class LiveFit:
    """``calibration`` and ``summary`` are those of the node last followed, or None as yet."""

    calibration: Calibration | None
    summary: dict[str, Any] | None
    _revision: object

    def __init__(self) -> None:
        self._forget()

    @property
    def scan(self) -> Scan | None:
        return self.calibration.scan if self.calibration else None

    @property
    def busy(self) -> bool:
        return self._fields.busy or self._summary.busy

    def follow(self, node: vtkMRMLDiffusionWeightedVolumeNode | None) -> None:
        latest = revision(node) if node else None
        if latest != self._revision:
            self._forget()
            self.calibration = Calibration(scan_of(node)) if node else None
            self._node, self._revision = node, latest
        self._fields.busy = self._summary.busy = False

    def placed(self, settings: list[Settings], kind: str) -> list[PlacedField]:
        """A field for each setting; while ``busy``, the previous ones or none."""
        calibration = self.calibration
        if calibration is None:
            return []
        placement = to_world(self._node)
        fields = self._fields.ask(
            (settings, kind),
            lambda: [OdfField.fitted(calibration, each, kind) for each in settings],
        )
        return [PlacedField(field, placement) for field in fields or []]

    def describe(self, coils: int) -> None:
        """Work on the summary, once the glyphs have had their turn."""
        if self.calibration and not self._fields.busy:
            work = partial(summary_of, self.calibration, Settings(coils=coils))
            self.summary = self._summary.ask(coils, work)

    def _forget(self) -> None:
        self.calibration = self.summary = self._node = self._revision = None
        self._fields: Latest[list[OdfField]] = Latest()
        self._summary: Latest[dict[str, Any]] = Latest()


class StoredCoefficients:
    """The field of one coefficient volume, kept until its voxels change."""

    def __init__(self) -> None:
        self._kept: tuple[object, OdfField] | None = None

    def placed(self, node: vtkMRMLVectorVolumeNode | None) -> list[PlacedField]:
        if node is None:
            self._kept = None
            return []
        data, affine = stored_map(node)
        key = node, node.GetImageData().GetMTime()
        if not self._kept or self._kept[0] != key:
            kind = node.GetAttribute(GLYPHS_ATTRIBUTE)
            self._kept = key, OdfField.stored(Reconstruction({kind: data}, affine, {}), kind)
        # A hardened transform has moved the voxels but not turned their coefficients.
        hardened = affine_of(node) @ np.linalg.inv(affine)
        return [PlacedField(self._kept[1], to_world(node) @ hardened)]
