"""The arithmetic of a discrete prior, on arrays of (classes, voxels)."""

import numpy as np

from nsht.arrays import Array, at_least

# For speed: after a few steps nearly all the weight is on far fewer classes than survive.
_LEARNING_STEPS, _STEPS_WITH_ALL, _SURVIVORS = 60, 6, 128
# Smaller likelihoods and weights would make denormal numbers, which slow a product many times.
_LOWEST_LOG, _LOWEST_WEIGHT = -30, 1e-12


def relative_likelihoods(logs: Array) -> Array:
    """Exponentiate log-likelihoods (classes, voxels) in place, with 1 for each voxel's best."""
    logs -= logs.max(axis=0)
    return np.exp(at_least(logs, _LOWEST_LOG), out=logs)


def posterior_mean(values: Array, likelihoods: Array) -> Array:
    """The expectation (k, voxels) of ``values`` (classes, k).

    ``likelihoods`` (classes, voxels) already include the classes' weights, in any scale.
    """
    mean = values.T @ likelihoods
    mean /= likelihoods.sum(axis=0)
    return mean


def likeliest_weights(likelihoods: Array) -> Array:
    """The shares (classes,) that make these voxels likeliest, by expectation-maximisation.

    From equal shares, each step is w_c <- mean over voxels of w_c L_cv / sum_k w_k L_kv, for
    ``likelihoods`` L (classes, voxels).

    Dempster, Laird and Rubin (1977), "Maximum likelihood from incomplete data via the EM
    algorithm", Journal of the Royal Statistical Society B 39:1-38.
    """
    count, voxels = likelihoods.shape
    weights, alive = np.full(count, 1 / count, np.float32), np.arange(count)
    for step in range(_LEARNING_STEPS if voxels else 0):
        if step == _STEPS_WITH_ALL:
            alive = np.argsort(weights)[-_SURVIVORS:]
            weights, likelihoods = weights[alive], likelihoods[alive]
        weights *= likelihoods @ (1 / (weights @ likelihoods)) / voxels
        np.maximum(weights, _LOWEST_WEIGHT, out=weights)
    shares = np.zeros(count, np.float32)
    shares[alive] = weights
    return shares
