"""Which voxels get a glyph and where it stands, thinned to a limit."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.scene.nodes.grids import carry, in_mask, nearest_voxels
from nsht.scene.regions.kinds import Region

# A lattice this many times over the limit is not worth testing against the mask.
_HOPELESS = 60
# Voxels whose sides are in this ratio, or nearer to 1, each keep their glyph.
_NEARLY_SQUARE = 0.6


@dataclass(frozen=True, eq=False)
class Sites:
    """``voxels`` (n, 3) drawn at world ``points``, at most ``stride`` voxels apart.

    The rows of ``cell`` lead from a point to its neighbours: two on a slice, three in a volume.
    """

    voxels: Array
    points: Array
    cell: Array
    stride: int

    @property
    def spacing(self) -> float:
        return float(np.linalg.norm(self.cell, axis=1).min())


@dataclass(frozen=True, eq=False)
class Grid:
    """The voxels of ``mask``, which ``affine`` puts in the world, that lie in ``region``."""

    affine: Array
    mask: Array
    region: Region

    def in_volume(self, limit: int) -> Sites:
        """Glyphs at voxel centres."""
        return self._thinned(self.affine[:3, :3].T, limit, 0.0, lambda indices: indices)

    def on_slice(
        self,
        xy_to_ras: Array,
        limit: int,
        closest: float = 0.0,
        window: Array | None = None,
        ample: float = 0.0,
    ) -> Sites:
        """Glyphs where columns of voxels pierce a slice, which is a regular lattice at any tilt.

        They stand at least ``closest`` mm apart, and within a ``window`` of (x, y) pixels.
        Across thick slices they spread out towards a square pattern, up to ``ample`` mm apart.
        """
        voxel_to_xy = np.linalg.solve(xy_to_ras, self.affine)
        height = voxel_to_xy[2]
        column = int(np.argmax(np.abs(height[:3])))
        drop = np.eye(4)
        drop[column] -= height / height[column]
        cell = (self.affine @ drop)[:3, :3].T
        cell[column] = np.inf
        short, long, _ = np.sort(np.linalg.norm(cell, axis=1))
        closest = max(closest, min(ample, _NEARLY_SQUARE * long))
        margin = short / np.linalg.norm(xy_to_ras[:3, 0])

        def place(indices: Array) -> Array:
            indices = carry(drop, indices)
            if window is None:
                return indices
            xy = carry(voxel_to_xy, indices)[:, :2]
            return indices[((xy > -margin) & (xy < window + margin)).all(axis=1)]

        return self._thinned(cell, limit, closest, place)

    def on_slices(self, planes: Sequence[Array], limit: int) -> list[Sites]:
        """Glyphs on several slices, which share the limit."""
        closest = 0.0
        while True:
            groups = [self.on_slice(plane, limit, closest) for plane in planes]
            # Thinning ends at one glyph on each.
            if sum(len(sites.voxels) for sites in groups) <= max(limit, len(planes)):
                return groups
            # Strides are rounded, so the spacing reached can be less than that asked for.
            closest = 1.05 * max(closest, min(sites.spacing for sites in groups))

    def _thinned(
        self, cell: Array, limit: int, closest: float, place: Callable[[Array], Array]
    ) -> Sites:
        """An infinite row of ``cell`` marks the axis along which ``place`` finds the slice."""
        steps = np.linalg.norm(cell, axis=1)
        corners = carry(np.linalg.inv(self.affine), self.region.corners)
        low = np.maximum(np.ceil(corners.min(axis=0) - 1e-6), 0).astype(int)
        high = np.minimum(np.floor(corners.max(axis=0) + 1e-6) + 1, self.mask.shape).astype(int)
        low[np.isinf(steps)], high[np.isinf(steps)] = 0, 1
        for strides in _strides(steps, closest):
            axes = list(map(_multiples, low, high, strides))
            if np.isfinite(steps).all() and np.prod(list(map(len, axes))) > _HOPELESS * limit:
                continue
            indices = place(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3))
            voxels = nearest_voxels(indices)
            keep = in_mask(self.mask, voxels)
            points = carry(self.affine, indices[keep])
            inside = self.region.contains(points)
            if inside.sum() <= limit:
                break
        cell = (cell * strides[:, None])[np.isfinite(steps)]
        return Sites(voxels[keep][inside], points[inside], cell, int(strides.max()))


def _strides(steps: Array, closest: float) -> Iterator[Array]:
    """Ever sparser strides that keep glyphs about equally far apart along each axis."""
    for stride in itertools.count(max(1, int(np.ceil(closest / steps.min())))):
        yield np.maximum(np.ceil(stride * steps.min() / steps - 0.3), 1).astype(int)


def _multiples(low: int, high: int, stride: int) -> Array:
    """Multiples, so that thinned glyphs stay put during a drag; a thin range keeps its middle."""
    indices = np.arange(-(-low // stride) * stride, high, stride)
    return indices if len(indices) or high <= low else np.array([(low + high) // 2])
