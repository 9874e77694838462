"""Pools the voxels of one tile: a first estimate in large patches, then a finer one in small."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_matrix
from nsht.corrections.neighbours.filters import shrinkage, wiener
from nsht.corrections.neighbours.kinship import kinship
from nsht.corrections.neighbours.local_noise import local_sigma, noise_variance
from nsht.corrections.neighbours.patches import Patches, padded
from nsht.noise.moments import floor_bias
from nsht.sampling.gradients import GradientTable

# Constants were chosen by coefficient error and false peaks on the tuning phantoms, and by how well
# left-out directions of real scans were predicted.
# The side and stride of patches. Larger ones are no more accurate, and closer ones gain 2% for
# three times the work.
_FIRST, _SECOND = (4, 3), (2, 1)
# With fewer samples than this, unrelated fibres would pass for a patch's own level of noise.
_FEWEST_TO_MEASURE_NOISE = 12
# Longer tables are cut down to the tile's strongest components, and any more that have this many
# times the power that noise can. The time of a patch grows as their cube.
_COMPONENTS, _CLEAR_SIGNAL = 48, 2.0
# A first estimate holds some of its own noise, which this weight on the variance offsets. The
# weight is halved once it keeps this share of the components, since it then drops weak signal too.
_CAUTION, _RICH = 3.0, 0.1
# The noise's variance that the fit should allow for, over the share that the first estimate keeps.
_NOISE_LEFT = 0.85
# Anisotropy is halved where its energy is this many times what noise leaves there.
_SIGNIFICANCE = 3.5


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
        measure_sigma: Whether each place's sigma is measured, or taken as given.
        measure_spread: Whether a patch's weak components still show its noise.
    """

    table: GradientTable
    coils: int
    remove_floor: bool
    noise_kept: float
    measure_sigma: bool
    measure_spread: bool

    @cached_property
    def volumes(self) -> Array:
        return np.concatenate([self.table.baselines, *(s.volumes for s in self.table.shells)])

    @cached_property
    def _means(self) -> Array:
        """Orthonormal columns (samples, 1 + shells): the mean baseline, and each shell's mean."""
        counts = [len(self.table.baselines), *(len(s.volumes) for s in self.table.shells)]
        return np.repeat(np.diag(np.power(counts, -0.5)), counts, axis=0)

    @cached_property
    def _degree_two(self) -> Array:
        """Orthonormal columns (samples, up to 5) that hold most of any tissue's anisotropy."""
        harmonics = sh_matrix(self.table.directions[self.volumes], 2)[:, 1:]
        harmonics[: len(self.table.baselines)] = 0
        harmonics -= self._means @ (self._means.T @ harmonics)
        columns, strengths, _ = np.linalg.svd(harmonics, full_matrices=False)
        return columns[:, strengths > 1e-6]

    def __call__(
        self, samples: Array, sigma: Array, inside: Array, check: Callable[[], None]
    ) -> PooledTile:
        """Pool a tile.

        Args:
            samples: (voxels, samples) finite intensities, in units of the typical sigma.
            sigma: (voxels,) in the same units.
            inside: The tile's mask, whose voxels those are.
            check: Called often; it may raise to stop the work.
        """
        basis = self._basis(samples, sigma)
        pilot, variance, kept = self._first(samples, basis, sigma, Patches(inside, *_FIRST), check)
        if (
            self.measure_sigma
            and samples.shape[1] - len(self.table.baselines) + 1 >= _FEWEST_TO_MEASURE_NOISE
        ):
            sigma = local_sigma(pilot, variance / self.noise_kept**2, sigma, inside, self.coils)
        trust = kinship(samples @ self._degree_two / np.sqrt(variance)[:, None], inside)
        if not trust.any():
            return PooledTile(samples, trust, sigma, sigma)
        unbiased, level = samples, sigma[:, None]
        if self.remove_floor:
            bias = floor_bias(pilot / level, self.coils) * level
            unbiased, pilot = samples - bias, np.maximum(pilot - bias, 0)
        caution = _CAUTION / (1 + kept / _RICH)
        patches = Patches(inside, *_SECOND)
        pooled = self._second(unbiased, pilot, basis, sigma, caution, patches, check)
        pooled += (1 - trust[:, None]) * (samples - pooled)
        floor = (1 - trust) * sigma
        return PooledTile(pooled, trust, floor + trust * sigma * np.sqrt(_NOISE_LEFT * kept), floor)

    def _basis(self, samples: Array, sigma: Array) -> Array:
        """Orthonormal columns (samples, components) that span the tile's signals."""
        count, size = samples.shape
        # Repeats of the baseline differ by noise alone.
        merged = np.hstack([self._means[:, :1], np.eye(size)[:, len(self.table.baselines) :]])
        if merged.shape[1] <= _COMPONENTS:
            return merged
        powers, axes = np.linalg.eigh(merged.T @ (samples.T @ samples) @ merged)
        edge = np.mean(sigma**2) * (np.sqrt(count) + np.sqrt(size)) ** 2
        return merged @ axes[:, -max(_COMPONENTS, np.sum(powers > _CLEAR_SIGNAL * edge)) :]

    def _first(
        self,
        samples: Array,
        basis: Array,
        sigma: Array,
        patches: Patches,
        check: Callable[[], None],
    ) -> tuple[Array, Array, Array]:
        """Mean magnitudes (voxels, samples), their noise's variance, and the share of it kept."""
        repeats = len(self.table.baselines)
        size = samples.shape[1] - repeats + 1
        energy = np.sum(samples[:, repeats:] ** 2, axis=1) + (samples @ self._means[:, 0]) ** 2
        latent, energy = padded(samples @ basis), padded(energy)
        expected = padded((self.noise_kept * sigma) ** 2)

        def estimate(members: Array) -> tuple[Array, Array]:
            patch, counts = latent[members], np.sum(members < len(samples), axis=1)
            powers, axes = np.linalg.eigh(patch.transpose(0, 2, 1) @ patch)
            powers, axes = powers[:, ::-1], axes[:, :, ::-1]
            variance = expected[members].sum(axis=1) / counts
            if self.measure_spread and size >= _FEWEST_TO_MEASURE_NOISE:
                total = energy[members].sum(axis=1)
                variance = noise_variance(powers, total, counts, size, variance)
            gains = shrinkage(powers, counts, size, variance)
            rank = max(1, np.count_nonzero(gains > 1e-4, axis=1).max())
            axes, gains = np.ascontiguousarray(axes[:, :, :rank]), gains[:, :rank]
            values = np.empty((*members.shape, patch.shape[2] + 2))
            values[..., :-2] = patch @ axes @ (axes * gains[:, None]).transpose(0, 2, 1)
            freedom = np.sum(gains**2, axis=1)
            values[..., -2] = variance[:, None]
            values[..., -1] = (np.maximum(freedom, 1) / size)[:, None]
            return values, _weights(freedom, counts, size, members)

        found = patches.average(estimate, basis.shape[1], check)
        return found[:, :-2] @ basis.T, found[:, -2], found[:, -1]

    def _second(
        self,
        samples: Array,
        pilot: Array,
        basis: Array,
        sigma: Array,
        caution: Array,
        patches: Patches,
        check: Callable[[], None],
    ) -> Array:
        """The signal (voxels, samples), without any anisotropy that noise would explain."""
        cautions = padded(caution)
        noisy, guide = padded(samples @ basis), padded(pilot @ basis)
        variances, means = padded((self.noise_kept * sigma) ** 2), basis.T @ self._means

        def estimate(members: Array) -> tuple[Array, Array]:
            first, counts = guide[members], np.sum(members < len(samples), axis=1)
            variance = variances[members].sum(axis=1) / counts
            filtered, solved = wiener(
                noisy[members], first, counts, cautions[members].sum(axis=1) / counts * variance
            )
            # The trace of the filter, and the part of it that falls on the shells' means.
            freedom = np.einsum("pmc,pmc->p", first, solved)
            isotropic = np.einsum("pms,pms->p", first @ means, solved @ means)
            values = np.empty((*members.shape, first.shape[2] + 1))
            values[..., :-1] = filtered
            values[..., -1] = (variance * (freedom - isotropic))[:, None]
            return values, _weights(freedom, counts, len(basis), members)

        found = patches.average(estimate, basis.shape[1], check)
        signal, noise = found[:, :-1] @ basis.T, found[:, -1]
        # Beside a bundle, a round voxel's noise survives in the shape of that bundle's signal.
        anisotropy = signal - signal @ self._means @ self._means.T
        energy, chance = np.sum(anisotropy**2, axis=1) ** 2, (_SIGNIFICANCE * noise) ** 2
        return signal - anisotropy * (chance / (energy + chance + 1e-30))[:, None]


def _weights(freedom: Array, counts: Array, size: int, members: Array) -> Array:
    """The reciprocal of the noise in a patch's estimates: its own, and that of the components."""
    return np.broadcast_to(1 / np.maximum(freedom * (1 + size / counts), 1)[:, None], members.shape)
