"""The arithmetic of a discrete prior, on arrays of (classes, voxels)."""

import numpy as np

from nsht.arrays import Array, at_least

_LEARNING_STEPS, _STEPS_WITH_ALL, _SURVIVORS = 60, 6, 128


def relative_likelihoods(logs: Array) -> Array:
    """Exponentiate in place, with 1 for each voxel's best class."""
    logs -= logs.max(axis=0)
    # Denormal numbers would slow the next product many times over.
    return np.exp(at_least(logs, -30), out=logs)


def posterior_mean(values: Array, likelihoods: Array) -> Array:
    """The expectation (k, voxels) of ``values`` (classes, k), given weighted likelihoods."""
    mean = values.T @ likelihoods
    mean /= likelihoods.sum(axis=0)
    return mean


def likeliest_weights(likelihoods: Array) -> Array:
    """The classes' shares of these voxels, by expectation-maximisation from equal shares."""
    count, voxels = likelihoods.shape
    weights, alive = np.full(count, 1 / count, np.float32), np.arange(count)
    for step in range(_LEARNING_STEPS if voxels else 0):
        if step == _STEPS_WITH_ALL:
            alive = np.argsort(weights)[-_SURVIVORS:]
            weights, likelihoods = weights[alive], likelihoods[alive]
        weights *= likelihoods @ (1 / (weights @ likelihoods)) / voxels
        np.maximum(weights, 1e-12, out=weights)
    shares = np.zeros(count, np.float32)
    shares[alive] = weights
    return shares
