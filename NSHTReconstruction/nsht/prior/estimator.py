"""The posterior mean of a voxel's signal and ODF under the scan's prior."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import SQRT_4PI
from nsht.noise.denoise import Denoiser, Smoother
from nsht.noise.moments import magnitude_moments
from nsht.odf.estimate import Estimate
from nsht.odf.solid_angle import DoubleLogOdf, with_unit_mass
from nsht.prior.classes import ClassPrior
from nsht.prior.components import Components
from nsht.prior.decay import DecayPrior
from nsht.transforms.layout import Layout

# Near the noise floor, magnitudes hide contrast from the classes, and the likelihood is flatter
# than a Gaussian's. Gains are raised for both, by at most this factor in the odds.
_MOST_BOOST = 4.0
# Anisotropy that the fit leaves unresolved raises the magnitudes as noise does. This weight on
# its variance gave the least error on simulated tissue, and anything from 2 to 3 does as well.
_UNRESOLVED_WEIGHT = 2.5
# A shell whose mean is below this many sigmas has no signal to be anisotropic.
_EMPTY_SHELL_SIGMAS = 0.2
# Below this range of adult b-values one shell's signal stays clear of zero, and ln(-ln E) gives the
# truer ODF. Above it, and for several shells, the ODF's expectation under the prior does. Within it
# they are blended, so that two subjects of one protocol cannot fall on two sides of a step.
_LOGARITHMS_FADE = (2200.0, 2600.0)
# For speed; the weights of a few dozen decays need no more.
_VOXELS_FOR_DECAYS = 500
# Denoising further moves the estimate, but no nearer to the truth.
_TOLERANCE, _MOST_ITERATIONS, _MOMENTUM = 0.05, 5, 0.7
# A component whose gain stays below this in every voxel cannot move the denoising loop.
_FELT_GAIN = 0.05
# Evidence rises from 0 to 1 over this range of the largest gain. At a gain of a half, signal and
# noise are equal. Chosen to keep peaks out of simulated grey matter, fluid and lesions.
_EVIDENT_GAINS = (0.2, 0.5)


class _Fit(NamedTuple):
    """Gains for the samples as measured; then samples, components and gains after denoising."""

    gains: Array
    excess_variance: Array
    information: Array
    samples: Array
    denoised: Array
    final_gains: Array


class PriorEstimator:
    """A matrix in, a gain for each component and voxel, and a matrix out.

    For samples d, the estimate is M diag(g) U^T d: U holds the prior's components, g their Wiener
    gains under the classes that explain the voxel, and M their expected harmonics.

    Args:
        layout: The shells and their directions.
        components: The tissue prior on those samples.
        coils: 1 for Rician noise, more for a sum of squares, 0 for real values.
        attenuation: (samples, voxels) S/S0 of the voxels that the prior is learned from.
        noise: (voxels,) their sigma/S0.
    """

    def __init__(
        self,
        layout: Layout,
        components: Components,
        coils: int,
        attenuation: Array,
        noise: Array,
    ) -> None:
        self.scale = components.scale
        self._moments = magnitude_moments(coils)
        self._anisotropic = slice(len(components.isotropic), None)
        self._rows = np.vstack([components.isotropic, components.anisotropic]).astype(np.float32)
        self._columns = np.ascontiguousarray(self._rows.T)
        self._spare = len(attenuation) - len(self._rows)
        averages = layout.shell_averages
        self._averages = averages.astype(np.float32)
        self._counts = np.sum(averages > 0, axis=1, keepdims=True, dtype=np.float32)
        self._shell_shares = (components.anisotropic**2 @ (averages > 0).T).astype(np.float32)
        # A shell's mean sample is its spherical mean only once its anisotropy is taken off.
        leaks = np.einsum("sk,skc->sc", averages @ layout.harmonics, components.to_shells)
        self._leaks = (averages @ components.anisotropic.T - leaks).astype(np.float32)
        self._to_means = (averages @ components.isotropic.T).astype(np.float32)
        self._to_shells = np.vstack(list(components.to_shells)).astype(np.float32)
        self._to_radial = layout.shells_to_coefficients.astype(np.float32)
        self._to_odf = components.to_odf.astype(np.float32)

        energies, _ = self._energies(self._rows @ attenuation, attenuation, noise)
        means = attenuation.mean(axis=0)
        self._classes = ClassPrior(components, energies, means, self._spare)
        # Components that this scan's voxels shrink to nothing are left out of the denoising loop.
        largest = self._classes.gains(energies, means)[0].max(axis=1, initial=0)
        self._felt = (
            self._anisotropic.start + np.flatnonzero(largest > _FELT_GAIN).max(initial=-1) + 1
        )
        self._decay = self._double_log = None
        self._expected_share, bvals = 1.0, self.scale * layout.shell_bvals
        if layout.radial:
            few = np.s_[..., :: 1 + len(noise) // _VOXELS_FOR_DECAYS]
            fit = self._fit(attenuation[few], noise[few], Denoiser(coils) if coils else None)
            self._decay = DecayPrior(bvals, *self._shell_means(fit, noise[few])[1:])
        elif bvals[0] < _LOGARITHMS_FADE[1]:
            self._double_log = DoubleLogOdf(layout.lmax, bvals[0])
            self._expected_share = float(_ramp(bvals[0], *_LOGARITHMS_FADE))

    def __call__(self, attenuation: Array, noise: Array, denoiser: Denoiser | None) -> Estimate:
        """Fit S/S0 (samples, voxels) at sigma/S0 (voxels,); a denoiser removes the noise floor."""
        fit = self._fit(attenuation, noise, denoiser)
        return Estimate(
            lambda: self._signal(fit, noise),
            lambda: self._odf(fit, noise),
            lambda: fit.samples,
            lambda: _evidence(fit),
            lambda: noise * np.sqrt(fit.excess_variance),
        )

    def _fit(self, attenuation: Array, noise: Array, denoiser: Denoiser | None) -> _Fit:
        measured = self._rows @ attenuation
        energies, level = self._energies(measured, attenuation, noise)
        gains, excess = self._classes.gains(energies, attenuation.mean(axis=0))
        information = self._moments.information[level]
        if not denoiser:
            return _Fit(gains, excess, information, attenuation, measured, gains)
        all_gains = np.ones_like(measured)
        odds = self._spread(np.maximum(information**2, 1 / _MOST_BOOST))
        raised = np.divide(gains, gains + odds * (1 - gains), out=all_gains[self._anisotropic])
        unresolved = np.einsum("cv,cv->v", raised, 1 - raised) / len(attenuation)
        brief = replace(
            denoiser, tolerance=_TOLERANCE, most_iterations=_MOST_ITERATIONS, momentum=_MOMENTUM
        )
        felt = self._felt
        samples, _ = brief(
            attenuation,
            noise * np.sqrt(1 + _UNRESOLVED_WEIGHT / denoiser.coils * unresolved),
            Smoother(self._rows[:felt], all_gains[:felt], self._columns[:, :felt]),
        )
        return _Fit(gains, excess, information, samples, self._rows @ samples, raised)

    def _energies(self, latent: Array, attenuation: Array, noise: Array) -> tuple[Array, Array]:
        """What the classes judge a voxel by, and each shell's place in the tables of moments."""
        level = self._moments.position(self._averages @ attenuation / noise)
        variance = self._moments.variance[level] * noise**2
        energies = np.zeros((len(self._shell_shares) + 1, len(noise)), np.float32)
        np.square(latent[self._anisotropic], out=energies[:-1])
        energies[:-1] /= self._spread(variance)
        if self._spare:
            left = attenuation - self._columns @ latent
            energies[-1] = np.einsum("sv,sv->v", left, left) / variance.mean(axis=0)
        return energies, level

    def _spread(self, by_shell: Array) -> Array:
        """From a value for each shell to one for each component; one shell broadcasts."""
        return by_shell if len(by_shell) == 1 else self._shell_shares @ by_shell

    def _shell_means(self, fit: _Fit, noise: Array) -> tuple[Array, Array, Array]:
        """The shrunk anisotropic components, and each shell's spherical mean and its variance."""
        shrunk = fit.denoised[self._anisotropic] * fit.final_gains
        means = self._to_means @ fit.denoised[: self._anisotropic.start] + self._leaks @ shrunk
        # On the noise floor an error falls only as the fourth root of the number of samples.
        effective = np.maximum(self._counts * fit.information, np.sqrt(self._counts) / 2)
        return shrunk, means, noise**2 / effective

    def _signal(self, fit: _Fit, noise: Array) -> Array:
        shrunk, means, variances = self._shell_means(fit, noise)
        on_shells = (self._to_shells @ shrunk).reshape(len(means), -1, len(noise))
        if not self._decay:
            on_shells[:, 0] = means * SQRT_4PI
            return on_shells[0]
        means = self._decay(means, variances)
        on_shells *= (means**2 / (means**2 + (_EMPTY_SHELL_SIGMAS * noise) ** 2))[:, None]
        on_shells[:, 0] = means * SQRT_4PI
        return (self._to_radial @ on_shells.reshape(len(means), -1)).reshape(-1, len(noise))

    def _odf(self, fit: _Fit, noise: Array) -> Array:
        odf = np.zeros((len(self._to_odf), len(noise)), np.float32)
        if share := self._expected_share:
            # Raised gains help the signal, but add as many false peaks as they resolve true ones.
            odf += share * (self._to_odf @ (fit.denoised[self._anisotropic] * fit.gains))
        if self._double_log:
            odf += (1 - share) * self._double_log(self._signal(fit, noise), noise)
        odf *= _evidence(fit)
        return with_unit_mass(odf)


def _evidence(fit: _Fit) -> Array:
    """Fades out where even the strongest component is mostly noise."""
    return _ramp(fit.gains.max(axis=0, initial=0), *_EVIDENT_GAINS)


def _ramp(values: Array, low: float, high: float) -> Array:
    return np.clip((values - low) / (high - low), 0, 1)
