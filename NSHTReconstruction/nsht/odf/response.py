"""One fibre's signal, estimated from the scan.

On each shell it is floor + height * exp(-k cos^2), where k is b times the excess of the axial
diffusivity over the radial. Three numbers stay stable with few voxels, where free harmonics do not.
As k has no units, nothing here depends on the b-values or on how fast the tissue diffuses.

The alternation between fibres and response follows Tax, Jeurissen, Vos, Viergever and Leemans
(2014), "Recursive calibration of the fiber response function for spherical deconvolution of
diffusion MRI data", NeuroImage 86:67-80.
"""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_matrix, zonal_coefficients, zonal_matrix
from nsht.odf.deconvolution import Deconvolver
from nsht.odf.peaks import PEAK_COUNT, find_peaks
from nsht.transforms.layout import Layout

# Values of k in steps of 5%, from all but round to a stick at b=10000.
_SHARPNESSES = np.geomspace(0.02, 25, 150)
# The sharpest of them has under 1% of its power above this degree.
_FITTED_LMAX = 16
# MRtrix3's dwi2response tournier also takes 300. A third of the candidates is taken if that is
# less.
_FEWEST_VOXELS, _MOST_VOXELS = 10, 300
# On the tuning phantoms, further rounds change the response by under 1%.
_ROUNDS = 3
# A crossing counts only if it would be found in this many times the noise.
_CAUTION = 2
# Adult white matter's axial and radial diffusivity, in mm^2/s.
_AXIAL, _RADIAL = 1.7e-3, 0.3e-3


def typical_response(bvals: Array, lmax: int) -> Array:
    """Zonal coefficients (shells, even degrees) of adult white matter at ``bvals`` in s/mm^2."""
    return zonal_coefficients(
        lambda z: np.exp(-bvals[:, None] * (_RADIAL + (_AXIAL - _RADIAL) * z**2)), lmax
    )


def estimate_response(layout: Layout, samples: Array, noise: Array, lmax: int) -> Array:
    """Alternate between fitting the signal of anisotropic voxels and finding their fibres.

    At first each voxel is taken for one fibre, since too sharp a start would split blunt fibres and
    then confirm itself. Afterwards single fibres and resolved crossings each give a response. A
    crossing that passes for one fibre can only blunt it, so the sharper is taken.

    Args:
        layout: The shells and their directions.
        samples: (samples, voxels) S/S0, the most anisotropic voxel first.
        noise: (voxels,) sigma/S0.
        lmax: The response's highest degree.

    Returns:
        (shells, even degrees) zonal coefficients of one fibre's S/S0.
    """
    count = min(_MOST_VOXELS, max(len(noise) // 3, min(len(noise), _FEWEST_VOXELS)))
    # Noise in degree 4 must not steer the axes, or it would pass for a sharp response.
    axes = _darkest_axes(layout, samples)[None]
    response = _fit(layout, axes[..., :count], samples[:, :count], lmax)
    for _ in range(_ROUNDS):
        fod = Deconvolver(layout, response)(samples, _CAUTION * noise)
        peaks = find_peaks(fod).reshape(PEAK_COUNT, 3, -1)
        counts = np.count_nonzero(peaks.any(axis=1), axis=0)
        found = []
        for fibres in axes, peaks[:2]:
            group = np.flatnonzero(counts == len(fibres))[:count]
            if len(group) > count / 2:
                found.append(_fit(layout, fibres[..., group], samples[:, group], lmax))
        response = min(
            found, key=lambda zonal: zonal[:, 1].sum() / zonal[:, 0].sum(), default=response
        )
    return response


def _darkest_axes(layout: Layout, samples: Array) -> Array:
    """(3, voxels): where the degree-2 part of the signal is lowest, as a tensor's main axis is."""
    centring = np.eye(len(samples)) - layout.shell_averages[layout.shell_of_sample]
    series = np.zeros((6, samples.shape[1]))
    series[1:] = -np.linalg.pinv(centring @ sh_matrix(layout.directions, 2)[:, 1:]) @ samples
    return find_peaks(series)[:3]


def _fit(layout: Layout, peaks: Array, samples: Array, lmax: int) -> Array:
    """The response that best explains voxels with fibres ``peaks`` (fibres, 3, voxels)."""
    heights = np.maximum(np.linalg.norm(peaks, axis=1), 1e-30)
    cosines = np.einsum("si,piv->spv", layout.directions, peaks / heights[:, None])
    shares = heights / heights.sum(axis=0)
    zonal = np.einsum("spvl,pv->svl", zonal_matrix(cosines, _FITTED_LMAX), shares)
    shapes = zonal_coefficients(lambda z: np.exp(-_SHARPNESSES[:, None] * z**2), _FITTED_LMAX)
    fits = [
        _fit_shell(np.vstack(zonal[rows]), samples[rows].ravel().astype(float), shapes)
        for rows in layout.shell_averages > 0
    ]
    floor, height, sharpness = np.transpose(fits)[..., None]
    return zonal_coefficients(lambda z: floor + height * np.exp(-sharpness * z**2), lmax)


def _fit_shell(zonal: Array, measured: Array, shapes: Array) -> tuple[float, float, float]:
    """Floor, height and k by least squares, with neither of the first two below 0.

    ``zonal`` (samples, degrees) times a row of ``shapes`` gives that shape at the samples. Only the
    means of products are needed, so no shape is ever evaluated there.
    """
    count, mean = len(measured), measured.mean()
    means, products = shapes @ zonal.mean(axis=0), shapes @ (measured @ zonal) / count
    squares = np.sum(shapes @ (zonal.T @ zonal) * shapes, axis=1) / count
    height = np.maximum(products - means * mean, 0) / np.maximum(squares - means**2, 1e-30)
    floor = mean - height * means
    height, floor = np.where(floor < 0, products / squares, height), np.maximum(floor, 0)
    misfit = (
        floor**2 + height**2 * squares + 2 * (floor * (height * means - mean) - height * products)
    )
    best = np.argmin(misfit)
    return floor[best], height[best], _SHARPNESSES[best]
