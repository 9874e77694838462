"""One fibre's signal, estimated from the scan.

On each shell it is floor + height * exp(-k cos^2), where k is b times the excess of the axial
diffusivity over the radial. Three numbers stay stable with few voxels, where free harmonics do not.
As k has no units, nothing here depends on the b-values or on how fast the tissue diffuses.

Voxels with one fibre need not be found. The fibres of a strongly anisotropic voxel lie near a
plane, whether they are one, two or a fan, and degree 2 of its signal gives that plane and the first
two terms of their distribution in it, 1 + 2 c cos(2 phi). Those terms fix a part of every higher
degree, and the response is fitted to that part. Crossings therefore do not blunt it; and as no
higher degree has a say in where the fibres lie, noise and artefacts do not sharpen it.
"""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import zonal_coefficients, zonal_matrix
from nsht.transforms.layout import Layout

# Values of k in steps of 5%, from all but round to a stick at b=10000.
_SHARPNESSES = np.geomspace(0.02, 25, 150)
# The sharpest of them has under 1% of its power above this degree.
_FITTED_LMAX = 16
# Angles in the plane of the fibres, enough to integrate that degree exactly.
_TURNS = np.pi * np.arange(10) / 10
# Five of a tensor's nine entries are free; the other singular values are rounding error.
_RANK_TOLERANCE = 1e-6
# Taking off the mean of what noise adds would leave every chance excess above it.
_CAUTION = 3
# Adult white matter's axial and radial diffusivity, in mm^2/s.
_AXIAL, _RADIAL = 1.7e-3, 0.3e-3


def typical_response(bvals: Array, lmax: int) -> Array:
    """Zonal coefficients (shells, even degrees) of adult white matter at ``bvals`` in s/mm^2."""
    return zonal_coefficients(
        lambda z: np.exp(-bvals[:, None] * (_RADIAL + (_AXIAL - _RADIAL) * z**2)), lmax
    )


def estimate_response(layout: Layout, samples: Array, noise: Array, lmax: int) -> Array:
    """The response that best explains some voxels.

    Args:
        layout: The shells and their directions.
        samples: (samples, voxels) S/S0 of strongly anisotropic voxels.
        noise: (voxels,) sigma/S0.
        lmax: The response's highest degree.

    Returns:
        (shells, even degrees) zonal coefficients of one fibre's S/S0.
    """
    axes, shares = _planar_fibres(layout, samples, noise)
    cosines = np.einsum("si,vip->svp", layout.directions, axes)
    zonal = np.einsum("svpl,vp->svl", zonal_matrix(cosines, _FITTED_LMAX), shares)
    shapes = zonal_coefficients(lambda z: np.exp(-_SHARPNESSES[:, None] * z**2), _FITTED_LMAX)
    fits = [
        _fit_shell(np.vstack(zonal[rows]), samples[rows].ravel().astype(float), shapes)
        for rows in layout.shell_averages > 0
    ]
    floor, height, sharpness = np.transpose(fits)[..., None]
    return zonal_coefficients(lambda z: floor + height * np.exp(-sharpness * z**2), lmax)


def tensor_share(layout: Layout, samples: Array) -> Array:
    """The share (voxels,) of degree 2 in the variance of (samples, voxels) within shells."""
    design = _tensor_design(layout)
    fitted = design @ (np.linalg.pinv(design, _RANK_TOLERANCE) @ samples)
    centred = samples - (layout.shell_averages @ samples)[layout.shell_of_sample]
    return np.sum(fitted**2, axis=0) / np.maximum(np.sum(centred**2, axis=0), 1e-30)


def _tensor_design(layout: Layout) -> Array:
    """(samples, 9) the products g g^T, less each shell's mean."""
    products = np.einsum("si,sj->sij", layout.directions, layout.directions).reshape(-1, 9)
    return products - (layout.shell_averages @ products)[layout.shell_of_sample]


def _planar_fibres(layout: Layout, samples: Array, noise: Array) -> tuple[Array, Array]:
    """Axes (voxels, 3, turns) round each voxel's plane, and their shares, which may be negative.

    A tensor that is fitted to minus the signal is, but for its size and trace, the mean of u u^T
    over the fibres u.
    """
    to_tensor = np.linalg.pinv(_tensor_design(layout), _RANK_TOLERANCE)
    values, vectors = np.linalg.eigh(-(to_tensor @ samples).T.reshape(-1, 3, 3))
    least, middle, most = values.T
    # Noise parts the lesser two, by a mean square that two of the tensor's five components give.
    chance = 0.8 * np.sum(to_tensor**2) * noise**2
    gap = np.sqrt(np.maximum((middle - least) ** 2 - _CAUTION * chance, 0))
    excess = most - (middle + least) / 2
    alignment = (excess - gap / 2) / np.maximum(excess + 1.5 * gap, 1e-30)
    axes = vectors[..., 2:] * np.cos(_TURNS) + vectors[..., 1:2] * np.sin(_TURNS)
    return axes, (1 + 2 * np.outer(alignment, np.cos(2 * _TURNS))) / len(_TURNS)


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
