"""Pooling as a step: which scans and voxels it takes, and what it records."""

from dataclasses import dataclass, replace

import numpy as np

from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.calibration.noise_level import roughness_of, smooth_rows
from nsht.calibration.sigma import Sigma
from nsht.corrections.neighbours.patches import Tile, tiles_of
from nsht.corrections.neighbours.tile import TilePooler
from nsht.work import Work

# Fewer voxels than one patch have little to tell each other.
_FEWEST_VOXELS = 64
# Chance alone lets about this share of unrelated voxels look related.
_LEAST_SHARE = 0.02
# A sample this many sigmas from zero is a fault, and would swamp its patches in rounding.
_HIGHEST_SAMPLE = 1e6
# The fractions of the time at which the tiles start and end.
_TILES = 0.03, 0.97


@dataclass(frozen=True)
class Pooling:
    """What was done, in plain values.

    Attributes:
        outcome: "pooled", or why not: "too small", "no noise level" or "unrelated".
        share: Of the tissue's voxels, those that were pooled.
        noise_left: The median in tissue, over the noise before.
    """

    outcome: str
    share: float = 0.0
    noise_left: float = 1.0


def pool_neighbours(
    calibration: Calibration, sigma: Sigma, work: Work, *, remove_floor: bool = True
) -> tuple[Calibration, Pooling]:
    """Make a scan like one taken with less noise: its spread and its floor both fall.

    Which voxels are pooled, and to what, depends on no mask or region of the user's.

    Args:
        calibration: Of the scan, after any other correction.
        sigma: Its noise.
        work: Threads, progress and cancelling.
        remove_floor: False leaves the bias of magnitudes as it is.

    Returns:
        The calibration of a float32 copy, which knows the noise left in each voxel, or the same
        one if nothing was done; and the record.
    """
    if not sigma.known:
        return calibration, Pooling("no noise level")
    tissue = calibration.automatic_mask | (calibration.baseline > calibration.survey.threshold)
    if np.count_nonzero(tissue) < _FEWEST_VOXELS:
        return calibration, Pooling("too small")
    pooled = _PooledScan(calibration, sigma, remove_floor and sigma.coils > 0, work)
    tiles = tiles_of(tissue, calibration.scan.affine)
    share = sum(work.part(*_TILES).map(pooled.add, tiles)) / np.count_nonzero(tissue)
    if share < _LEAST_SHARE:
        return calibration, Pooling("unrelated")
    surveyed = calibration.survey.tissue
    pooled.finish(surveyed)
    left = float(np.median(pooled.noise[surveyed])) / sigma.value if len(surveyed) else 1.0
    after = calibration.pooled(pooled.scan, replace(sigma, by_voxel=pooled.noise, share_left=left))
    return after, Pooling("pooled", round(float(share), 3), round(left, 3))


class _PooledScan:
    """A copy of a scan that is pooled tile by tile, and the sigma left at each voxel number."""

    def __init__(
        self, calibration: Calibration, sigma: Sigma, remove_floor: bool, work: Work
    ) -> None:
        scan = calibration.scan
        self._source, self._sigma, self._work = scan, sigma, work
        measured = sigma.source not in ("given", "noise map") and not sigma.already_denoised
        self._pooler = TilePooler(
            scan.gradients,
            sigma.coils,
            remove_floor,
            scan.noise_kept,
            smooth=smooth_rows(scan, calibration.survey.tissue),
            measure_sigma=measured,
            measure_spread=not sigma.already_denoised,
        )
        data: Array = np.empty(scan.data.shape, np.float32, order="F")
        self.scan = replace(scan, data=data, slope=1.0, intercept=0.0, noise_kept=1.0)
        self._by_volume = data.reshape(-1, data.shape[3], order="F").T
        count, plane = self._by_volume.shape[1], scan.shape[0] * scan.shape[1]
        work.part(0, _TILES[0]).map(
            self._copy, [np.s_[n : n + plane] for n in range(0, count, plane)]
        )
        level = sigma.value if sigma.by_voxel is None else sigma.by_voxel
        self._before = np.broadcast_to(np.asarray(level, np.float32), count)
        self.noise, self._floor = self._before.copy(), self._before.copy()

    def _copy(self, voxels: slice) -> None:
        self._by_volume[:, voxels] = self._source.intensities(
            voxels, np.arange(len(self._by_volume))
        )

    def add(self, tile: Tile) -> float:
        """Pool a tile's core, and say how many voxels that amounts to."""
        unit, inside = np.float32(self._sigma.value), tile.numbers >= 0
        samples = self._source.intensities(tile.numbers[inside], self._pooler.volumes).T
        sound = (np.abs(samples) < _HIGHEST_SAMPLE * self._sigma.value).all(axis=1)
        inside[inside] = sound
        core = np.zeros_like(inside)
        core[tile.core] = True
        voxels, kept = tile.numbers[inside], core[inside]
        if not kept.any():
            return 0
        pooled = self._pooler(
            samples[sound] / unit, self._before[voxels] / unit, inside, self._work.stop_if_cancelled
        )
        kept &= pooled.trust > 0
        voxels = voxels[kept]
        for volume, values in zip(self._pooler.volumes, pooled.samples[kept].T * unit, strict=True):
            self._by_volume[volume][voxels] = values
        self.noise[voxels], self._floor[voxels] = (
            pooled.noise[kept] * unit,
            pooled.floor[kept] * unit,
        )
        return float(pooled.trust[kept].sum())

    def finish(self, surveyed: Array) -> None:
        """Settle the noise that is left, and give the magnitudes the floor that goes with it."""
        # Neighbours share the artefacts of motion and pulsation, so pooling keeps those, and the
        # fit must still take them for noise.
        artefacts = roughness_of(self.scan, surveyed[self._floor[surveyed] == 0])
        voxels = np.flatnonzero(self._floor < self.noise)
        self.noise[voxels] = np.maximum(self.noise[voxels], min(artefacts, self._sigma.value))
        if not self._pooler.remove_floor:
            return
        lacking = np.sqrt(
            (2 * self._sigma.coils - 1) * (1 - (self._floor / self.noise)[voxels] ** 2)
        )
        lacking *= self.noise[voxels]

        def lift(volume: int) -> None:
            values = self._by_volume[volume]
            values[voxels] = np.hypot(np.maximum(values[voxels], 0), lacking)

        self._work.part(_TILES[1], 1).map(lift, list(self._pooler.volumes))
