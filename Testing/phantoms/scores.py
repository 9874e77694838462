"""How near a result is to a phantom's truth. Every program is scored by this one peak finder."""

from functools import cache
from typing import NamedTuple

import numpy as np

from nsht import GradientTable
from nsht.bases.harmonics import lmax_of, sh_matrix
from nsht.sampling.directions import axis_angles, unit
from nsht.sampling.sphere import icosphere

# A peak has 30% of the largest one's height, and the height at which MRtrix3 stops tracking.
_RELATIVE_HEIGHT, _LOWEST_HEIGHT = 0.3, 0.1
_MOST_PEAKS = 5
_TOLERANCE_DEGREES = 20
_LEAST_SHARE = 0.25
_END_TOLERANCE_MM = 4.0


class FibreScores(NamedTuple):
    """Percentages, and degrees.

    Attributes:
        right: White-matter voxels where each fibre that fills a quarter of the voxel has a peak
            of its own within 20°, and no peak is further than that from every fibre.
        crossings: The same, among voxels with two or more such fibres.
        angle: The mean angle from such a fibre to the nearest peak; 90° if there is none.
        split: Voxels with one fibre and several peaks.
        isotropic: Voxels of grey matter and fluid with a peak.
    """

    right: float
    crossings: float
    angle: float
    split: float
    isotropic: float

    def __str__(self):
        return (
            f"right {self.right:.1f}%, crossings {self.crossings:.1f}%, angle {self.angle:.2f}°, "
            f"split {self.split:.1f}%, isotropic {self.isotropic:.2f}%"
        )


def fibre_scores(phantom, fod, isotropic=None):
    """Score a fibre ODF (i, j, k, coefficients). ``isotropic`` may mask fewer voxels than all."""
    round_ones = fod[phantom.isotropic if isotropic is None else isotropic]
    on_mesh = sh_matrix(_mesh(3)[0], lmax_of(fod.shape[-1])).astype(np.float32)
    heights = (round_ones[round_ones.any(axis=1)] @ on_mesh.T).max(axis=1)
    return FibreScores(
        *peak_scores(phantom.fibres[phantom.white_matter], scored_peaks(fod[phantom.white_matter])),
        100 * np.sum(heights >= _LOWEST_HEIGHT) / len(round_ones),
    )


def peak_scores(fibres, peaks):
    """The first four of ``FibreScores``, from two arrays of (voxels, any number, 3)."""
    shares, present = np.linalg.norm(fibres, axis=2), peaks.any(axis=2)
    wanted = shares >= _LEAST_SHARE
    angles = axis_angles(fibres[:, :, None], peaks[:, None])
    near = angles < _TOLERANCE_DEGREES
    claimed = (angles.argmin(axis=2)[..., None] == np.arange(peaks.shape[1])) & near
    found = (claimed & wanted[..., None]).any(axis=1).sum(axis=1) == wanted.sum(axis=1)
    right = found & ~np.any(present & ~near.any(axis=1), axis=1)
    crossing, single = wanted.sum(axis=1) > 1, np.count_nonzero(shares, axis=1) == 1
    return (
        100 * right.mean(),
        100 * right[crossing].sum() / max(crossing.sum(), 1),
        angles.min(axis=2)[wanted].mean(),
        100 * np.sum(present[single].sum(axis=1) > 1) / max(single.sum(), 1),
    )


def scored_peaks(series):
    """Unit axes (voxels, 5, 3), largest first, of ODFs (voxels, coefficients); zero for none.

    Each is the top of a paraboloid through a maximum of a 4° mesh and its neighbours.
    """
    axes, nearest, frames, to_paraboloid = _mesh(4)
    on_mesh = sh_matrix(axes, lmax_of(series.shape[1])).astype(np.float32)
    peaks = np.zeros((len(series), _MOST_PEAKS, 3))
    for start in range(0, len(series), 2000):
        values = series[start : start + 2000].astype(np.float32) @ on_mesh.T
        bar = np.maximum(_RELATIVE_HEIGHT * values.max(axis=1), _LOWEST_HEIGHT)
        voxel, vertex = np.nonzero(values >= bar[:, None])
        around = values[voxel[:, None], nearest[vertex]]
        tops = np.flatnonzero(around.argmax(axis=1) == 0)
        tops = tops[np.lexsort((-around[tops, 0], voxel[tops]))]
        voxel, vertex = voxel[tops], vertex[tops]
        terms = np.einsum("ptn,pn->pt", to_paraboloid[vertex], around[tops])
        shift = -np.linalg.pinv(terms[:, [[3, 4], [4, 5]]]) @ terms[:, 1:3, None]
        refined = unit(axes[vertex] + np.sum(np.clip(shift, -0.06, 0.06) * frames[vertex], axis=1))
        rank = np.arange(len(voxel)) - np.searchsorted(voxel, voxel)
        kept = rank < _MOST_PEAKS
        peaks[start + voxel[kept], rank[kept]] = refined[kept]
    return peaks


@cache
def _mesh(subdivisions):
    """Axes, the nine nearest to each, its tangent plane, and the fit of a paraboloid there."""
    vertices = icosphere(subdivisions).vertices
    axes = vertices[vertices @ [0.01, 0.1, 1.0] > 0]
    nearest = np.argsort(-np.abs(axes @ axes.T), axis=1)[:, :9]
    frames = np.linalg.svd(axes[:, None])[2][:, 1:]
    in_plane = axes[nearest] / np.einsum("ani,ai->an", axes[nearest], axes)[..., None]
    u, v = np.einsum("ani,ati->tan", in_plane, frames)
    terms = np.stack([np.ones_like(u), u, v, u * u / 2, u * v, v * v / 2], axis=2)
    return axes, nearest, frames, np.linalg.pinv(terms)


def true_coefficients(phantom, layout, mask):
    """Of S/S0, as (voxels, coefficients) in the basis of a ``Layout``."""
    baseline = phantom.signal(GradientTable(np.zeros(1), np.zeros((1, 3))), mask)
    return layout.project(lambda table: (phantom.signal(table, mask) / baseline).T).T


def coefficient_error(phantom, layout, signal):
    """White matter's mean of |estimate - truth| / |truth|, for a signal (i, j, k, coefficients)."""
    truth = _white_truth(phantom, layout)
    misfit = np.linalg.norm(signal[phantom.white_matter] - truth, axis=1)
    return float(np.mean(misfit / np.linalg.norm(truth, axis=1)))


@cache
def _white_truth(phantom, layout):
    return true_coefficients(phantom, layout, phantom.white_matter)


def tract_scores(phantom, streamlines):
    """The percentage of streamlines that are valid, and the number of bundles that have one.

    A valid one, (points, 3) in mm, stops within 4 mm of each end face of one bundle.
    """
    tips = np.array([(line[0], line[-1]) for line in streamlines])
    offsets = tips[:, None, :, None] - phantom.ends[None, :, None]
    normals = unit(phantom.ends)[None, :, None]
    depth = np.sum(offsets * normals, axis=-1)
    aside = np.linalg.norm(offsets - depth[..., None] * normals, axis=-1)
    near = np.hypot(depth, np.maximum(aside - phantom.radii[:, None, None], 0)) <= _END_TOLERANCE_MM
    valid = (near[..., 0, 0] & near[..., 1, 1]) | (near[..., 0, 1] & near[..., 1, 0])
    return 100 * valid.any(axis=1).mean(), int(valid.any(axis=0).sum())
