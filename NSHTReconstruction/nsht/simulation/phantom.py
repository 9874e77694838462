"""A digital head: crossing and curving bundles inside grey matter, with fluid and air."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.sampling.directions import unit
from nsht.sampling.gradients import GradientTable
from nsht.simulation.artefacts import NO_FAULTS, Artefacts, Faults
from nsht.simulation.mixture import fibre_signal
from nsht.simulation.noise import add_noise

DEFAULT_SHAPE = (40, 40, 16)
DEFAULT_SNR = 30.0
VOXEL_MM = 2.0
WHITE_MATTER_BASELINE = 1000.0


class Tissue(IntEnum):
    AIR = 0
    WHITE = 1
    GREY = 2
    FLUID = 3


# Baseline intensity over white matter's, and diffusivity in mm^2/s.
_ISOTROPIC = {Tissue.GREY: (1.25, 0.8e-3), Tissue.FLUID: (2.0, 3.0e-3)}


@dataclass(frozen=True, eq=False)
class Phantom:
    """``fibres`` is (i, j, k, bundle, 3): unit RAS axes, zero where that bundle is absent.

    ``fibres`` and ``tissue`` are those of the head at the first baseline.
    """

    data: Array
    affine: Array
    fibres: Array
    tissue: Array
    sigma: float
    artefacts: Artefacts | None = None


def make_phantom(
    table: GradientTable,
    *,
    shape: tuple[int, int, int] = DEFAULT_SHAPE,
    snr: float = DEFAULT_SNR,
    coils: int = 1,
    seed: int = 0,
    faults: Faults = NO_FAULTS,
) -> Phantom:
    """Scan the phantom. ``snr`` is that of white matter's baseline; infinity adds no noise."""
    if len(shape) != 3 or min(shape) < 1:
        raise NSHTError(f"The phantom's shape must be three sizes of 1 or more, not {shape}.")
    if not snr > 0 or coils < 1 or seed < 0:
        raise NSHTError("The SNR must be above 0, coils 1 or more, and the seed 0 or more.")
    fibres, tissue = _anatomy(shape)
    sigma, rng = WHITE_MATTER_BASELINE / snr, np.random.default_rng(seed)
    data = np.empty((*shape, len(table)), np.float32, order="F")
    artefacts = None
    if faults != NO_FAULTS:
        # A stream of its own, so that a seed gives the same noise with faults as without.
        artefacts = faults.draw(
            table, shape, np.full(3, VOXEL_MM), np.random.default_rng([seed, 1])
        )
        felt = artefacts.felt(table, np.eye(3))
        for k in range(shape[2]):
            data[:, :, k] = _slice_signal(felt, fibres[:, :, k], tissue[:, :, k])
        for volume in range(len(table)):
            data[..., volume] = artefacts.image(data[..., volume], volume)
    for k in range(shape[2]):
        signal = (
            data[:, :, k] if artefacts else _slice_signal(table, fibres[:, :, k], tissue[:, :, k])
        )
        data[:, :, k] = add_noise(signal, sigma, rng, coils)
    affine = np.diag([VOXEL_MM, VOXEL_MM, VOXEL_MM, 1.0])
    affine[:3, 3] = -VOXEL_MM * (np.array(shape) - 1) / 2
    return Phantom(data, affine, fibres, tissue, sigma, artefacts)


def _anatomy(shape: tuple[int, int, int]) -> tuple[Array, Array]:
    """No mirror or swap of axes maps this onto itself, so either would show."""
    x, y, z = np.meshgrid(*((2 * np.arange(n) + 1 - n) / n for n in shape), indexing="ij")
    extent = np.sqrt(x**2 + y**2 + z**4 / 2)
    bend = np.hypot(x + 0.1, y + 0.75)
    bundles: list[tuple[Array, tuple[Array | float, ...]]] = [
        (np.abs(y - 0.45) < 0.15, (1, 0, 0)),
        (np.abs(0.866 * x - 0.5 * y + 0.05) < 0.15, (0.5, 0.866, 0)),
        (np.abs(bend - 0.62) < 0.13, (-(y + 0.75), x + 0.1, 0)),
        (np.hypot(x + 0.45, y - 0.3 - 0.2 * z) < 0.2, (0, 0.2, 1)),
    ]
    fibres = np.zeros((*shape, len(bundles), 3), np.float32)
    for index, (inside, tangent) in enumerate(bundles):
        axis = np.stack(np.broadcast_arrays(*tangent, x)[:3], axis=-1) * shape
        fibres[..., index, :] = unit(axis) * (inside & (extent < 0.8))[..., None]
    tissue = np.select(
        [extent > 0.95, extent > 0.88, fibres.any(axis=(3, 4)), np.hypot(x - 0.5, y - 0.08) < 0.15],
        [Tissue.AIR, Tissue.FLUID, Tissue.WHITE, Tissue.FLUID],
        Tissue.GREY,
    )
    return fibres, tissue.astype(np.uint8)


def _slice_signal(table: GradientTable, fibres: Array, tissue: Array) -> Array:
    signal = np.zeros((*tissue.shape, len(table)))
    for kind, (baseline, diffusivity) in _ISOTROPIC.items():
        signal[tissue == kind] = baseline * np.exp(-table.bvals * diffusivity)
    axes = fibres[tissue == Tissue.WHITE]
    present = axes.any(axis=-1)
    fractions = present / present.sum(axis=-1, keepdims=True)
    signal[tissue == Tissue.WHITE] = fibre_signal(table, axes, fractions).T
    return signal * WHITE_MATTER_BASELINE
