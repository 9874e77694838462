"""One fibre's signal, estimated from the scan.

On each shell it is floor + height * exp(-b d cos^2), with d the excess of the axial diffusivity
over the radial. Three numbers stay stable with few voxels, where free harmonics do not.
"""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import zonal_coefficients
from nsht.odf.deconvolution import Deconvolver
from nsht.odf.peaks import PEAK_COUNT, find_peaks
from nsht.transforms.layout import Layout

_EXCESSES = np.geomspace(0.05e-3, 3e-3, 60)
_FEWEST_VOXELS, _MOST_VOXELS = 10, 300
_ROUNDS = 3


def typical_response(layout: Layout, lmax: int) -> Array:
    """Zonal coefficients (shells, even degrees) of ordinary white matter."""
    b = layout.shell_bvals[:, None]
    return zonal_coefficients(lambda z: np.exp(-b * (0.3e-3 + 1.4e-3 * z**2)), lmax)


def estimate_response(layout: Layout, samples: Array, lmax: int) -> Array:
    """Alternate between finding the fibres of anisotropic voxels and fitting their signal.

    Single fibres and resolved crossings each give a response. A crossing that passes for one
    fibre can only blunt it, so the sharper is taken.
    """
    response = typical_response(layout, lmax)
    count = min(_MOST_VOXELS, max(samples.shape[1] // 3, min(samples.shape[1], _FEWEST_VOXELS)))
    for _ in range(_ROUNDS):
        peaks = find_peaks(Deconvolver(layout, response)(samples)).reshape(PEAK_COUNT, 3, -1)
        heights = np.linalg.norm(peaks, axis=1)
        strongest = np.argsort(-heights.sum(axis=0))
        fibres = np.count_nonzero(heights, axis=0)[strongest]
        groups = [strongest[fibres == number][:count] for number in (1, 2)]
        found = [
            _fit(layout, peaks[..., group], samples[:, group], lmax)
            for group in groups
            if len(group) > count / 2
        ]
        response = min(found, key=lambda zonal: zonal[-1, 1] / zonal[-1, 0], default=response)
    return response


def _fit(layout: Layout, peaks: Array, samples: Array, lmax: int) -> Array:
    heights = np.linalg.norm(peaks, axis=1)
    axes = peaks / np.maximum(heights, 1e-30)[:, None]
    cosines, shares = (
        np.einsum("si,piv->spv", layout.directions, axes),
        heights / heights.sum(axis=0),
    )
    return np.array(
        [
            _fit_shell(b, cosines[rows], shares, samples[rows], lmax)
            for b, rows in zip(layout.shell_bvals, layout.shell_averages > 0, strict=True)
        ]
    )


def _fit_shell(b: float, cosines: Array, shares: Array, samples: Array, lmax: int) -> Array:
    measured, squares = samples.ravel().astype(float), np.square(cosines, dtype=np.float32)
    fits = []
    for excess in _EXCESSES:
        shape = np.sum(
            shares * np.exp(np.float32(-b * excess) * squares), axis=1, dtype=float
        ).ravel()
        varying = shape - shape.mean()
        height = varying @ measured / max(varying @ varying, 1e-30)
        floor = measured.mean() - height * shape.mean()
        if floor < 0 or height < 0:
            height, floor = shape @ measured / (shape @ shape), 0.0
        fits.append((np.sum((floor + height * shape - measured) ** 2), excess, height, floor))
    _, excess, height, floor = min(fits)
    return zonal_coefficients(lambda z: floor + height * np.exp(-b * excess * z**2), lmax)
