"""The two filters of a patch, whose voxels are close to a few common signals.

Neither smooths in space: each voxel keeps its own share of every common signal. Arrays are
(patches, members, components), in any orthonormal components of the samples and in units of the
scan's typical sigma. A member that is missing is zero, and ``counts`` (patches,) are the others.

Manjón, Coupé, Concha, Buades, Collins and Robles (2013), "Diffusion weighted image denoising
using overcomplete local PCA", PLoS ONE 8, e73021.
"""

import numpy as np

from nsht.arrays import Array


def shrinkage(powers: Array, counts: Array, samples: int, variance: Array) -> Array:
    """The factors (patches, components) on the singular values that give the least squared error.

    With y = power / (N variance) and b = M / N, it is sqrt((y - b - 1)^2 - 4 b) / y above the
    edge of the noise, (1 + sqrt(b))^2, and 0 below.

    Gavish and Donoho (2017), "Optimal shrinkage of singular values", IEEE Transactions on
    Information Theory 63, 2137-2152.

    Args:
        powers: (patches, components) squared singular values.
        counts: (patches,) N.
        samples: M, the number in each voxel.
        variance: (patches,) of the noise.
    """
    ratio = samples / counts[:, None]
    level, edge = powers / (counts * variance)[:, None], (1 + np.sqrt(ratio)) ** 2
    above = np.maximum(level - edge, 0)
    return np.sqrt(above * (above + 4 * np.sqrt(ratio))) / np.maximum(level, edge)


def wiener(noisy: Array, pilot: Array, noise: Array, part: Array) -> tuple[Array, Array, Array]:
    """Each member's posterior mean, if signals have the second moments C of a first estimate.

    The filter is W = C (C + variance I)^-1 with C = P'P / N. It is worked out as
    P' (P P' + N variance I)^-1 P, since a small patch has fewer members than samples.

    Args:
        noisy, pilot: The samples, and the first estimate P.
        noise: (patches,) N times the variance.
        part: (patches, members, fewer) P in some orthonormal combinations of its components.

    Returns:
        The estimates, shaped like ``noisy``; the trace (patches,) of W; and its trace within
        the combinations of ``part``.
    """
    across = np.ascontiguousarray(pilot.transpose(0, 2, 1))
    gram = pilot @ across
    np.einsum("pmm->pm", gram)[:] += noise[:, None]
    inverse = np.linalg.inv(gram)
    trace = gram.shape[1] - noise * np.einsum("pmm->p", inverse)
    return noisy @ across @ inverse @ pilot, trace, np.einsum("pms,pms->p", inverse @ part, part)
