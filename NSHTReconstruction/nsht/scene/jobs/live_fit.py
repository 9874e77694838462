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
from nsht.scene.jobs.corrected_scans import CorrectedScans
from nsht.scene.jobs.tasks import Latest, Tasks
from nsht.scene.nodes.mrml import to_world
from nsht.scene.nodes.placed_field import PlacedField
from nsht.scene.nodes.results import GLYPHS_ATTRIBUTE, stored_map
from nsht.scene.nodes.scans import revision, scan_of, show_volume_number
from nsht.scene.nodes.volumes import affine_of


class LiveFit:
    """Of the node last followed. Until a correction ends, the scan is fitted as it is.

    Attributes:
        original: The calibration of the node's own voxels.
        calibration: That of the first setting's corrected scan once it is there, else ``original``.
        summary: Of ``calibration``, or None as yet.
        outdated: Whether the fields are those of earlier settings.
        provisional: Whether the fields still lack the correction that is wanted.
    """

    original: Calibration | None
    calibration: Calibration | None
    summary: dict[str, Any] | None
    _revision: object
    _baseline: int

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self.corrected = CorrectedScans(tasks)
        self._forget()

    @property
    def scan(self) -> Scan | None:
        return self.original.scan if self.original else None

    @property
    def record(self) -> dict[str, Any] | None:
        """What the correction did, once it has ended."""
        return self.calibration.corrections if self.calibration else None

    def follow(self, node: vtkMRMLDiffusionWeightedVolumeNode | None) -> None:
        latest = revision(node) if node else None
        if latest != self._revision:
            self._forget()
            self.original = self.calibration = Calibration(scan_of(node)) if node else None
            self._node, self._revision = node, latest
        self.outdated = self.provisional = self._fields.busy = False
        if node is None:
            self.corrected.keep()

    def placed(self, settings: list[Settings], kind: str) -> list[PlacedField]:
        """A field for each setting; until they are ready, the previous ones or none."""
        if self.original is None:
            return []
        placement = to_world(self._node)
        wanted = [each.corrections for each in settings]
        corrected = self.corrected.ask(self._node, self.original, wanted)
        sources = [each.calibration for each in corrected]
        self.calibration = sources[0] if corrected[0].is_final else self.original
        # The other volumes are aligned to this one, so it is the anatomy that the glyphs fit.
        if (baseline := int(sources[0].scan.gradients.baselines[0])) != self._baseline:
            self._baseline = baseline
            show_volume_number(self._node, baseline)
        fields = self._fields.ask(
            (settings, kind, corrected), lambda: list(map(partial(_field, kind), sources, settings))
        )
        if fields:
            self.outdated = self._fields.key[:2] != (settings, kind)
            self.provisional = not all(each.is_final for each in self._fields.key[2])
        return [PlacedField(field, placement) for field in fields or []]

    def describe(self, settings: Settings) -> None:
        """Work on the summary, once the glyphs have had their turn."""
        if self.calibration and not self._fields.busy:
            noise = Settings(coils=settings.coils, noise=settings.noise)
            work = partial(summary_of, self.calibration, noise)
            self.summary = self._summary.ask((self.calibration, noise), work)

    def _forget(self) -> None:
        self.original = self.calibration = self.summary = self._node = self._revision = None
        self.outdated = self.provisional = False
        self._baseline = -1
        self._fields: Latest[list[OdfField]] = Latest(self._tasks)
        self._summary: Latest[dict[str, Any]] = Latest(self._tasks)


def _field(kind: str, calibration: Calibration, settings: Settings) -> OdfField:
    field = OdfField.fitted(calibration, settings, kind)
    # The first voxels build the operators, which would otherwise hold the interface.
    field.typical  # noqa: B018
    return field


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
