"""Couples the shells' spherical means, through the decays that tissue can have."""

import numpy as np

from nsht.arrays import Array
from nsht.prior.mixtures import likeliest_weights, posterior_mean, relative_likelihoods
from nsht.prior.tissue import tissue_decays

# Of all the candidates, those that the scan favours are kept, with a coarse reserve.
_CANDIDATES, _FAVOURED, _RESERVED = 1000, 24, 72
# How far real tissue strays from the nearest simulated decay: in S/S0, and as a share of it.
_STRAY, _STRAY_SHARE = 0.002, 0.02
# A mean further than this from every decay is taken at its word, as the bath round fixed tissue is.
_MOST_SIGMAS = 4
# The weight kept for tissue that is too rare to show among the sampled voxels.
_RESERVE_WEIGHT = 0.2


class DecayPrior:
    """Simulated decays, weighted so as to make a scan's spherical means likeliest.

    A voxel's true means are taken to be one of the decays plus a Gaussian stray of variance s^2.
    Measured means m with variance v then have the posterior mean d + s^2 / (s^2 + v) (m - d),
    where d is the decays' own posterior mean.

    Args:
        bvals: (shells,) in s/mm^2.
        means, variances: (shells, voxels) of S/S0, for a sample of the scan.
    """

    def __init__(self, bvals: Array, means: Array, variances: Array) -> None:
        decays = tissue_decays(bvals, _CANDIDATES).astype(np.float32)
        logs = _log_likelihoods(decays, means, variances + _stray(means))
        weights = likeliest_weights(relative_likelihoods(logs))
        favoured = np.argsort(weights)[-_FAVOURED:]
        self._decays = np.vstack([decays[favoured], decays[:_RESERVED]])
        reserve = np.full(_RESERVED, _RESERVE_WEIGHT / _RESERVED, np.float32)
        self._log_weights = np.log(np.r_[weights[favoured] / weights[favoured].sum(), reserve])

    def __call__(self, means: Array, variances: Array) -> Array:
        """The posterior means. All three arrays are (shells, voxels)."""
        stray = _stray(means)
        logs = _log_likelihoods(self._decays, means, variances + stray)
        logs += self._log_weights[:, None]
        nearest = posterior_mean(self._decays, relative_likelihoods(logs))
        stray += np.maximum((means - nearest) ** 2 - _MOST_SIGMAS**2 * variances, 0)
        return nearest + stray / (stray + variances) * (means - nearest)


def _log_likelihoods(decays: Array, means: Array, variances: Array) -> Array:
    return np.hstack([decays, -(decays**2) / 2]) @ np.vstack([means / variances, 1 / variances])


def _stray(means: Array) -> Array:
    return np.square(_STRAY + _STRAY_SHARE * np.abs(means))
