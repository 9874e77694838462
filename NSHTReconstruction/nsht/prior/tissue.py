"""Second moments of the signal over a broad family of simulated tissue.

Each tissue has axons, a hindered space round them and an isotropic part, with dispersed and
crossing fibres at any orientation. Averaged over orientations, harmonics are uncorrelated and
share their degree's covariance between shells, which is what makes the prior rotation-invariant.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import zonal_coefficients
from nsht.simulation.mixture import tensor_odf, tensor_signal

_TISSUES = 400


@dataclass(frozen=True, eq=False)
class TissueMoments:
    """For S shells and each even degree from 2.

    Attributes:
        signal: (degrees, S, S) covariance of one harmonic of the signal between shells.
        odf: (degrees, S) its covariance with the same harmonic of the diffusion ODF.
    """

    signal: Array
    odf: Array


def _even_draws(parameters: int, count: int) -> Array:
    """A Kronecker sequence covers the unit cube evenly, and is the same on every machine."""
    return np.outer(np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:parameters]), np.arange(1, count + 1)) % 1


def tissue_decays(bvals: Array, count: int) -> Array:
    """Spherical means (tissues, shells): gamma-distributed diffusivities, beside free water."""
    u = _even_draws(3, count)[..., None]
    diffusivity, spread = 0.08e-3 * 40 ** u[0], 2 * u[1] ** 3 + 1e-3
    water = np.maximum(1.7 * u[2] - 0.7, 0)
    solid = (1 + bvals * diffusivity * spread) ** (-1 / spread)
    return (1 - water) * solid + water * np.exp(-3e-3 * bvals)


@lru_cache(maxsize=16)
def tissue_moments(bvals: tuple[float, ...], lmax: int) -> TissueMoments:
    u = _even_draws(8, _TISSUES)
    slowing = np.minimum(0.25 + 5 * u[0], 1)
    axial = (1.1 + 1.2 * u[1]) * 1e-3 * slowing
    axons, isotropic = 0.7 * u[2] ** 2, np.maximum(2 * u[3] - 1, 0)
    parts = [
        ((1 - isotropic) * axons, axial, 0.03 * axial),
        ((1 - isotropic) * (1 - axons), axial, (0.1 + 0.5 * u[4] ** 2) * axial),
        (isotropic, *[0.2e-3 * 16 ** u[5]] * 2),
    ]
    fraction, along, across = (np.array(part)[..., None, None] for part in zip(*parts, strict=True))
    b = np.array(bvals)[:, None]
    signal = zonal_coefficients(
        lambda z: (fraction * tensor_signal(b, z, along, across)).sum(axis=0), lmax
    )
    odf = zonal_coefficients(lambda z: (fraction * tensor_odf(z, along, across)).sum(axis=0), lmax)
    degrees = np.arange(2, lmax + 1, 2)
    dispersion = np.exp(-np.outer(0.03 * u[6] ** 2, degrees * (degrees + 1)))
    power = dispersion * (1 - 0.6 * u[7][:, None]) / (2 * degrees + 1) / _TISSUES
    return TissueMoments(
        np.einsum("tl,tal,tbl->lab", power, signal[:, :, 1:], signal[:, :, 1:]),
        np.einsum("tl,tal,tl->la", power, signal[:, :, 1:], odf[:, 0, 1:]),
    )
