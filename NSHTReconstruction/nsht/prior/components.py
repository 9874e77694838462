"""The orthonormal combinations of a scheme's samples in which the tissue prior is diagonal."""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count, sh_degrees
from nsht.prior.tissue import tissue_decays, tissue_moments
from nsht.sampling.directions import noise_gain
from nsht.transforms.layout import MOST_RADIAL_FUNCTIONS, Layout

# At degree 4. Even tables of 15 or more directions have about 1, and those with gaps well over 2.
_WORST_NOISE_GAIN = 2.0
# Of the strongest component's standard deviation; less than this is rounding error.
_WEAKEST_COMPONENT = 1e-6


@dataclass(frozen=True, eq=False)
class Components:
    """Samples split into isotropic and anisotropic components, the latter strongest first.

    Attributes:
        scale: The tissue's speed of diffusion over adult brain's.
        isotropic, anisotropic: Orthonormal rows, (components, samples).
        variance: The prior variance of each anisotropic component of S/S0.
        degree_shares: (components, degrees from 2) where that variance comes from.
        to_shells: (shells, coefficients, components) the expected harmonics on each shell.
        to_odf: (coefficients, components) the expected diffusion ODF.
        covers_sphere: Whether the directions are even enough to tell degree 4 from degree 2.
    """

    scale: float
    isotropic: Array
    anisotropic: Array
    variance: Array
    degree_shares: Array
    to_shells: Array
    to_odf: Array
    covers_sphere: bool


def components_of(layout: Layout, limits: tuple[int, ...], scale: float = 1.0) -> Components:
    """The Karhunen-Loeve basis of the tissue prior on a layout's samples.

    The samples are A z for independent causes z of unit variance. With A = U S V^T, the
    components are the columns of U, their variances S^2, and the expected causes V S^-1 times them.

    Args:
        layout: The shells and their directions.
        limits: The highest degree that the prior allows on each shell.
        scale: The tissue's speed of diffusion over adult brain's.
    """
    bvals = scale * layout.shell_bvals
    moments = tissue_moments(tuple(bvals), max(layout.lmax, 2))
    isotropic = _isotropic_rows(layout, bvals)
    degrees = sh_degrees(layout.lmax)
    # Shell harmonics and ODF as linear functions of independent causes of unit variance.
    on_shells = [np.zeros((len(limits), sh_count(layout.lmax), 0))]
    on_odf, degree_of_cause = [on_shells[0][0]], []
    for index, degree in enumerate(range(2, layout.lmax + 1, 2)):
        allowed = np.greater_equal(limits, degree)
        power, profiles = np.linalg.eigh(moments.signal[index] * np.outer(allowed, allowed))
        kept = power > 1e-9 * power[-1]
        spread, profiles = np.sqrt(power[kept]), profiles[:, kept]
        harmonics = np.eye(len(degrees))[:, degrees == degree]
        on_shells.append(np.kron((profiles * spread)[:, None, :], harmonics[None]))
        on_odf.append(np.kron(moments.odf[index] @ profiles / spread, harmonics))
        degree_of_cause += [degree] * on_odf[-1].shape[1]
    shells, odf = np.concatenate(on_shells, axis=2), np.hstack(on_odf)
    on_samples = np.vstack(
        [layout.harmonics[layout.shell_of_sample == s] @ shell for s, shell in enumerate(shells)]
    )
    on_samples -= isotropic.T @ (isotropic @ on_samples)
    columns, spread, causes = np.linalg.svd(on_samples, full_matrices=False)
    kept = spread > _WEAKEST_COMPONENT * spread.max(initial=0)
    to_causes = causes[kept].T / spread[kept]
    return Components(
        scale,
        isotropic,
        columns[:, kept].T,
        spread[kept] ** 2,
        causes[kept] ** 2 @ np.equal.outer(degree_of_cause, np.arange(2, layout.lmax + 1, 2)),
        shells @ to_causes,
        odf @ to_causes,
        noise_gain(layout.directions, 4) < _WORST_NOISE_GAIN,
    )


def _isotropic_rows(layout: Layout, bvals: Array) -> Array:
    """The shell means, or the few smooth decays that span them when shells are many."""
    decays = tissue_decays(bvals, 100)
    principal = np.linalg.eigh(decays.T @ decays)[1][:, -(MOST_RADIAL_FUNCTIONS + 1) :]
    return np.linalg.qr(principal[layout.shell_of_sample])[0].T
