"""Majorize-minimize removal of the bias of Rician and non-central chi noise.

Each round scales a magnitude d to d I_C(z) / I_(C-1)(z), with z = d fit / sigma^2, and fits again.

Varadarajan and Haldar (2015), "A majorize-minimize framework for Rician and non-central chi MR
images", IEEE Transactions on Medical Imaging 34, 2191-2202. It is wrapped round a transform as in
Bates, Khalid, McEwen, Kennedy, Daducci and Canales-Rodríguez (2018), "Efficient sampling and
robust 3D diffusion magnetic resonance imaging signal reconstruction", arXiv:1807.09637.
"""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array, at_least
from nsht.noise.bessel import bessel_ratio, fast_bessel_ratio

# Dropping finished voxels costs a copy, which pays once only this share is still running.
_WORTH_COMPACTING = 0.6
# The paper's update drives sigma to zero where the fit is exact, and the next round divides by it.
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Smoother:
    """A linear fit, from samples to fitted samples: ``synthesis @ (gains * (analysis @ d))``.

    Attributes:
        analysis: (components, samples); without ``gains``, the whole fit as (samples, samples).
        gains: (components, voxels).
        synthesis: (samples, components).
    """

    analysis: Array
    gains: Array | None = None
    synthesis: Array | None = None

    def __call__(self, samples: Array) -> Array:
        product = self.analysis @ samples
        if self.gains is None or self.synthesis is None:
            return product
        product *= self.gains
        return self.synthesis @ product

    def of_voxels(self, voxels: Array) -> "Smoother":
        """The same fit for the voxels at these indices alone."""
        if self.gains is None:
            return self
        return Smoother(self.analysis, self.gains.take(voxels, axis=1), self.synthesis)


@dataclass(frozen=True)
class Denoiser:
    """The loop, with its settings.

    Attributes:
        coils: C, 1 for Rician noise.
        update_sigma: Whether each voxel's sigma follows the paper's update at every round:
            sigma^2 = mean((d^2 + fit^2) / 2 - fit d I_C / I_(C-1)) / C.
        tolerance: A voxel is done when its fit moves by less than this many sigmas (root mean
            square).
        most_iterations: The rounds after which every voxel is done.
        momentum: The most of Nesterov's, from 0 to 1. Plain steps crawl near the noise floor.
    """

    coils: int = 1
    update_sigma: bool = False
    tolerance: float = 0.01
    most_iterations: int = 30
    momentum: float = 0.0

    def __call__(self, magnitudes: Array, sigma: Array, smoother: Smoother) -> tuple[Array, Array]:
        """Find the samples whose linear fit is the penalised likelihood estimate.

        The fit is kept non-negative by a Lagrange multiplier on each sample, which rises while
        that sample's fit is below zero (Uzawa's method), so the quadratic program shares the loop.

        Args:
            magnitudes: (samples, voxels), none below 0; float32 takes the fast Bessel ratio.
            sigma: (voxels,) in the same units.
            smoother: The regularised fit.

        Returns:
            The samples (samples, voxels), and the sigma (voxels,) that each voxel ended with.
        """
        ratio_of = fast_bessel_ratio if magnitudes.dtype == np.float32 else bessel_ratio
        finished = []
        voxels = np.arange(len(sigma))
        running = np.ones(len(sigma), bool)
        weighted, multipliers = magnitudes / sigma**2, np.zeros_like(magnitudes)
        fit = smoother(magnitudes)
        step = np.zeros_like(fit)
        for iteration in range(1, self.most_iterations + 1):
            multipliers -= fit
            at_least(multipliers, 0)
            step *= -min((iteration - 1) / (iteration + 1), self.momentum)
            step += fit
            argument = at_least(step, 0)
            argument *= weighted
            samples = ratio_of(argument, self.coils)
            samples *= magnitudes
            if self.update_sigma:
                sigma = self._next_sigma(magnitudes, fit, samples)
                weighted = magnitudes / sigma**2
            samples += multipliers
            step, fit = fit, smoother(samples)
            step -= fit
            moved = np.einsum("sv,sv->v", step, step) / len(step)
            settled = (moved < (self.tolerance * sigma) ** 2) | (iteration == self.most_iterations)
            done = np.flatnonzero(settled & running)
            finished.append((voxels[done], samples.take(done, axis=1), sigma[done]))
            running[done] = False
            if not running.any():
                break
            if running.mean() < _WORTH_COMPACTING:
                kept = np.flatnonzero(running)
                smoother = smoother.of_voxels(kept)
                state = (voxels, running, sigma, magnitudes, weighted, multipliers, fit, step)
                voxels, running, sigma, magnitudes, weighted, multipliers, fit, step = (
                    part.take(kept, axis=-1) for part in state
                )
        voxels, samples, sigma = (
            np.concatenate(part, axis=-1) for part in zip(*finished, strict=True)
        )
        order = np.argsort(voxels)
        return samples.take(order, axis=1), sigma[order]

    def _next_sigma(self, magnitudes: Array, fit: Array, unbiased: Array) -> Array:
        energy = (magnitudes**2 + fit**2) / 2 - fit * unbiased
        return np.sqrt(np.maximum(energy.mean(axis=0) / self.coils, _LEAST_VARIANCE))
