"""Where glyphs get their values: a model fitted on demand, or a volume of coefficients."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nsht.arrays import Array
from nsht.glyphs.shapes import full_size
from nsht.odf.peaks import find_peaks
from nsht.pipeline.model import Model
from nsht.pipeline.scan import Scan
from nsht.pipeline.settings import Settings

_TYPICAL_VOXELS = 200
_MOST_KEPT_VOXELS = 200_000


class VoxelMemo:
    """Remembers a function from voxels (n, 3) to values (n, k): a drag pays only for its edge."""

    def __init__(self, shape: tuple[int, ...], compute: Callable[[Array], Array]) -> None:
        self._shape, self._compute = shape, compute
        self._forget()

    def __call__(self, voxels: Array) -> Array:
        if self._used > _MOST_KEPT_VOXELS:
            self._forget()
        flat = np.ravel_multi_index(tuple(voxels.T), self._shape)
        if len(new := np.unique(flat[self._rows[flat] == 0])):
            self._keep(new, self._compute(np.column_stack(np.unravel_index(new, self._shape))))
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


class Source:
    """ODFs of one ``kind`` on a voxel grid, in the axes that ``affine`` leads to.

    ``coefficients`` and ``peaks`` take voxels (n, 3) and give a row for each.
    """

    def __init__(
        self,
        kind: str,
        affine: Array,
        mask: Array,
        coefficients: Callable[[Array], Array],
        report: dict[str, Any],
    ) -> None:
        self.kind, self.affine, self.mask, self.report = kind, affine, mask, report
        self.coefficients = series = VoxelMemo(mask.shape, coefficients)
        self.peaks = VoxelMemo(mask.shape, lambda voxels: find_peaks(series(voxels).T).T)
        self._typical = series(_scattered(mask))
        self._full_sizes: dict[str, float] = {}

    def full_size(self, normalisation: str) -> float:
        """One yardstick for the whole volume, so glyphs keep their size as the region moves."""
        if normalisation not in self._full_sizes:
            self._full_sizes[normalisation] = full_size(self._typical.T, normalisation)
        return self._full_sizes[normalisation]


def fitted_source(scan: Scan, settings: Settings, kind: str) -> Source:
    model = Model(scan, replace(settings, outputs=(kind,)))
    return Source(
        kind, scan.affine, model.mask, lambda voxels: model.fit(voxels, [kind])[kind], model.report
    )


def stored_source(kind: str, affine: Array, data: Array) -> Source:
    mask = np.isfinite(data[..., 0]) & (data[..., 0] != 0)
    return Source(kind, affine, mask, lambda voxels: data[tuple(voxels.T)], {})


def _scattered(mask: Array) -> Array:
    """The same few voxels of the mask every time, or one outside an empty mask."""
    inside = np.flatnonzero(mask) if mask.any() else np.zeros(1, int)
    picks = np.random.default_rng(0).choice(inside, min(_TYPICAL_VOXELS, len(inside)), False)
    return np.column_stack(np.unravel_index(picks, mask.shape))
