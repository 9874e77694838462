"""Searches for where a group of volumes lies on the baseline."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.contrast import Placement, place
from nsht.corrections.alignment.images import Blur
from nsht.corrections.alignment.maps import RIGID, distances, exponential, generators
from nsht.corrections.alignment.volumes import Volumes

# Some 30 for each cell. With fewer, chance makes false minima.
_POINTS, _OUTLINE_POINTS = 14000, 3000
_FEWEST_VOXELS_ACROSS_CELL = 3
_RESTARTS = 3
# The share of the head that is dimmer than its outline is drawn at.
_DIM_TISSUE = 0.3
# In units of the blur: true matches on real heads have errors of up to 0.3, false ones over 0.5.
_SURE, _UNSURE = 0.25, 0.5
# As a share of the head's radius: how far fluid round the brain can put the outline out.
_OUTLINE_ERROR = 0.07
# An outline that lowers the cost by less has only slid along a slab or turned a round head.
_OUTLINE_GAIN = 0.1


@dataclass(frozen=True, eq=False)
class Placer:
    """One group and the first baseline, both after ``blur``.

    Attributes:
        mean: The group's mean image (n,) at points (4, n), once it is moved by an offset (4, 4).
        cell: The side of a cell in ``contrast``, as a share of the head's radius.
        points: How many to compare, if more than the least.
    """

    volumes: Volumes
    blur: Blur
    baseline: Array
    mean: Callable[[Array, Array], Array]
    cell: float
    points: int

    def starting_at(self, start: Array, moves: bool = True) -> Placement:
        """The nearest match to an offset."""
        volumes = self.volumes
        points = volumes.points(max(self.points, _POINTS), volumes.interior)
        cell = max(self.cell * volumes.radius, _FEWEST_VOXELS_ACROSS_CELL * volumes.voxel_mm)
        for _ in range(_RESTARTS):
            mean = self.mean(start, points)
            found = place(mean, points, self.baseline, self.blur, cell, self._rigid, moves=moves)
            start = start @ found.offset
            # A long way brings the rim among the points, and its cost is not the interior's.
            if distances(found.offset, np.eye(4), volumes.probes) < self.blur.width:
                break
        return found._replace(offset=start)

    def search(self, start: Array) -> Placement | None:
        """The match from ``start``, or from further away; None if the head has jumped, and no
        match shows where to."""
        found = self.starting_at(start)
        probes, reach = self.volumes.probes, _OUTLINE_ERROR * self.volumes.radius
        if self._error(found) < _SURE and distances(found.offset, start, probes) < self.blur.width:
            return found
        outline = self._by_outline(start)
        if distances(outline, found.offset, probes) < reach / 2:
            return found
        jumped = distances(outline, start, probes) > 1.5 * reach
        for other in map(self.starting_at, self._near(outline) if jumped else [outline]):
            found = min(found, other, key=lambda placement: placement.cost)
            if self._error(found) < _SURE:
                break
        return None if jumped and self._error(found) > _UNSURE else found

    @property
    def _rigid(self) -> Array:
        return generators(self.volumes.radius, None)[:RIGID]

    def _error(self, found: Placement) -> float:
        return float(np.median(found.errors)) / self.blur.width

    def _near(self, offset: Array) -> Iterator[Array]:
        """Cells lock on from only a few mm away, which is less than an outline may be wrong by."""
        yield offset
        for shift in np.vstack([np.eye(3, RIGID), -np.eye(3, RIGID)]):
            yield offset @ exponential(_OUTLINE_ERROR * self.volumes.radius * shift, self._rigid)

    def _by_outline(self, start: Array) -> Array:
        """The offset that matches the two images with all their tissue cut to one brightness, if
        it is clearly better than ``start``."""
        volumes = self.volumes
        everywhere = volumes.points(_OUTLINE_POINTS, volumes.grown(4))
        inside = np.nan_to_num(self.mean(start, volumes.probes))
        mean = np.minimum(self.mean(start, everywhere), np.quantile(inside, _DIM_TISSUE))
        inside = self.blur.sample([self.baseline], np.eye(4)[None], volumes.probes).values
        baseline = np.minimum(self.baseline, np.float32(np.quantile(inside, _DIM_TISSUE)))
        match = partial(place, mean, everywhere, baseline, self.blur, np.inf, self._rigid)
        found = match()
        clearly_better = found.cost < match(moves=False).cost - _OUTLINE_GAIN
        return start @ found.offset if clearly_better else start
