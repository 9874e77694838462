"""The posterior mean of a voxel's signal and ODF under the scan's prior."""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import SQRT_4PI
from nsht.noise.denoise import Denoiser, Smoother
from nsht.noise.moments import magnitude_moments
from nsht.odf.estimate import Estimate
from nsht.odf.solid_angle import DoubleLogOdf, with_unit_mass
from nsht.prior.classes import learn_classes
from nsht.prior.components import Components
from nsht.prior.decay import DecayPrior
from nsht.transforms.layout import Layout

# Near the noise floor, magnitudes hide contrast from the classes, and the likelihood is flatter
# than a Gaussian's. Gains are raised for both, by at most this factor in the odds.
_MOST_BOOST = 4.0
# Anisotropy that the fit leaves unresolved raises the magnitudes as noise does. This weight on
# its variance gave the least error on simulated tissue, and anything from 2 to 3 does as well.
_UNRESOLVED_WEIGHT = 2.5
_VOXELS_FOR_DECAYS = 500
# Up to here one shell's signal stays clear of zero, and ln(-ln E) gives the truer ODF. Above it,
# and for several shells, the ODF's expectation under the prior does.
_HIGHEST_B_FOR_LOGARITHMS = 2200.0


class _Fit(NamedTuple):
    """``latent`` holds the isotropic components, then the others times their ``gains``."""

    samples: Array
    latent: Array
    gains: Array
    information: Array


class PriorEstimator:
    """A matrix in, a gain for each component and voxel, and a matrix out.

    The classes are learned from ``attenuation`` (samples, voxels) with noise levels ``noise``.
    ``uneven_noise`` says that those are only typical of the scan.
    """

    def __init__(
        self,
        layout: Layout,
        components: Components,
        coils: int,
        attenuation: Array,
        noise: Array,
        uneven_noise: bool,
    ) -> None:
        self._moments = magnitude_moments(coils)
        self._isotropic_count = len(components.isotropic)
        rows = np.vstack([components.isotropic, components.anisotropic])
        self._rows = rows.astype(np.float32)
        self._averages = layout.shell_averages.astype(np.float32)
        on_shell = layout.shell_averages > 0
        self._shell_shares = (components.anisotropic**2 @ on_shell.T).astype(np.float32)
        self._to_odf = components.to_odf.astype(np.float32)

        # A shell's mean sample is its spherical mean only once its anisotropy is taken off.
        leaks = np.einsum(
            "sk,skc->sc", layout.shell_averages @ layout.harmonics, components.to_shells
        )
        to_means = np.hstack([layout.shell_averages @ components.isotropic.T, -leaks])
        self._to_means = to_means.astype(np.float32)
        self._counts = on_shell.sum(axis=1, keepdims=True).astype(np.float32)
        radial = layout.shells_to_coefficients
        self._means_to_signal = (radial * SQRT_4PI).astype(np.float32)
        to_signal = np.einsum("ns,skc->nkc", radial, components.to_shells)
        self._to_signal = to_signal.reshape(len(radial) * len(self._to_odf), -1).astype(np.float32)

        # An estimate of the noise can be checked against what the components leave over.
        self._spare = len(attenuation) - len(rows) if uneven_noise else 0
        self._columns = np.ascontiguousarray(self._rows.T)
        energies, _ = self._energies(self._rows @ attenuation, attenuation, noise)
        self._classes = learn_classes(components, energies, self._spare, uneven_noise)
        self._double_log = None
        if not layout.radial and layout.shells[0].b <= _HIGHEST_B_FOR_LOGARITHMS:
            self._double_log = DoubleLogOdf(layout.lmax)
        self._decay = None
        if layout.radial:
            few = np.s_[..., :: 1 + len(noise) // _VOXELS_FOR_DECAYS]
            fit = self._fit(attenuation[few], noise[few], Denoiser(coils))
            self._decay = DecayPrior(layout.shell_bvals, *self._shell_means(fit, noise[few]))

    def __call__(self, attenuation: Array, noise: Array, denoiser: Denoiser | None) -> Estimate:
        fit, free = self._fit(attenuation, noise, denoiser), self._isotropic_count

        def signal() -> Array:
            coefficients = self._to_signal @ fit.latent[free:]
            if self._decay:
                means = self._decay(*self._shell_means(fit, noise))
            else:
                means = self._to_means @ fit.latent
            coefficients[:: len(self._to_odf)] = self._means_to_signal @ means
            return coefficients

        def unbiased() -> Array:
            # Deconvolution wants the detail that shrinkage removes, but would make fibres of the
            # noise in a voxel that has none.
            flat = self._rows[:free].T @ fit.latent[:free]
            evidence = np.clip(2.5 * fit.gains.max(axis=0, initial=0) - 0.75, 0, 1)
            return flat + evidence * (fit.samples - flat)

        def odf() -> Array:
            if self._double_log:
                return self._double_log(signal(), noise)
            return with_unit_mass(self._to_odf @ fit.latent[free:])

        return Estimate(signal, odf, unbiased)

    def _fit(self, attenuation: Array, noise: Array, denoiser: Denoiser | None) -> _Fit:
        latent, free = self._rows @ attenuation, self._isotropic_count
        energies, level = self._energies(latent, attenuation, noise)
        gains = self._classes.gains(energies)
        samples, information = attenuation, self._moments.information[level]
        if denoiser:
            gains /= gains + self._spread(np.maximum(information**2, 1 / _MOST_BOOST)) * (1 - gains)
            unresolved = np.sum(gains * (1 - gains), axis=0) / len(attenuation)
            samples, _ = denoiser(
                attenuation,
                noise * np.sqrt(1 + _UNRESOLVED_WEIGHT * unresolved),
                Smoother(
                    self._rows, np.vstack([np.ones_like(latent[:free]), gains]), self._columns
                ),
            )
            latent = self._rows @ samples
        latent[free:] *= gains
        return _Fit(samples, latent, gains, information)

    def _shell_means(self, fit: _Fit, noise: Array) -> tuple[Array, Array]:
        """Each shell's spherical mean and its variance."""
        # On the noise floor an error falls only as the fourth root of the number of samples.
        effective = np.maximum(self._counts * fit.information, np.sqrt(self._counts) / 2)
        return self._to_means @ fit.latent, noise**2 / effective

    def _energies(self, latent: Array, attenuation: Array, noise: Array) -> tuple[Array, Array]:
        """What the classes judge a voxel by, and each shell's place in the tables of moments."""
        level = self._moments.position(self._averages @ attenuation / noise)
        variance = self._moments.variance[level] * noise**2
        energies = np.zeros((len(self._shell_shares) + 1, len(noise)), np.float32)
        np.square(latent[self._isotropic_count :], out=energies[:-1])
        energies[:-1] /= self._spread(variance)
        if self._spare:
            left = attenuation - self._columns @ latent
            energies[-1] = np.einsum("sv,sv->v", left, left) / variance.mean(axis=0)
        return energies, level

    def _spread(self, by_shell: Array) -> Array:
        """From a value for each shell to one for each component; one shell broadcasts."""
        return by_shell if len(by_shell) == 1 else self._shell_shares @ by_shell
