"""Blurred copies of volumes, read at scattered points."""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.volumes import Volumes

# A blur reaches no further than this share of a thin slab.
_MOST_BLUR_OF_SLAB = 1 / 12
_LEAST_BLUR_VOXELS = 0.5
# Grid steps in each standard deviation of blur. Linear interpolation adds little to it then.
_STEP_PER_BLUR = 1.25


class Samples(NamedTuple):
    """``values`` (volumes, n), their ``slopes`` (volumes, 3, n) per mm along the head's axes, and
    which are ``missing`` because the point lay outside the field of view."""

    values: Array
    slopes: Array
    missing: Array

    def mean(self) -> Array:
        """The mean value (n,); not a number where a third of the volumes are missing."""
        share = 1 - self.missing.mean(axis=0)
        return np.mean(self.values * ~self.missing, axis=0) / np.where(share > 2 / 3, share, np.nan)


class Blur:
    """A Gaussian blur of standard deviation ``width`` mm, onto a grid no finer than it needs."""

    def __init__(self, volumes: Volumes, width: float) -> None:
        shape = volumes.shape
        widths = np.minimum(width / volumes.spacing, _MOST_BLUR_OF_SLAB * shape)
        widths = np.maximum(widths, _LEAST_BLUR_VOXELS)
        steps = np.maximum(np.floor(_STEP_PER_BLUR * widths), 1)
        self._matrices = []
        self._to_grid = np.eye(4)
        for axis, (size, spread, step) in enumerate(zip(shape, widths, steps, strict=True)):
            nodes = np.arange((size - 1) % step / 2, size, step)
            apart = (nodes[:, None] - np.arange(size)) / spread
            weights = np.where(np.abs(apart) < 4, np.exp(-(apart**2) / 2), 0)
            self._matrices.append((weights / weights.sum(axis=1, keepdims=True)).astype("f4"))
            self._to_grid[axis, [axis, 3]] = 1 / step, -nodes[0] / step
        self._to_grid = self._to_grid @ np.linalg.inv(volumes.to_mm)
        # Nearer to the edge than this, a blurred value lacks its neighbours on one side.
        self._margin = np.where(widths > 1, widths / steps / 2, 0)
        self.width = max(width, _LEAST_BLUR_VOXELS * float(volumes.spacing.min()))
        # The voxels that share one independent value of the noise.
        self.footprint = float(np.prod(np.sqrt(2 * np.pi) * widths))

    def __call__(self, image: Array) -> Array:
        first, second, third = self._matrices
        slices = (third @ image.T.reshape(image.shape[2], -1)).reshape(-1, *image.shape[1::-1])
        return (second @ slices @ first.T).T

    def sample(self, images: list[Array], maps: Array, points: Array) -> Samples:
        """Blurred ``images`` where their ``maps`` (volumes, 4, 4) take ``points`` (4, n)."""
        count = points.shape[1]
        values = np.empty((len(images), count), np.float32)
        slopes = np.empty((len(images), 3, count), np.float32)
        missing = np.empty(values.shape, bool)
        for v, to_grid in enumerate((self._to_grid @ maps)[:, :3].astype(np.float32)):
            where = to_grid @ points
            values[v], along_grid = trilinear(images[v], where)
            missing[v] = outside(images[v].shape, where, self._margin)
            slopes[v] = to_grid[:, :3].T @ along_grid
        return Samples(values, slopes, missing)


def outside(shape: tuple[int, ...] | Array, where: Array, margin: Array | float) -> Array:
    """Which voxel coordinates (3, n) are not ``margin`` voxels inside the outermost centres."""
    middle = ((np.array(shape) - 1) / 2).astype(np.float32)[:, None]
    reach = middle - np.asarray(margin, np.float32).reshape(-1, 1)
    return np.asarray((np.abs(where - middle) > reach + np.float32(1e-3)).any(axis=0))


def trilinear(image: Array, where: Array) -> tuple[Array, Array]:
    """Values (n,) and slopes (3, n) of an image in Fortran order, at voxel coordinates (3, n)."""
    last = np.array(image.shape, np.float32)[:, None] - 1
    where = np.clip(where, 0, last)
    corner = np.minimum(np.floor(where), np.maximum(last - 1, 0))
    x, y, z = where - corner
    row, plane = image.shape[0], image.shape[0] * image.shape[1]
    index = (np.array([1.0, row, plane]) @ corner).astype(np.intp)
    offsets = np.array([[0, plane], [row, row + plane]])
    cube = image.ravel(order="F").take(np.add.outer([offsets, offsets + 1], index), mode="clip")
    along_x = cube[1] - cube[0]
    face = cube[0] + x * along_x
    along_y = face[1] - face[0]
    edge = face[0] + y * along_y
    along_x = along_x[0] + y * (along_x[1] - along_x[0])
    along_z = edge[1] - edge[0]
    slopes = [pair[0] + z * (pair[1] - pair[0]) for pair in (along_x, along_y)]
    return edge[0] + z * along_z, np.stack([*slopes, along_z])
