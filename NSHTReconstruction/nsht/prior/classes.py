"""How anisotropic this scan's voxels are: a mixture of Gaussian priors, weighted by the scan.

A class scales the tissue prior as a whole and degree by degree; the first is isotropic. Each
voxel is shrunk by the classes that explain it, so a lesion stays round and a bundle stays sharp.

For a component y with variance s_k in class k, whose noise has variance n_k, the posterior mean is

    y * sum over k of P(k | voxel) s_k / (s_k + n_k).

Compare Yu, Sapiro and Mallat (2012), "Solving inverse problems with piecewise linear estimators:
from Gaussian mixture models to structured sparsity", IEEE Transactions on Image Processing
21:2481-2499. The constants below were chosen by measurement on simulated tissue and real scans.
"""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array, at_least
from nsht.prior.components import Components
from nsht.prior.mixtures import likeliest_weights, posterior_mean, relative_likelihoods

# The power of degrees 2, 4, 6 and above against the tissue prior's. Faint anisotropy is nearly
# all degree 2; three fibres at right angles have none; dense parallel axons have more above it.
_SPECTRA = ((1, 1, 1, 1), (1, 0.05, 0.005, 0.001), (1, 0.3, 0.1, 0.03))
_DETAILED_SPECTRA = ((0.5, 1, 1, 2), (0.3, 1, 0.5, 0.5), (0.01, 1, 1, 1), (1, 2, 5, 15))
# The strongest component's variance over that of the noise.
_STRENGTHS = 2.0 ** np.arange(-1, 28)
# Parallel imaging, motion and pulsation leave some voxels far noisier than sigma says, and noise
# that is not allowed for passes for fibres. The highest are for edges that moved, once pooling has
# lowered the noise itself.
_NOISE_VARIANCES = (1, 1.4, 2, 4, 10, 30, 100, 400)
# With fewer components than this, noise cannot be told from anisotropy.
_FEWEST_TO_JUDGE_NOISE = 10
# Every voxel pays for each class in time, so only the likeliest are kept.
_LEARNED_CLASSES, _LEAST_SHARE = 40, 1e-4
# Classes are weighted apart at these levels of sqrt(mean S/S0): a bright lesion is then not
# judged by the white matter round it.
_LEVELS = np.linspace(0, 1, 25, dtype=np.float32)[:, None]
_LEVEL_STEPS = 15
# The whole scan's weights count for this many voxels at each level, and the reserve for one.
_OVERALL_VOXELS = 0.1
# The weight kept for tissue that is too rare to show among the sampled voxels.
_RESERVE_ISOTROPIC, _RESERVE_EACH = 0.02, 0.001


@dataclass(frozen=True, eq=False)
class Classes:
    """Each class's Wiener gains (classes, components), noise variance and log-likelihood terms.

    A voxel's ``energies`` are its squared components, then the sum of squares of what is left of
    its samples, in units of the noise's variance.
    """

    shrinkage: Array
    noise: Array
    precisions: Array
    log_scales: Array

    @classmethod
    def of(cls, signal: Array, noise: Array, spare: int) -> "Classes":
        """From the variances of ``signal`` (classes, components) and ``noise`` (classes,).

        ``spare`` is the number of samples beyond the components, which hold noise alone.
        """
        total = signal + noise[:, None]
        log_scales = -(np.log(total).sum(axis=1) + spare * np.log(noise)) / 2
        parts = (signal / total, noise, -0.5 / np.column_stack([total, noise]), log_scales[:, None])
        return cls(*(part.astype(np.float32) for part in parts))

    def likelihoods(self, energies: Array) -> Array:
        """(classes, voxels) from ``energies`` (components + 1, voxels); 1 for the best class."""
        logs = self.precisions @ energies
        logs += self.log_scales
        return relative_likelihoods(logs)


class ClassPrior:
    """Classes and their weights, learned by maximum likelihood from a scan's voxels.

    Args:
        components: The tissue prior on the scan's samples.
        energies: (components + 1, voxels), as ``Classes`` describes them.
        means: (voxels,) mean S/S0.
        spare: The number of samples beyond the components.
    """

    def __init__(self, components: Components, energies: Array, means: Array, spare: int) -> None:
        # Where the directions leave gaps, artefacts would pass for crossings and tilt the fibres.
        powers = np.array(_SPECTRA + (_DETAILED_SPECTRA if components.covers_sphere else ()))
        spectra = powers[:, np.minimum(np.arange(components.degree_shares.shape[1]), 3)]
        spectra = spectra @ components.degree_shares.T * components.variance
        spectra /= components.variance.max(initial=1e-300)
        # Strengths beyond any voxel's would only cost time.
        strengths = _STRENGTHS[: 2 + np.searchsorted(_STRENGTHS, 2 * energies.max(initial=0))]
        tissues = np.vstack([0 * spectra[0], *(np.outer(strengths, s) for s in spectra)])
        judged = len(components.variance) + spare >= _FEWEST_TO_JUDGE_NOISE
        levels = _NOISE_VARIANCES if judged else _NOISE_VARIANCES[:1]
        signal, noise = np.tile(tissues, (len(levels), 1)), np.repeat(levels, len(tissues))
        shares = likeliest_weights(Classes.of(signal, noise, spare).likelihoods(energies))
        learned = np.argsort(shares)[-_LEARNED_CLASSES:]
        learned = learned[shares[learned] > _LEAST_SHARE]

        reserve = np.outer([0, *_STRENGTHS[1::2]], spectra[0])
        self._classes = Classes.of(
            np.vstack([signal[learned], reserve]),
            np.r_[noise[learned], np.ones(len(reserve))],
            spare,
        )
        floor = np.r_[0 * learned, _RESERVE_ISOTROPIC, np.full(len(reserve) - 1, _RESERVE_EACH)]
        overall = np.r_[shares[learned], np.zeros(len(reserve))] + floor
        self._weights = _weights_by_level(
            self._classes.likelihoods(energies), _memberships(means), overall, floor
        )

    def gains(self, energies: Array, means: Array) -> tuple[Array, Array]:
        """The factor (components, voxels) that takes each component to its posterior mean, and the
        variance (voxels,) that each voxel's noise is expected to have, over the one given.
        """
        likelihoods = self._classes.likelihoods(energies)
        likelihoods *= self._weights @ _memberships(means)
        means = posterior_mean(np.c_[self._classes.shrinkage, self._classes.noise], likelihoods)
        return means[:-1], means[-1]


def _memberships(means: Array) -> Array:
    """(levels, voxels): each voxel is shared between the two levels beside it."""
    distance = np.abs(np.sqrt(np.clip(means, 0, 1)) - _LEVELS)
    distance *= 1 - len(_LEVELS)
    distance += 1
    return at_least(distance, 0)


def _weights_by_level(likelihoods: Array, members: Array, overall: Array, floor: Array) -> Array:
    """(classes, levels). A level with no voxels falls back on the reserve."""
    weights = np.outer(overall, np.ones(len(members))).astype(np.float32)
    fallback = (floor / floor.sum() + _OVERALL_VOXELS * overall)[:, None].astype(np.float32)
    for _ in range(_LEVEL_STEPS):
        evidence = np.einsum("cv,cv->v", weights @ members, likelihoods)
        weights = weights * (likelihoods @ (members / evidence).T) + fallback
        weights /= weights.sum(axis=0)
    return weights + floor[:, None].astype(np.float32)
