"""What tracts and maps come from: a scan with its settings, or a stored result."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from slicer import vtkMRMLVolumeNode

from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.errors import NSHTError
from nsht.reconstruction.field import OdfField
from nsht.reconstruction.model import Model
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.settings import Settings
from nsht.reconstruction.statistics import MEASURED
from nsht.scan.spread import spread_within
from nsht.scene.nodes.results import maps_with, stored_map
from nsht.tracts.streamlines import Tracts, nearest_voxels
from nsht.tracts.tracer import Tracer

_TYPICAL_VOXELS = 400


class Origin(ABC):
    """Quick to make. The slow parts come when first asked for, on any thread.

    Attributes:
        affine, mask: The grid, in the volume's own space.
        maps: The names that ``values`` knows.
        report: Of the fit; empty if that is not known.
    """

    maps: tuple[str, ...]

    def __init__(self, field: OdfField) -> None:
        self.affine, self.mask = field.affine, field.mask
        self.report: dict[str, Any] = field.report
        self._tops = {"fa": 1.0}

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self._followed())

    @abstractmethod
    def values(self, voxels: Array, names: Sequence[str]) -> dict[str, Array]:
        """Each named map at voxel indices (n, 3)."""

    def along(self, tracts: Tracts, name: str) -> Array:
        """A map's value in the voxel of each point."""
        voxels, _ = nearest_voxels(tracts.points, self.mask.shape, self.affine)
        numbers = np.ravel_multi_index(tuple(voxels), self.mask.shape, mode="clip")
        distinct, each = np.unique(numbers, return_inverse=True)
        found = self.values(np.transpose(np.unravel_index(distinct, self.mask.shape)), [name])
        return found[name][each]

    def top(self, name: str) -> float:
        """Where a map's colour scale ends. No region changes it."""
        if name not in self._tops:
            numbers = spread_within(self.mask, self.affine, _TYPICAL_VOXELS)
            voxels = np.transpose(np.unravel_index(numbers, self.mask.shape, order="F"))
            values = self.values(voxels, [name])[name]
            # Fluid has the highest diffusivities, and would leave tissue no contrast.
            top = 2 * np.median(values) if OUTPUTS[name].unit else values.max()
            self._tops[name] = float(f"{top:.2g}") or 1.0
        return self._tops[name]

    @abstractmethod
    def _followed(self) -> OdfField: ...


class ScanOrigin(Origin):
    """``field`` is any that was fitted to this scan with these settings."""

    maps = (*MEASURED, "colour_fa")

    def __init__(self, field: OdfField, calibration: Calibration, settings: Settings) -> None:
        super().__init__(field)
        self.calibration, self.settings = calibration, settings

    def is_of(self, calibration: Calibration | None, settings: Settings) -> bool:
        alike = replace(settings, outputs=self.settings.outputs) == self.settings
        return alike and calibration is self.calibration

    def values(self, voxels: Array, names: Sequence[str]) -> dict[str, Array]:
        return self._model.fit(voxels, names)

    @cached_property
    def _model(self) -> Model:
        return Model(self.calibration, replace(self.settings, outputs=self.maps))

    def _followed(self) -> OdfField:
        return OdfField.fitted(self.calibration, self.settings, "fod")


class ResultOrigin(Origin):
    """The ``field`` of a coefficient volume, and the maps that were made with it."""

    def __init__(self, field: OdfField, volume: vtkMRMLVolumeNode) -> None:
        super().__init__(field)
        self.field, nodes = field, maps_with(volume)
        self._stored: dict[str, Array] = {}
        for name in ScanOrigin.maps:
            # A map that the user has since cropped or resampled must not cost the glyphs.
            with suppress(KeyError, NSHTError):
                self._stored[name] = stored_map(nodes[name])[0]
        self.maps = tuple(self._stored)

    def values(self, voxels: Array, names: Sequence[str]) -> dict[str, Array]:
        return {name: self._stored[name][tuple(voxels.T)] for name in names}

    def _followed(self) -> OdfField:
        return self.field
