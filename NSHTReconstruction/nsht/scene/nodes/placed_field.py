"""An ODF field, moved to where its node lies in the world."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import lmax_of, sh_matrix, sphere_quadrature
from nsht.reconstruction.field import OdfField
from nsht.sampling.directions import unit


@dataclass(frozen=True, eq=False)
class PlacedField:
    """A field, and the linear transform that takes it into the world."""

    field: OdfField
    placement: Array

    @property
    def affine(self) -> Array:
        return self.placement @ self.field.affine

    def coefficients(self, voxels: Array) -> Array:
        """(coefficients, voxels) in world axes."""
        series = self.field.coefficients(voxels).T
        linear = self.placement[:3, :3]
        if np.array_equal(linear, np.eye(3)):
            return series
        return _reorientation(tuple(linear.ravel()), lmax_of(len(series))) @ series

    def peaks(self, voxels: Array) -> Array:
        """(voxels, 3 peaks, 3) in world axes."""
        peaks = np.nan_to_num(self.field.peaks(voxels)).reshape(len(voxels), -1, 3)
        heights = np.linalg.norm(peaks, axis=-1, keepdims=True)
        return heights * unit(peaks @ self.placement[:3, :3].T)


@lru_cache(maxsize=4)
def _reorientation(linear: tuple[float, ...], lmax: int) -> Array:
    """Moves a lobe along u to ``linear @ u``, as the fibre moves; exact unless it shears."""
    directions, weights = sphere_quadrature(2 * lmax)
    origins = unit(directions @ np.linalg.inv(np.reshape(linear, (3, 3))).T)
    matrix = sh_matrix(directions, lmax).T @ (weights[:, None] * sh_matrix(origins, lmax))
    return matrix.astype(np.float32)
