"""A scan's volumes in one voxel order, whichever order they were stored in."""

from functools import cached_property
from itertools import permutations

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.maps import felt_directions
from nsht.corrections.alignment.prediction import Likeness, volume_groups
from nsht.scan.scan import Scan

# Unequal, so that a grid at exactly 45° still has one order.
_AXIS_WEIGHTS = np.array([1.0, 1.0137, 1.0291])
# A value this many times the head's brightest is damage, and would ring through its neighbours.
_WILDEST = 100.0
# In voxels: how far the fine blur and a usual movement carry a mask's edge.
_BLANK_REACH = 2
# Zeros that leave less than this share of the head clear are no mask's.
_LEAST_CLEAR = 0.2
# The depth of the rim as a share of the head's radius: 3 mm, the best on seven real heads.
_RIM = 0.05
_PROBES = 2000


class Volumes:
    """The volumes with their axes nearest to right, anterior and superior.

    Positions are mm along those axes, from the middle of the head.

    Attributes:
        head: (i, j, k) the voxels of the head at the first baseline.
        spacing: The voxel's size along each axis, in mm.
        voxel_mm: The side of a cube of the voxel's volume.
        axes: (3, 3) orthonormal; its columns are the axes in world RAS.
        to_mm: (4, 4) from voxel indices to positions.
        radius: The root-mean-square distance of the head's voxels from its middle, in mm.
        bvals: Each volume's b-value, and 0 for every baseline.
        directions: (volumes, 3) the gradients along the axes, and 0 for every baseline.
        groups: The sets of volumes that are compared with each other; baselines come first.
        repairs: For some volumes, (index, values) pairs that replace what is stored.
    """

    def __init__(self, scan: Scan, head: Array, overwrite: bool = False) -> None:
        self.scan, self._overwrite = scan, overwrite
        spacing = scan.voxel_size
        cosines = scan.affine[:3, :3] / spacing
        self.order = max(
            permutations(range(3)),
            key=lambda order: np.abs(cosines[range(3), order]) @ _AXIS_WEIGHTS,
        )
        self._steps = np.where(cosines[range(3), self.order] < 0, -1, 1)
        left, _, right = np.linalg.svd(cosines[:, self.order] * self._steps)
        self.axes = left @ right
        # Headers hold single precision, and their last digits differ between copies of a scan.
        self.spacing = np.array([float(f"{size:.4g}") for size in spacing[list(self.order)]])
        self.voxel_mm = float(np.prod(self.spacing) ** (1 / 3))
        self.head = np.ascontiguousarray(self.view(head))
        self.shape = np.array(self.head.shape)
        inside = np.argwhere(self.head) * self.spacing
        self.to_mm = np.diag([*self.spacing, 1.0])
        self.to_mm[:3, 3] = -inside.mean(axis=0)
        self.radius = float(np.sqrt(inside.var(axis=0).sum()))
        table = scan.gradients
        self.bvals = table.bvals.copy()
        self.bvals[table.baselines] = 0
        self.directions = table.directions @ self.axes * (self.bvals > 0)[:, None]
        self.groups = volume_groups(table)
        self.repairs: dict[int, list[tuple[tuple[Array, ...], Array]]] = {}
        baseline = np.abs(self.intensities(int(scan.gradients.baselines[0]))[self.head])
        self._wildest = _WILDEST * np.quantile(np.nan_to_num(baseline), 0.99, method="lower")

    def view(self, stored: Array) -> Array:
        """An array (i, j, k, ...) in the scan's order, seen in this one."""
        turned = stored.transpose(*self.order, *range(3, stored.ndim))
        return turned[tuple(slice(None, None, step) for step in self._steps)]

    def output(self) -> Array:
        """Room for the corrected voxels: the scan's own, if they may be overwritten."""
        data = self.scan.data
        return data if self._overwrite else np.empty(data.shape, np.float32, order="F")

    def stored_slice(self, axis: int, index: int) -> int:
        """The number that the scan itself gives to a slice."""
        return int(index if self._steps[axis] > 0 else self.shape[axis] - 1 - index)

    def in_voxels(self, maps: Array) -> Array:
        """Maps (..., 4, 4) between positions, as maps between voxel indices."""
        return np.linalg.inv(self.to_mm) @ maps @ self.to_mm

    def likeness(self, group: Array, maps: Array) -> Likeness:
        """How alike a group's volumes are, with the head turned as in their ``maps``."""
        return Likeness.of(self.bvals[group], felt_directions(self.directions[group], maps))

    def grown(self, voxels: int | Array) -> Array:
        """The head with a margin of so many voxels along each axis, or shrunk by as many."""
        from scipy import ndimage

        spread = ndimage.maximum_filter if np.max(voxels) > 0 else ndimage.minimum_filter
        return spread(self.head, 2 * np.abs(np.broadcast_to(voxels, 3)) + 1)

    @cached_property
    def compared(self) -> Array:
        """The head with its edge, but not near voxels that a mask has set to 0: a mask's edge does
        not move."""
        from scipy import ndimage

        region = self.grown(1)
        shown = (self.read(self.groups[0][0]) != 0) | (self.read(self.groups[-1][-1]) != 0)
        clear = region & ndimage.minimum_filter(shown, 2 * _BLANK_REACH + 1)
        return clear if clear.sum() > _LEAST_CLEAR * region.sum() else region

    @cached_property
    def interior(self) -> Array:
        """The head without its rim, which fluid makes differ between contrasts."""
        return self.grown(-np.rint(_RIM * self.radius / self.spacing).astype(int))

    @cached_property
    def probes(self) -> Array:
        """Positions (4, n) in the head, over which distances are measured."""
        return self.points(_PROBES, self.head)

    def read(self, volume: int) -> Array:
        """Finite float32 intensities (i, j, k), with the repairs made so far."""
        image = self.intensities(volume)
        if not (image.min() >= -self._wildest and image.max() <= self._wildest):
            image = _bridged(image, np.abs(image) <= self._wildest)
        for index, values in self.repairs.get(volume, ()):
            image[index] = values
        return image

    def intensities(self, volume: int) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            image = np.array(self.view(self.scan.data[..., volume]), np.float32, order="F")
            if (self.scan.slope, self.scan.intercept) != (1.0, 0.0):
                image *= np.float32(self.scan.slope)
                image += np.float32(self.scan.intercept)
        return image

    def points(self, count: int, region: Array) -> Array:
        """Up to ``count`` positions (4, n) spread evenly over a ``region`` (i, j, k), with ones.

        They lie anywhere within their voxels. Interpolation then smooths the noise equally under
        every map, and none is favoured for that.
        """
        voxels = np.flatnonzero(region.ravel(order="F"))
        steps = np.arange(min(count, len(voxels)))
        offsets = np.outer(np.sqrt([2, 3, 5, 7]), steps) % 1
        chosen = voxels[((steps + offsets[3]) * len(voxels) / max(len(steps), 1)).astype(np.intp)]
        ijk = np.unravel_index(chosen, region.shape, order="F") + offsets[:3] - 0.5
        return (self.to_mm @ np.vstack([ijk, np.ones(len(steps))])).astype(np.float32)


def _bridged(image: Array, known: Array) -> Array:
    """Each unknown voxel takes the mean of its known neighbours, or 0."""
    from scipy import ndimage

    image[~known] = 0
    share = ndimage.uniform_filter(known.astype(np.float32), 3)
    image[~known] = (ndimage.uniform_filter(image, 3) / np.maximum(share, 0.01))[~known]
    return image
