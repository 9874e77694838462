"""How anisotropic this scan's voxels are: a mixture of Gaussian priors, weighted by the scan.

A class scales the tissue prior as a whole and degree by degree; the first is isotropic. Each
voxel is shrunk by the classes that explain it, so a lesion stays round and a bundle stays sharp.
"""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.prior.components import Components
from nsht.prior.mixtures import likeliest_weights, posterior_mean, relative_likelihoods

# The power of degrees 2, 4, 6 and above against the tissue prior's: from faint anisotropy, which
# is nearly all degree 2, to three fibres at right angles, which have none.
_SPECTRA = np.array(
    [
        (1, 1, 1, 1),
        (1, 0.05, 0.005, 0.001),
        (1, 0.3, 0.1, 0.03),
        (0.5, 1, 1, 2),
        (0.3, 1, 0.5, 0.5),
        (0.01, 1, 1, 1),
    ]
)
# The strongest component's variance over that of the noise.
_STRENGTHS = 2.0 ** np.arange(-1, 28)
# Parallel imaging, motion and pulsation leave some voxels far noisier than the scan's estimate.
_NOISE_VARIANCES = (1, 0.5, 2, 4, 10)
_LEARNED_CLASSES = 14
# The weight kept for tissue that is too rare to show among the sampled voxels.
_RESERVE_ISOTROPIC, _RESERVE_EACH = 0.02, 0.001


@dataclass(frozen=True, eq=False)
class Classes:
    """Each class's Wiener gains (classes, components) and the terms of its log-likelihood.

    A voxel's ``energies`` are its squared components, then the sum of squares of what is left of
    its samples, in units of the noise's variance.
    """

    shrinkage: Array
    precisions: Array
    log_weights: Array

    @classmethod
    def of(cls, signal: Array, noise: Array, weights: Array, spare: int) -> "Classes":
        """``spare`` is the number of samples beyond the components."""
        total = signal + noise[:, None]
        log_weights = np.log(weights) - (np.log(total).sum(axis=1) + spare * np.log(noise)) / 2
        parts = (signal / total, -0.5 / np.column_stack([total, noise]), log_weights[:, None])
        return cls(*(part.astype(np.float32) for part in parts))

    def likelihoods(self, energies: Array) -> Array:
        logs = self.precisions @ energies
        logs += self.log_weights
        return relative_likelihoods(logs)

    def gains(self, energies: Array) -> Array:
        """The factor (components, voxels) that takes each component to its posterior mean."""
        return posterior_mean(self.shrinkage, self.likelihoods(energies))


def learn_classes(components: Components, energies: Array, spare: int, uneven: bool) -> Classes:
    """Weigh the classes by maximum likelihood. With ``uneven``, noise may differ between them."""
    shares = components.degree_shares
    spectra = _SPECTRA[:, np.minimum(np.arange(shares.shape[1]), 3)] @ shares.T
    spectra *= components.variance / components.variance.max(initial=1e-300)
    # Strengths beyond any voxel's would only cost time.
    strengths = _STRENGTHS[: 2 + np.searchsorted(_STRENGTHS, 2 * energies.max(initial=0))]
    tissues = np.vstack([0 * spectra[0], *(np.outer(strengths, s) for s in spectra)])
    levels = _NOISE_VARIANCES if uneven else _NOISE_VARIANCES[:1]
    signal, noise = np.tile(tissues, (len(levels), 1)), np.repeat(levels, len(tissues))
    weights = likeliest_weights(
        Classes.of(signal, noise, np.ones(len(noise)), spare).likelihoods(energies)
    )
    learned = np.argsort(weights)[-_LEARNED_CLASSES * (2 if uneven else 1) :]
    learned = learned[weights[learned] > 1e-4]
    reserve = np.outer([0, *_STRENGTHS[1::2]], spectra[0])
    return Classes.of(
        np.vstack([signal[learned], reserve]),
        np.r_[noise[learned], np.ones(len(reserve))],
        np.r_[weights[learned], _RESERVE_ISOTROPIC, np.full(len(reserve) - 1, _RESERVE_EACH)],
        spare,
    )
