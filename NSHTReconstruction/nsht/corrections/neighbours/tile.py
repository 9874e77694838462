"""Pools the voxels of one tile."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_matrix
from nsht.corrections.neighbours.kinship import kinship
from nsht.corrections.neighbours.local_noise import compression, local_sigma, without_floor
from nsht.corrections.neighbours.passes import FirstEstimate, first_pass, second_pass
from nsht.corrections.neighbours.patches import Patches
from nsht.sampling.gradients import GradientTable

# These were chosen by coefficient error and false peaks on the tuning phantoms, by the contrast of
# faint lesions, and by how well left-out directions of real scans were predicted.

# The side and stride of each pass's patches. Larger ones are no more accurate.
_FIRST, _SECOND = (4, 3), (2, 1)
# With fewer samples than this, unrelated fibres would pass for a patch's own level of noise.
_FEWEST_TO_MEASURE_NOISE = 12
# Longer tables are cut down to the tile's strongest components, and any more that have this many
# times the power that noise can. The time of a patch grows as their cube.
_COMPONENTS, _CLEAR_SIGNAL = 48, 2.0
# A small, faint lesion is too weak a component for the first pass. Its guide to the second
# therefore moves this far back to each voxel's own baseline and shell means.
_OWN_MEANS = 0.6
# A first estimate holds some of its own noise, which this weight on the variance offsets. The
# weight is halved once it keeps this share of the components, since it then drops weak signal too.
_CAUTION, _RICH = 3.0, 0.1
# Anisotropy is halved where its energy is this many times what noise leaves there.
_SIGNIFICANCE = 3.5
# The variance that the fit should allow for, over the share that the first estimate keeps.
_NOISE_LEFT = 0.85
# Where it keeps this share, as in large voxels with little noise, only half counts as noise: the
# fit would otherwise shrink real detail a second time.
_DETAILED = 0.3
# A voxel that is still this many sigmas rough has an artefact that its neighbours share, or else
# so much detail that noise hardly matters. Either way the fit is told of all its noise.
_ROUGH = 2.2


class PooledTile(NamedTuple):
    """Rows are the tile's voxels, and intensities are in units of the scan's typical sigma.

    Attributes:
        samples: (voxels, samples).
        trust: (voxels,) how far each was pooled, from 0 to 1.
        noise: (voxels,) the sigma that is left.
        floor: (voxels,) the sigma whose floor is left.
    """

    samples: Array
    trust: Array
    noise: Array
    floor: Array


@dataclass(frozen=True, eq=False)
class TilePooler:
    """What all tiles of a scan share.

    Attributes:
        table: The scan's. Samples are its baselines, then its shells in order.
        coils: 1 for Rician noise, more for a sum of squares, 0 for noise with no floor.
        remove_floor: Whether the floor falls with the noise, or stays where it is.
        noise_kept: The noise's spread over the sigma of its floor; below 1 after resampling.
        smooth: Orthonormal rows (components, weighted samples) that hold tissue's signal.
        measure_sigma: Whether each place's sigma is measured, or taken as given.
        measure_spread: Whether a patch's weak components still show its noise.
    """

    table: GradientTable
    coils: int
    remove_floor: bool
    noise_kept: float
    smooth: Array | None
    measure_sigma: bool
    measure_spread: bool

    @cached_property
    def volumes(self) -> Array:
        return np.concatenate([self.table.baselines, *(s.volumes for s in self.table.shells)])

    def __call__(
        self, samples: Array, sigma: Array, inside: Array, check: Callable[[], None]
    ) -> PooledTile:
        """Pool a tile.

        Args:
            samples: (voxels, samples) finite float32 intensities, in units of the typical sigma.
            sigma: (voxels,) in the same units.
            inside: The tile's mask, whose voxels those are.
            check: Called often; it may raise to stop the work.
        """
        pilot, first = self._first(samples, sigma, Patches(inside, *_FIRST, check))
        if self.measure_sigma and self._measures_noise:
            spread = first.variance / self.noise_kept**2
            sigma = local_sigma(pilot, spread, sigma, inside, self.coils)
        unbiased, magnified = samples, np.ones_like(sigma)
        if self.remove_floor:
            signal, magnified = without_floor(pilot, sigma, first.kept, self.coils)
            unbiased, pilot = samples - pilot + signal, signal
        anisotropy = samples @ self._degree_two(pilot) / np.sqrt(first.variance)[:, None]
        trust = kinship(anisotropy, inside)
        if not trust.any():
            return PooledTile(samples, trust, sigma, sigma)

        pilot += _OWN_MEANS * ((unbiased - pilot) @ self._means) @ self._means.T
        basis, variance = self._basis(unbiased, sigma), (self.noise_kept * sigma) ** 2
        latent, let_through = second_pass(
            Patches(inside, *_SECOND, check),
            (unbiased @ basis).astype(float),
            (pilot @ basis).astype(float),
            variance * _CAUTION / (1 + first.kept / _RICH),
            basis.T @ self._means,
        )
        counted = magnified / (1 + (first.kept / _DETAILED) ** 2)
        pooled = self._rounded(latent.astype("f4") @ basis.T, let_through * variance * counted)
        partly = np.flatnonzero(trust < 1)
        pooled[partly] += (1 - trust[partly, None]) * (samples[partly] - pooled[partly])
        left = np.sqrt(_NOISE_LEFT * first.kept * counted)
        left = np.minimum(np.maximum(left, self._roughness(pooled) / (_ROUGH * sigma) ** 2), 1)
        floor = (1 - trust) * sigma
        return PooledTile(pooled, trust, floor + trust * sigma * left, floor)

    def _first(self, samples: Array, sigma: Array, patches: Patches) -> tuple[Array, FirstEstimate]:
        """The first estimate as mean magnitudes (voxels, samples), and as the pass gave it."""
        basis, evidence = self._basis(samples, sigma), None
        latent = (samples @ basis).astype(float)
        if self._measures_noise:
            left_out = samples @ self._merged @ self._merged.T - latent.astype("f4") @ basis.T
            energy = sum(np.einsum("vs,vs->v", part, part) for part in (latent, left_out))
            evidence = np.column_stack([energy, compression(samples, sigma, self.coils)])
        expected = (self.noise_kept * sigma) ** 2
        first = first_pass(patches, latent, expected, self._merged.shape[1], evidence)
        return first.latent.astype("f4") @ basis.T, first

    def _rounded(self, signal: Array, noise: Array) -> Array:
        """``signal`` without anisotropy that an energy (voxels,) of ``noise`` would explain.

        Beside a bundle, a round voxel's noise survives in the shape of that bundle's signal.
        """
        anisotropy = signal - signal @ self._means @ self._means.T
        energy = np.einsum("vs,vs->v", anisotropy, anisotropy).astype(float)
        chance = (_SIGNIFICANCE * noise) ** 2
        anisotropy *= (chance / (energy**2 + chance + 1e-30)).astype("f4")[:, None]
        return np.subtract(signal, anisotropy, out=anisotropy)

    def _roughness(self, signal: Array) -> Array:
        """The variance (voxels,) of what tissue can hardly produce."""
        if self.smooth is None:
            return np.zeros(len(signal))
        weighted, rows = signal[:, len(self.table.baselines) :], self.smooth.astype("f4")
        rough = weighted - weighted @ rows.T @ rows
        return np.einsum("vs,vs->v", rough, rough) / (rows.shape[1] - len(rows))

    @property
    def _measures_noise(self) -> bool:
        return self.measure_spread and self._merged.shape[1] >= _FEWEST_TO_MEASURE_NOISE

    @cached_property
    def _means(self) -> Array:
        """Orthonormal columns (samples, 1 + shells): the mean baseline, and each shell's mean."""
        counts = [len(self.table.baselines), *(len(s.volumes) for s in self.table.shells)]
        return np.repeat(np.diag(np.power(counts, -0.5)), counts, axis=0).astype("f4")

    @cached_property
    def _merged(self) -> Array:
        """Orthonormal columns: the mean baseline, whose repeats differ by noise, and the rest."""
        weighted = np.eye(len(self.volumes), dtype="f4")[:, len(self.table.baselines) :]
        return np.hstack([self._means[:, :1], weighted])

    def _basis(self, samples: Array, sigma: Array) -> Array:
        """Orthonormal columns (samples, components) that span the tile's signals."""
        count, size = samples.shape
        if self._merged.shape[1] <= _COMPONENTS:
            return self._merged
        merged = (samples @ self._merged).astype(float)
        powers, axes = np.linalg.eigh(merged.T @ merged)
        edge = np.mean(sigma**2) * (np.sqrt(count) + np.sqrt(size)) ** 2
        strong = max(_COMPONENTS, int(np.sum(powers > _CLEAR_SIGNAL * edge)))
        return self._merged @ axes[:, -strong:].astype("f4")

    def _degree_two(self, signal: Array) -> Array:
        """Orthonormal columns (samples, up to 5) that hold most of the anisotropy of ``signal``.

        On each shell, anisotropy is about in proportion to b times the mean signal.
        """
        level = np.maximum(self._means @ (self._means.T @ signal.mean(axis=0)), 1e-3)
        level[: len(self.table.baselines)] = 0
        harmonics = sh_matrix(self.table.directions[self.volumes], 2)[:, 1:]
        harmonics *= (self.table.bvals[self.volumes] * level)[:, None]
        scale = np.linalg.norm(harmonics)
        harmonics -= self._means @ (self._means.T @ harmonics)
        columns, strengths, _ = np.linalg.svd(harmonics, full_matrices=False)
        return columns[:, strengths > 1e-4 * scale].astype("f4")
