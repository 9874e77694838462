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

# These ranges were chosen to be wider than the brain's, since the scan weights them afterwards.
# Diffusivities are in mm^2/s.
_FREE_WATER = 3e-3
_AXIAL = (1.1e-3, 2.3e-3)
_ISOTROPIC = (0.2e-3, 3.2e-3)
_MEAN_DIFFUSIVITY = (0.08e-3, 3.2e-3)
# Over the axial diffusivity: the radial one inside axons, and round them.
_ACROSS_AXONS, _ACROSS_HINDERED = 0.03, (0.1, 0.6)
_AXON_SHARE = (0, 0.7)
# Shares below 0 count as none, and speeds above 1 as 1: most tissue has no free water, half has no
# isotropic part, and one in seven is slowed, as in a stroke.
_WATER_SHARE, _ISOTROPIC_SHARE, _SPEED = (-0.7, 1), (-1, 1), (0.25, 5.25)
# Dispersion damps a degree's power by exp(-this l (l + 1)); crossings take up to this share of it.
_DISPERSION, _CROSSING_LOSS = (0, 0.03), (0, 0.6)
# The variance of a tissue's diffusivities over their squared mean, which is a third of kurtosis.
_SPREAD = (0.001, 2.001)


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


def _between(span: tuple[float, float], draws: Array) -> Array:
    return span[0] + (span[1] - span[0]) * draws


def _log_between(span: tuple[float, float], draws: Array) -> Array:
    return span[0] * (span[1] / span[0]) ** draws


def tissue_decays(bvals: Array, count: int) -> Array:
    """Spherical means of S/S0 (count, shells) at ``bvals`` (shells,) in s/mm^2.

    Each tissue is free water beside a gamma distribution of diffusivities with mean D and variance
    s D^2, whose signal is (1 + b D s)^(-1/s).
    """
    u = _even_draws(3, count)[..., None]
    diffusivity, spread = _log_between(_MEAN_DIFFUSIVITY, u[0]), _between(_SPREAD, u[1] ** 3)
    water = np.maximum(_between(_WATER_SHARE, u[2]), 0)
    solid = (1 + bvals * diffusivity * spread) ** (-1 / spread)
    return (1 - water) * solid + water * np.exp(-_FREE_WATER * bvals)


@lru_cache(maxsize=16)
def tissue_moments(bvals: tuple[float, ...], lmax: int) -> TissueMoments:
    """The family's covariances, for shells at ``bvals`` in s/mm^2 and degrees 2 to ``lmax``.

    A fibre with zonal coefficients r_l(b), turned at random, gives each harmonic of degree l the
    covariance r_l(b) r_l(b') / (2 l + 1) between two shells. This is averaged over the tissues.
    """
    u = _even_draws(8, _TISSUES)
    axial = _between(_AXIAL, u[1]) * np.minimum(_between(_SPEED, u[0]), 1)
    axons = _between(_AXON_SHARE, u[2] ** 2)
    isotropic = np.maximum(_between(_ISOTROPIC_SHARE, u[3]), 0)
    parts = [
        ((1 - isotropic) * axons, axial, _ACROSS_AXONS * axial),
        ((1 - isotropic) * (1 - axons), axial, _between(_ACROSS_HINDERED, u[4] ** 2) * axial),
        (isotropic, *[_log_between(_ISOTROPIC, u[5])] * 2),
    ]
    fraction, along, across = (np.array(part)[..., None, None] for part in zip(*parts, strict=True))
    b = np.array(bvals)[:, None]
    signal = zonal_coefficients(
        lambda z: (fraction * tensor_signal(b, z, along, across)).sum(axis=0), lmax
    )
    odf = zonal_coefficients(lambda z: (fraction * tensor_odf(z, along, across)).sum(axis=0), lmax)
    degrees = np.arange(2, lmax + 1, 2)
    dispersion = np.exp(-np.outer(_between(_DISPERSION, u[6] ** 2), degrees * (degrees + 1)))
    power = (
        dispersion * (1 - _between(_CROSSING_LOSS, u[7])[:, None]) / (2 * degrees + 1) / _TISSUES
    )
    return TissueMoments(
        np.einsum("tl,tal,tbl->lab", power, signal[:, :, 1:], signal[:, :, 1:]),
        np.einsum("tl,tal,tl->la", power, signal[:, :, 1:], odf[:, 0, 1:]),
    )
