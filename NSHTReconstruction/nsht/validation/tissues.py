"""The tissues that the experiments scan, each as many voxels at random orientations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import j1

from nsht.arrays import Array
from nsht.sampling.directions import unit
from nsht.sampling.gradients import GradientTable
from nsht.simulation.mixture import AXIAL, RADIAL, crossings, diffusivities, fibre_signal

_FREE_WATER = 3.0e-3
_CYLINDER_RADIUS_MM, _DIFFUSION_TIME_S = 3e-3, 0.03


@dataclass(frozen=True, eq=False)
class Voxels:
    """``signal`` gives S/S0 (volumes, voxels) for a table; ``axes`` is (voxels, fibres, 3)."""

    signal: Callable[[GradientTable], Array]
    axes: Array


Tissue = Callable[[int, np.random.Generator], Voxels]


def crossing(degrees: float) -> Tissue:
    """The paper's test signal: two equal fibres."""
    return _fibres(degrees, 2)


def single_fibre(fa: float | None = None) -> Tissue:
    """One of the paper's fibres, or one with its mean diffusivity and this anisotropy."""
    if fa is None:
        return _fibres(0, 1)
    axial, radial = diffusivities(fa)
    return _fibres(0, 1, axial=axial, radial=radial)


def isotropic(diffusivity: float) -> Tissue:
    def make(count: int, rng: np.random.Generator) -> Voxels:
        return Voxels(
            lambda table: np.outer(np.exp(-table.bvals * diffusivity), np.ones(count)),
            np.zeros((count, 0, 3)),
        )

    return make


def _fibres(degrees: float, fibres: int, axial: float = AXIAL, radial: float = RADIAL) -> Tissue:
    def make(count: int, rng: np.random.Generator) -> Voxels:
        axes = crossings(count, degrees, rng)[:, :fibres]
        return Voxels(partial(fibre_signal, axes=axes, axial=axial, radial=radial), axes)

    return make


def _with_water(tissue: Tissue, share: float) -> Tissue:
    def make(count: int, rng: np.random.Generator) -> Voxels:
        solid, water = tissue(count, rng), isotropic(_FREE_WATER)(count, rng)
        return Voxels(lambda t: (1 - share) * solid.signal(t) + share * water.signal(t), solid.axes)

    return make


def _cylinders(count: int, rng: np.random.Generator) -> Voxels:
    """Water inside impermeable cylinders under short pulses, which is not Gaussian."""
    axes = crossings(count, 70, rng)

    def signal(table: GradientTable) -> Array:
        b, along = table.bvals[:, None, None], np.einsum("si,vfi->svf", table.directions, axes) ** 2
        x = _CYLINDER_RADIUS_MM * np.sqrt(b * np.maximum(1 - along, 0) / _DIFFUSION_TIME_S) + 1e-9
        return np.mean((2 * j1(x) / x) ** 2 * np.exp(-b * 1.7e-3 * along), axis=-1)

    return Voxels(signal, axes)


def _three_fibres(count: int, rng: np.random.Generator) -> Voxels:
    pair = crossings(count, 90, rng)
    axes = np.concatenate([pair, np.cross(pair[:, :1], pair[:, 1:])], axis=1)
    return Voxels(partial(fibre_signal, axes=axes), axes)


def _dispersed(count: int, rng: np.random.Generator) -> Voxels:
    """Thirty fibres scattered about 25 degrees round an axis."""
    axes = crossings(count, 0, rng)[:, :1]
    fan = unit(axes + 0.35 * rng.normal(size=(count, 30, 3)))
    return Voxels(partial(fibre_signal, axes=fan), axes)


OTHER_TISSUES: dict[str, Tissue] = {
    "restricted cylinders": _cylinders,
    "half free water": _with_water(crossing(60), 0.5),
    "three fibres": _three_fibres,
    "dispersion": _dispersed,
    "oedema": _with_water(_fibres(0, 1, axial=1.9e-3, radial=0.9e-3), 0.3),
    "lesion": isotropic(0.3e-3),
}
