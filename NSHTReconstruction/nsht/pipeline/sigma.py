"""The noise level that a run works with."""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.pipeline.memo import per_scan
from nsht.pipeline.noise_level import estimate_noise, typical_baseline
from nsht.pipeline.scan import Scan
from nsht.pipeline.settings import Settings
from nsht.pipeline.survey import survey

ASSUMED_SNR = 30
_MOST_DISAGREEMENT = 2.5
_LOWEST, _HIGHEST = 1e-5, 1e3


@dataclass(frozen=True)
class Sigma:
    """``value`` in intensity units: the median, for a map; a mere assumption, if unknown."""

    value: float
    source: str

    @classmethod
    def of(cls, scan: Scan, settings: Settings) -> "Sigma":
        if not isinstance(settings.sigma, str):
            return cls(settings.sigma, "given")
        if scan.sigma_map is not None:
            return cls(_noise_map(scan)[1], "noise map")
        level = estimate_noise(scan, settings.coils)
        return cls(level.sigma or typical_baseline(scan) / ASSUMED_SNR, level.source)

    @property
    def known(self) -> bool:
        return self.source != "unknown"

    def doubts(self, scan: Scan, coils: int) -> list[str]:
        """Warnings about this level."""
        if not self.known:
            return ["The noise level σ could not be estimated. Give σ if you know it."]
        found = estimate_noise(scan, coils).sigma
        if found and not 1 / _MOST_DISAGREEMENT < self.value / found < _MOST_DISAGREEMENT:
            return [
                f"σ was given as {self.value:.4g}, but the scan suggests {found:.4g}. "
                "Check that it is in the scan's own intensity units."
            ]
        return []

    def relative(self, scan: Scan, voxels: Array | slice, baseline: Array) -> Array:
        """sigma / S0 for these voxels."""
        sigma = _noise_map(scan)[0][voxels] if self.source == "noise map" else self.value
        with np.errstate(over="ignore"):
            return np.clip(sigma / np.maximum(baseline, 1e-30), _LOWEST, _HIGHEST)


@per_scan
def _noise_map(scan: Scan) -> tuple[Array, float]:
    """The map by voxel number, its gaps filled with its median in tissue; and that median."""
    values = np.array(scan.sigma_map, dtype=np.float32).ravel(order="F")
    valid = np.isfinite(values) & (values > 0)
    if not valid.any():
        raise NSHTError("The noise map has no value above 0. Give σ as a number, or leave it out.")
    tissue = survey(scan).tissue
    median = float(np.median(values[tissue[valid[tissue]] if valid[tissue].any() else valid]))
    values[~valid] = median
    return values, median
