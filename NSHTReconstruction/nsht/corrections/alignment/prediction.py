"""What the volumes of one shell say about each other.

A voxel's samples are taken to be a Gaussian process over the sphere (Andersson and Sotiropoulos,
"Non-parametric representation and prediction of single- and multi-shell diffusion-weighted MRI
data using Gaussian processes", NeuroImage 122, 2015). Their mean is free, and their covariance is

    C = n (ρ K + I),

with n the noise variance, K the correlation that the tissue prior gives two directions, and ρ the
voxel's anisotropy over its noise. This needs no spare samples, so it serves ring schemes too.
"""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.prior.tissue import tissue_moments
from nsht.sampling.gradients import GradientTable

# The values of ρ that a voxel may take, from fluid to the densest white matter.
ANISOTROPIES = 0.03 * 5.0 ** np.arange(7)
# Degrees of freedom of the Student distribution that stands in for the Gaussian, so that vessels,
# eyes and ghosts count for little.
_TAILS = 4.0
_LMAX = 8
# A shell with fewer volumes has no mean to speak of, and joins the next.
_SMALLEST_GROUP = 5
# Larger shells are dealt into several groups, which keeps the time linear in the volumes.
_LARGEST_GROUP = 64
_FILL_STEPS = 8


def volume_groups(table: GradientTable) -> list[Array]:
    """The volumes that are compared with each other: the baselines, then by rising b."""
    shells: list[Array] = []
    for shell in table.shells:
        if shells and len(shells[-1]) < _SMALLEST_GROUP:
            shells[-1] = np.r_[shells[-1], shell.volumes]
        else:
            shells.append(shell.volumes)
    if len(shells) > 1 and len(shells[-1]) < _SMALLEST_GROUP:
        shells[-2:] = [np.concatenate(shells[-2:])]
    return [
        np.sort(volumes[start::parts])
        for volumes in (table.baselines, *shells)
        for parts in [-(-len(volumes) // _LARGEST_GROUP)]
        for start in range(parts)
    ]


@dataclass(frozen=True, eq=False)
class Likeness:
    """K without the mean: orthonormal ``patterns`` (volumes - 1, volumes) and the ``power`` of
    each, weakest first."""

    patterns: Array
    power: Array

    @classmethod
    def of(cls, bvals: Array, directions: Array) -> "Likeness":
        """For b-values (volumes,), which are 0 for baselines, and unit directions (volumes, 3)."""
        count = len(bvals)
        kernel = np.zeros((count, count))
        if bvals.any():
            b = float(f"{bvals.mean():.2g}")
            series = np.zeros(_LMAX + 1)
            degrees = np.arange(2, _LMAX + 1, 2)
            series[degrees] = tissue_moments((b,), _LMAX).signal[:, 0, 0] * (2 * degrees + 1)
            kernel = np.polynomial.legendre.legval(directions @ directions.T, series / series.sum())
            # Where small shells were joined, the decay between them is unknown too.
            decay = 10 * np.log(bvals / bvals.mean())
            kernel += np.outer(decay, decay)
        contrasts = np.linalg.svd(np.ones((1, count)))[2][1:]
        power, mixtures = np.linalg.eigh(contrasts @ kernel @ contrasts.T)
        return cls((mixtures.T @ contrasts).astype(np.float32), np.maximum(power, 0))

    def precision(self, anisotropy: float) -> Array:
        """n C⁻¹ (volumes, volumes). Times samples, it leaves what the model takes for noise."""
        return (self.patterns.T / (anisotropy * self.power + 1).astype("f4")) @ self.patterns

    def noise(self, values: Array) -> float:
        """n, from the weakest third of the patterns in ``values`` (volumes, voxels)."""
        weak = self.patterns[: -(-len(self.power) // 3)] @ values
        rounding = 1e-8 * float(np.mean(values[0] ** 2)) + 1e-30
        return max(float(np.median(np.mean(weak**2, axis=0))), rounding)

    def classify(self, values: Array, noise: float) -> tuple[Array, Array, Array]:
        """Each voxel's likeliest index into ``ANISOTROPIES``, its weight in place of 1 / n, and
        its negative log-likelihood per sample, but for a constant."""
        variances = np.outer(ANISOTROPIES, self.power) + 1
        squares = (1 / variances).astype(np.float32) @ (self.patterns @ values) ** 2
        spread = (squares + np.float32(_TAILS * noise)) / np.float32(len(self.power) + _TAILS)
        costs = np.log(spread) + np.log(spread / np.float32(noise)) * np.float32(
            _TAILS / len(self.power)
        )
        costs += np.log(variances).mean(axis=1, keepdims=True).astype(np.float32)
        classes = costs.argmin(axis=0)
        chosen = classes, np.arange(len(classes))
        return classes, 1 / spread[chosen], costs[chosen] / 2

    def fill(self, values: Array, missing: Array) -> Array:
        """``values`` (volumes, voxels), changed in place to have the expected value of each
        ``missing`` sample given the voxel's others. A voxel with no others is left as it is."""
        voxels = np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0))
        if not len(voxels):
            return values
        block, unknown = values[:, voxels], missing[:, voxels]
        mean = np.sum(block, axis=0, where=~unknown) / np.sum(~unknown, axis=0, dtype="f4")
        block = np.where(unknown, mean, block)
        block = _least_surprise(block, unknown, self.precision(ANISOTROPIES[2]))
        classes = self.classify(block, self.noise(block))[0]
        for index in np.unique(classes).tolist():
            members = classes == index
            block[:, members] = _least_surprise(
                block[:, members], unknown[:, members], self.precision(ANISOTROPIES[index])
            )
        values[:, voxels] = block
        return values


def _least_surprise(values: Array, free: Array, precision: Array) -> Array:
    """Minimise xᵀ P x over the ``free`` samples of every voxel at once, by conjugate gradients."""
    residual = -(precision @ values) * free
    direction, size = residual, np.sum(residual**2, axis=0)
    for _ in range(min(_FILL_STEPS, free.sum(axis=0).max())):
        pushed = (precision @ direction) * free
        step = size / np.maximum(np.sum(direction * pushed, axis=0), 1e-30)
        values = values + step * direction
        residual = residual - step * pushed
        size, before = np.sum(residual**2, axis=0), size
        direction = residual + size / np.maximum(before, 1e-30) * direction
    return values
