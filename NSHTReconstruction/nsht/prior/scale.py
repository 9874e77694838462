"""How fast a scan's tissue diffuses, against adult white matter.

A signal depends on b and a diffusivity only through their product. Tissue that diffuses at a
quarter of the speed is therefore adult brain at a quarter of the b-value, and whatever was written
for adult brain serves it once b is multiplied by this scale.
"""

import numpy as np

from nsht.arrays import Array
from nsht.transforms.layout import Layout

# Adult white matter's mean diffusivity in mm^2/s, and a third of its mean kurtosis.
_DIFFUSIVITY, _SPREAD = 0.75e-3, 0.3
# The most anisotropic voxels stand for the tissue: neither fluid nor air, and no mere handful.
_ANISOTROPIC_SHARE = 0.3
# Edges of fluid that moved between volumes look anisotropic too, and only ever darken the mean.
_BRIGHTER = 0.65
# Of S/S0. A shell that keeps all or none of the signal only bounds the scale.
_MEASURABLE = (0.01, 0.97)


def diffusion_scale(layout: Layout, attenuation: Array, floor: Array, noise: Array) -> float:
    """About 1 in adult brain, 2 in a newborn or in muscle, and 0.2 in fixed tissue.

    It solves (1 + scale b D s)^(-1/s) = E, where E is the anisotropic voxels' typical spherical
    mean on the shell that comes nearest to halving the signal. Multiplying the b-values divides it
    by the same factor.

    Args:
        layout: The shells and their directions.
        attenuation: (samples, voxels) S/S0 of a sample of tissue.
        floor: (voxels,) what noise adds to the square of a mean S/S0.
        noise: (voxels,) sigma/S0, or anything in proportion to it.
    """
    if not attenuation.size:
        return 1.0
    means = layout.shell_averages @ attenuation
    contrast = np.linalg.norm(attenuation - means[layout.shell_of_sample], axis=0) / noise
    chosen = contrast >= np.quantile(contrast, 1 - _ANISOTROPIC_SHARE)
    squares = np.quantile((np.maximum(means, 0) ** 2 - floor)[:, chosen], _BRIGHTER, axis=1)
    kept = np.sqrt(np.clip(squares, *np.square(_MEASURABLE)))
    shell = np.argmin(np.abs(kept - 0.5))
    return float(
        (kept[shell] ** -_SPREAD - 1) / (layout.shell_bvals[shell] * _DIFFUSIVITY * _SPREAD)
    )
