"""The posterior mean of a voxel's signal and ODF under the scan's prior."""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import SQRT_4PI
from nsht.noise.denoise import Denoiser, Smoother
from nsht.noise.moments import magnitude_moments
from nsht.odf.estimate import Estimate
from nsht.odf.solid_angle import with_unit_mass
from nsht.prior.classes import learn_classes
from nsht.prior.components import Components
from nsht.prior.tissue import tissue_moments
from nsht.transforms.layout import Layout

# Samples at the noise floor say next to nothing; trusting that in full would amplify them.
_LEAST_INFORMATION = 0.5


class PriorEstimator:
    """A matrix in, a gain for each component and voxel, and a matrix out.

    The classes are learned from ``attenuation`` (samples, voxels) with noise levels ``noise``.
    """

    def __init__(
        self,
        layout: Layout,
        components: Components,
        coils: int,
        attenuation: Array,
        noise: Array,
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
        self._decay = _DecayPrior(layout)
        radial = layout.shells_to_coefficients
        self._means_to_signal = (radial * SQRT_4PI).astype(np.float32)
        to_signal = np.einsum("ns,skc->nkc", radial, components.to_shells)
        self._to_signal = to_signal.reshape(len(radial) * len(self._to_odf), -1).astype(np.float32)

        latent = self._rows @ attenuation
        self._classes = learn_classes(components, self._scores(latent, attenuation, noise)[0])

    def __call__(self, attenuation: Array, noise: Array, denoiser: Denoiser | None) -> Estimate:
        latent = self._rows @ attenuation
        scores, level = self._scores(latent, attenuation, noise)
        gains = self._classes.gains(scores)
        samples = attenuation
        if denoiser:
            # The classes saw contrast that the noise floor had compressed; undo that.
            information = np.maximum(self._moments.information[level], _LEAST_INFORMATION)
            gains /= gains + self._spread(information) * (1 - gains)
            free = np.ones((self._isotropic_count, len(noise)), np.float32)
            smoother = Smoother(self._rows, np.vstack([free, gains]), self._rows.T)
            samples, noise = denoiser(attenuation, noise, smoother)
            latent = self._rows @ samples
        anisotropic = latent[self._isotropic_count :]
        anisotropic *= gains

        def signal() -> Array:
            coefficients = self._to_signal @ anisotropic
            means = self._decay(self._to_means @ latent, noise)
            coefficients[:: len(self._to_odf)] = self._means_to_signal @ means
            return coefficients

        def unbiased() -> Array:
            # Deconvolution wants the detail that shrinkage removes, but only where fibres are.
            fit = self._rows.T @ latent
            return fit + gains.max(axis=0, initial=0) * (samples - fit)

        return Estimate(signal, lambda: with_unit_mass(self._to_odf @ anisotropic), unbiased)

    def _scores(self, latent: Array, attenuation: Array, noise: Array) -> tuple[Array, Array]:
        """Components over their noise, and each shell's place in the tables of moments."""
        level = self._moments.position(self._averages @ attenuation / noise)
        spread = np.sqrt(self._spread(self._moments.variance[level] * noise**2))
        return latent[self._isotropic_count :] / spread, level

    def _spread(self, by_shell: Array) -> Array:
        """From a value for each shell to one for each component; one shell broadcasts."""
        return by_shell if len(by_shell) == 1 else self._shell_shares @ by_shell


class _DecayPrior:
    """Draws the shells' spherical means towards a decay that tissue could have."""

    def __init__(self, layout: Layout) -> None:
        moments = tissue_moments(tuple(layout.shell_bvals), max(layout.lmax, 2))
        weights = np.sqrt(np.bincount(layout.shell_of_sample))
        power, axes = np.linalg.eigh(moments.covariance * np.outer(weights, weights))
        self._mean = moments.mean[:, None].astype(np.float32)
        self._power = np.maximum(power, 1e-6)[:, None].astype(np.float32)
        self._into = (axes.T * weights).astype(np.float32)
        self._back = (axes / weights[:, None]).astype(np.float32)

    def __call__(self, means: Array, noise: Array) -> Array:
        if len(means) == 1:
            return means
        gains = self._power / (self._power + noise**2)
        return self._mean + self._back @ (gains * (self._into @ (means - self._mean)))
