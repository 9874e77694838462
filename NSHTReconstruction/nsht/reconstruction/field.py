"""ODFs on a voxel grid: what glyphs, pictures and tracts all read."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.errors import NSHTError
from nsht.reconstruction.model import Model
from nsht.reconstruction.outputs import OUTPUTS, peaks_of
from nsht.reconstruction.report import report_of
from nsht.reconstruction.result import Reconstruction
from nsht.reconstruction.settings import Settings
from nsht.scan.spread import spread_within

# From voxel indices (n, 3) to a row of values for each.
Lookup = Callable[[Array], Array]

_TYPICAL_VOXELS = 200
_MOST_KEPT_VOXELS = 200_000


class OdfField:
    """One kind of ODF, fitted on demand or read from stored maps.

    Attributes:
        kind: "odf" for the diffusion ODF, "fod" for the fibre ODF.
        affine: Voxel to world. Coefficients and peaks are in that world's axes.
        mask: (i, j, k), where there is an ODF.
        coefficients, peaks: Give (n, coefficients) and (n, 9) for voxel indices (n, 3).
        report: Of the run that made the ODFs; empty if that is not known.
        afresh: ``coefficients`` without its memory, so that any thread may call it. None for a
            result that has only peaks.
    """

    def __init__(
        self,
        kind: str,
        affine: Array,
        mask: Array,
        coefficients: Lookup,
        report: dict[str, Any],
        peaks: Lookup | None = None,
    ) -> None:
        self.kind, self.affine, self.mask, self.report = kind, affine, mask, report
        self.coefficients = coefficients
        self.afresh: Lookup | None = getattr(coefficients, "compute", coefficients)
        self.peaks = peaks or RememberedLookup(
            mask.shape, lambda voxels: peaks_of(kind, coefficients(voxels).T).T
        )

    @classmethod
    def fitted(cls, calibration: Calibration, settings: Settings, kind: str) -> "OdfField":
        """Each voxel is reconstructed when it is first asked for."""
        model = Model(calibration, replace(settings, outputs=(kind,)))
        series = RememberedLookup(model.mask.shape, lambda voxels: model.fit(voxels, [kind])[kind])
        return cls(kind, model.scan.affine, model.mask, series, report_of(model))

    @classmethod
    def stored(cls, result: Reconstruction, kind: str) -> "OdfField":
        """From a result that holds this ODF's coefficients, its peaks, or both."""
        peaks = next(name for name, output in OUTPUTS.items() if output.peaks_of == kind)
        if kind not in result and peaks not in result:
            raise NSHTError(
                f"This result has no '{kind}'. Reconstruct again with it among the outputs."
            )
        first = result[kind][..., :1] if kind in result else result[peaks][..., :3]
        mask = (np.isfinite(first) & (first != 0)).any(axis=-1)

        def lookup(name: str) -> Lookup:
            return lambda voxels: result[name][tuple(voxels.T)]

        known_peaks = lookup(peaks) if peaks in result else None
        field = cls(kind, result.affine, mask, lookup(kind), result.report, known_peaks)
        if kind not in result:
            field.afresh = None
        return field

    @cached_property
    def typical(self) -> Array:
        """Coefficients (k, voxels) from all over the mask: a yardstick that no region changes."""
        numbers = spread_within(self.mask, self.affine, _TYPICAL_VOXELS)
        numbers = numbers if len(numbers) else np.zeros(1, np.intp)
        voxels = np.column_stack(np.unravel_index(numbers, self.mask.shape, order="F"))
        return self.coefficients(voxels).T


class RememberedLookup:
    """A lookup that keeps what it has computed, so that a drag pays only for its edge."""

    def __init__(self, shape: tuple[int, ...], compute: Lookup) -> None:
        self._shape, self.compute = shape, compute
        self._forget()

    def __call__(self, voxels: Array) -> Array:
        if self._used > _MOST_KEPT_VOXELS:
            self._forget()
        flat = np.ravel_multi_index(tuple(voxels.T), self._shape)
        if len(new := np.unique(flat[self._rows[flat] == 0])):
            self._keep(new, self.compute(np.column_stack(np.unravel_index(new, self._shape))))
        return self._values[self._rows[flat] - 1]

    def _forget(self) -> None:
        # Counted from 1, so that untouched pages of zeros cost no memory.
        self._rows = np.zeros(np.prod(self._shape), np.int32)
        self._values, self._used = np.empty((0, 0), np.float32), 0

    def _keep(self, flat: Array, values: Array) -> None:
        end = self._used + len(flat)
        if end > len(self._values):
            self._values = np.resize(self._values, (2 * end, values.shape[1]))
        self._values[self._used : end] = values
        self._rows[flat] = 1 + np.arange(self._used, end)
        self._used = end
