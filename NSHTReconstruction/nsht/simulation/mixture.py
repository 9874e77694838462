"""The Gaussian mixture model: each fibre is a tensor with an axis of symmetry."""

import math

import numpy as np
from numpy.typing import ArrayLike

from nsht.arrays import Array
from nsht.sampling.directions import unit
from nsht.sampling.gradients import GradientTable

# The paper's white matter, in mm^2/s.
AXIAL, RADIAL = 1.7e-3, 0.3e-3


def tensor_signal(b: ArrayLike, cosine: Array, axial: ArrayLike, radial: ArrayLike) -> Array:
    """S/S0 of one fibre, at an angle with this ``cosine`` to it."""
    return np.exp(-np.asarray(b) * (radial + np.subtract(axial, radial) * cosine**2))


def tensor_odf(cosine: Array, axial: ArrayLike, radial: ArrayLike) -> Array:
    """The constant-solid-angle ODF of one fibre, in closed form."""
    ratio = np.divide(radial, axial)
    return np.sqrt(ratio) / (4 * np.pi * (1 + (ratio - 1) * cosine**2) ** 1.5)


def fibre_signal(
    table: GradientTable,
    axes: Array,
    fractions: Array | None = None,
    axial: ArrayLike = AXIAL,
    radial: ArrayLike = RADIAL,
) -> Array:
    """S/S0 (volumes, voxels) for ``axes`` (voxels, fibres, 3), in equal parts by default.

    ``fractions``, ``axial`` and ``radial`` broadcast against (voxels, fibres).
    """
    cosine = np.einsum("si,vfi->svf", table.directions, unit(axes))
    return _mix(tensor_signal(table.bvals[:, None, None], cosine, axial, radial), fractions)


def mixture_odf(
    directions: Array,
    axes: Array,
    fractions: Array | None = None,
    axial: ArrayLike = AXIAL,
    radial: ArrayLike = RADIAL,
) -> Array:
    """The true diffusion ODF (directions, voxels) of ``fibre_signal``."""
    cosine = np.einsum("si,vfi->svf", directions, unit(axes))
    return _mix(tensor_odf(cosine, axial, radial), fractions)


def _mix(parts: Array, fractions: Array | None) -> Array:
    return parts.mean(axis=-1) if fractions is None else (parts * fractions).sum(axis=-1)


def diffusivities(fa: float, mean: float = (AXIAL + 2 * RADIAL) / 3) -> tuple[float, float]:
    """The axial and radial diffusivity of a fibre with this fractional anisotropy."""
    excess = fa / math.sqrt(3 - 2 * fa**2)
    return mean * (1 + 2 * excess), mean * (1 - excess)


def crossings(count: int, degrees: float, rng: np.random.Generator) -> Array:
    """Pairs of axes (count, 2, 3) at this angle, turned at random."""
    first = unit(rng.normal(size=(count, 3)))
    across = unit(np.cross(first, rng.normal(size=(count, 3))))
    angle = math.radians(degrees)
    return np.stack([first, math.cos(angle) * first + math.sin(angle) * across], axis=1)
