"""Keeps a scan, its summary and its glyph sources up to date with the nodes and the settings."""

from functools import partial
from typing import Any

import numpy as np

from nsht.pipeline.scan import Scan
from nsht.pipeline.settings import Settings
from nsht.pipeline.summary import summarise
from nsht.scene.geometry import Placed
from nsht.scene.jobs import Latest
from nsht.scene.nodes import Node, to_world
from nsht.scene.results import GLYPHS_ATTRIBUTE, stored_map
from nsht.scene.scans import revision, scan_of
from nsht.scene.sources import Source, fitted_source, stored_source
from nsht.scene.volumes import affine_of


class ScanFitting:
    """``scan`` and ``summary`` are those of the node last followed, or None as yet."""

    scan: Scan | None
    summary: dict[str, Any] | None
    _revision: object

    def __init__(self) -> None:
        self._forget()

    @property
    def busy(self) -> bool:
        return self._sources.busy or self._summary.busy

    def follow(self, node: Node) -> None:
        latest = revision(node) if node else None
        if latest != self._revision:
            self._forget()
            self.scan = scan_of(node) if node else None
            self._node, self._revision = node, latest
        self._sources.busy = self._summary.busy = False

    def placed(self, settings: list[Settings], kind: str) -> list[Placed]:
        """A source for each setting; while ``busy``, the previous ones or none."""
        scan = self.scan
        if scan is None:
            return []
        placement = to_world(self._node)
        sources = self._sources.ask(
            (settings, kind), lambda: [fitted_source(scan, each, kind) for each in settings]
        )
        return [Placed(source, placement) for source in sources or []]

    def describe(self) -> None:
        """Work on the summary, once the glyphs have had their turn."""
        if self.scan and not self.summary and not self._sources.busy:
            self.summary = self._summary.ask(None, partial(summarise, self.scan))

    def _forget(self) -> None:
        self.scan = self.summary = self._node = self._revision = None
        self._sources: Latest[list[Source]] = Latest()
        self._summary: Latest[dict[str, Any]] = Latest()


class StoredCoefficients:
    """The source of one coefficient volume, kept until its voxels change."""

    def __init__(self) -> None:
        self._kept: tuple[object, Source] | None = None

    def placed(self, node: Node) -> list[Placed]:
        if node is None:
            self._kept = None
            return []
        data, affine = stored_map(node)
        key = node, node.GetImageData().GetMTime()
        if not self._kept or self._kept[0] != key:
            self._kept = key, stored_source(node.GetAttribute(GLYPHS_ATTRIBUTE), affine, data)
        # A hardened transform has moved the voxels but not turned their coefficients.
        hardened = affine_of(node) @ np.linalg.inv(affine)
        return [Placed(self._kept[1], to_world(node) @ hardened)]
