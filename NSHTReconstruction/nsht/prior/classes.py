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
_LEARNED_CLASSES = 12
# The weight kept for tissue that is too rare to show among the sampled voxels.
_RESERVE_ISOTROPIC, _RESERVE_EACH = 0.02, 0.001


@dataclass(frozen=True, eq=False)
class Classes:
    """``shrinkage`` (classes, components) is each class's Wiener gain."""

    shrinkage: Array
    log_weights: Array

    @classmethod
    def of(cls, variances: Array, weights: Array) -> "Classes":
        log_weights = np.log(weights) - np.log1p(variances).sum(axis=1) / 2
        shrinkage = variances / (1 + variances)
        return cls(shrinkage.astype(np.float32), log_weights[:, None].astype(np.float32))

    def likelihoods(self, scores: Array) -> Array:
        """(classes, voxels), up to a factor for each voxel, for components in units of noise."""
        logs = ((self.shrinkage - 1) / 2) @ np.square(scores)
        logs += self.log_weights
        return relative_likelihoods(logs)

    def gains(self, scores: Array) -> Array:
        """The factor (components, voxels) that takes each score to its posterior mean."""
        return posterior_mean(self.shrinkage, self.likelihoods(scores))


def learn_classes(components: Components, scores: Array) -> Classes:
    """Weigh the classes by maximum likelihood on ``scores`` (components, voxels)."""
    shares = components.degree_shares
    spectra = _SPECTRA[:, np.minimum(np.arange(shares.shape[1]), 3)] @ shares.T
    spectra *= components.variance / components.variance.max(initial=1e-300)
    variances = np.vstack([0 * spectra[0], *(np.outer(_STRENGTHS, s) for s in spectra)])
    weights = likeliest_weights(Classes.of(variances, np.ones(len(variances))).likelihoods(scores))
    weights[np.argsort(weights)[:-_LEARNED_CLASSES]] = 0
    weights[0] += _RESERVE_ISOTROPIC
    weights[2 : 1 + len(_STRENGTHS) : 2] += _RESERVE_EACH
    return Classes.of(variances[weights > 0], weights[weights > 0])
