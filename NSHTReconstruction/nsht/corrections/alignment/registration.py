"""Finds every volume's map, from coarse to fine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.causes import causes_of
from nsht.corrections.alignment.contrast import Placement, place
from nsht.corrections.alignment.images import Blur, Samples
from nsht.corrections.alignment.maps import (
    RIGID,
    amounts,
    distances,
    exponential,
    generators,
    identities,
    split,
)
from nsht.corrections.alignment.prediction import Likeness
from nsht.corrections.alignment.timing import offsets_in_time
from nsht.corrections.alignment.volumes import Volumes
from nsht.corrections.alignment.within import benefit, step_within
from nsht.work import Work

Sampler = Callable[[Array, Array], Samples]


class Level(NamedTuple):
    """One pass over the scan. Lengths are shares of the head's radius, some 57 mm in an adult.

    Attributes:
        blur: The standard deviation of the blur.
        points: How many points of the head are compared.
        most_steps: The most Gauss-Newton steps within each group.
        cell: The side of a cell in ``contrast``; None leaves each group where it is.
        searches: Whether a group may lie far from where it is now.
    """

    blur: float
    points: int
    most_steps: int
    cell: float | None = None
    searches: bool = False


GLANCE = Level(0.03, 4000, 1, 0.25, searches=True)
COARSE = Level(0.09, 3000, 12)
MIDDLE = Level(0.04, 8000, 6, 0.25, searches=True)
FINE = Level(0.018, 20000, 5, 0.16)
# A level ends when no volume moves by more than this share of its blur.
_SETTLED = 0.04
# Fluid makes the brain's outline differ between contrasts, down to this share of its radius.
_RIM = 0.05
# The share of the head that is dimmer than its outline is drawn at.
_DIM_TISSUE = 0.3
# What real, still heads show of the error in matching contrasts: 0.1 mm for each amount.
_CONTRAST_ERROR = 0.09


class Registration:
    """The maps of a scan's volumes, as they are refined.

    Attributes:
        maps: (volumes, 4, 4) from the head at the first baseline to each image.
        gains: (volumes,) the factors that make the volumes of a group equally bright.
        errors: (volumes,) the standard error of each map within its group, in mm.
        benefits: (groups,) what ``within.benefit`` gave at the fine level.
        phase_axis: The axis along which eddy currents distort, once it has been chosen.
        points: (4, n) positions in the head, over which distances are measured.
    """

    def __init__(self, volumes: Volumes) -> None:
        self.volumes = volumes
        count = len(volumes.bvals)
        self.maps = identities(count)
        self.gains = np.ones(count, np.float32)
        self.errors = np.zeros(count)
        self.benefits = np.zeros(len(volumes.groups))
        self.phase_axis: int | None = None
        self.points = volumes.points(2000, volumes.head)
        self._eddy_shifts = np.zeros(count)
        self._rigid = generators(volumes.radius, None)[:RIGID]
        self._outer, self._around = volumes.grown(1), volumes.grown(4)
        self._inner = volumes.grown(-np.rint(_RIM * volumes.radius / volumes.spacing).astype(int))

    def refine(self, level: Level, work: Work) -> None:
        """Align each group within itself, and then place it on the baseline."""
        volumes = self.volumes
        blur = Blur(volumes, level.blur * volumes.radius)
        errors = np.zeros((len(volumes.groups), RIGID))
        for index, group in enumerate(volumes.groups):
            images = replace(work, progress=None).map(lambda v: blur(volumes.read(v)), list(group))
            sample = partial(self._sample, group, blur, images, work)
            if len(group) > 1:
                self._align_within(index, level, blur, sample)
            if index == 0:
                baseline = images[0]
                self.maps[group] = self.maps[group] @ np.linalg.inv(self.maps[group[0]])
                self.maps[group[0]] = np.eye(4)
            elif level.cell:
                found = self._place(index, level, blur, sample, baseline)
                self.maps[group], errors[index] = self.maps[group] @ found.offset, found.errors
            work.report(sum(map(len, volumes.groups[: index + 1])) / len(self.maps))
        if level.cell:
            self._join_in_time(np.hypot(errors, _CONTRAST_ERROR * blur.width))

    def _sample(
        self, group: Array, blur: Blur, images: list[Array], work: Work, maps: Array, points: Array
    ) -> Samples:
        work.stop_if_cancelled()
        samples = blur.sample(images, maps, points)
        samples.values[...] *= self.gains[group, None]
        samples.slopes[...] *= self.gains[group, None, None]
        return samples

    def _align_within(self, index: int, level: Level, blur: Blur, sample: Sampler) -> None:
        volumes, group = self.volumes, self.volumes.groups[index]
        weighted = volumes.bvals[group].any()
        changes = generators(volumes.radius, self.phase_axis) if weighted else self._rigid
        points = volumes.points(level.points, self._outer)
        independent = min(1.0, self._outer.sum() / blur.footprint / points.shape[1])
        maps = self.maps[group]
        for _ in range(level.most_steps):
            likeness = volumes.likeness(group, maps)
            step = step_within(sample(maps, points), points, likeness, maps, changes, independent)
            before, maps = maps, maps @ exponential(step.amounts, changes)
            self.gains[group] *= step.gains
            if distances(maps, before, self.points).max() < _SETTLED * blur.width:
                break
        doubts = np.tensordot(step.doubts - step.doubts.mean(axis=0), changes, 1)
        self.errors[group] = np.linalg.norm(distances(doubts, 0 * doubts, self.points), axis=0)
        if level is FINE:
            # These points lie between those that the maps were fitted on.
            fresh = volumes.points(level.points // 4 + 1, self._outer)
            unmoved = np.tile(maps.mean(axis=0), (len(maps), 1, 1))
            self.benefits[index] = benefit(sample(unmoved, fresh), sample(maps, fresh), likeness)
        self.maps[group] = maps
        if weighted and self.phase_axis is not None:
            self._keep_real_causes(group, changes, likeness)

    def _keep_real_causes(self, group: Array, changes: Array, likeness: Likeness) -> None:
        """Take out what fibres mimic, and any strain that would remain without a gradient."""
        assert self.phase_axis is not None
        volumes, maps = self.volumes, self.maps[group]
        eddies, poses = split(maps, self.phase_axis)
        series = np.c_[amounts(poses, changes[:RIGID]), amounts(eddies, changes[RIGID:])]
        causes = causes_of(
            series, group, volumes.directions[group], likeness, self.phase_axis, volumes.radius
        )
        false = causes.mimicry + causes.constant * (np.arange(len(changes)) >= RIGID)
        self.maps[group] = maps @ exponential(-false, changes)
        self._eddy_shifts[group] = causes.eddy[:, self.phase_axis]

    def _place(
        self, index: int, level: Level, blur: Blur, sample: Sampler, baseline: Array
    ) -> Placement:
        assert level.cell
        volumes, maps = self.volumes, self.maps[self.volumes.groups[index]]
        points = volumes.points(level.points, self._inner)
        cell = max(level.cell * volumes.radius, 3 * np.prod(volumes.spacing) ** (1 / 3))

        def starting_at(start: Array, moves: bool = True) -> Placement:
            mean = sample(maps @ start, points).mean()
            found = place(mean, points, baseline, blur, cell, self._rigid, moves=moves)
            return found._replace(offset=start @ found.offset)

        found = starting_at(self._start_in_time(index) if level.searches else np.eye(4))
        if level.searches:
            # Cells lock on from a few mm away only, and the head may have jumped.
            outline = self._by_outline(maps, blur, sample, baseline)
            if distances(outline, found.offset, self.points) > blur.width:
                found = min(found, starting_at(outline), key=lambda placement: placement.cost)
        if level is FINE:
            unplaced = starting_at(np.linalg.inv(maps.mean(axis=0)), moves=False)
            self.benefits[index] += max(unplaced.cost - found.cost, 0) / 2
        return found

    def _start_in_time(self, index: int) -> Array:
        """The offset that puts one of a group's volumes where its neighbour in time was placed."""
        group, placed = self.volumes.groups[index], np.concatenate(self.volumes.groups[:index])
        own, other = divmod(int(np.abs(group[:, None] - placed).argmin()), len(placed))
        poses = split(self.maps[[group[own], placed[other]]], self.phase_axis or 1)[1]
        return np.linalg.solve(*poses)

    def _by_outline(self, maps: Array, blur: Blur, sample: Sampler, baseline: Array) -> Array:
        """The offset that matches the two images with all their tissue cut to one brightness."""
        everywhere = self.volumes.points(COARSE.points, self._around)
        inside = sample(maps, self.points).values.mean(axis=0)
        mean = np.minimum(sample(maps, everywhere).mean(), np.quantile(inside, _DIM_TISSUE))
        inside = blur.sample([baseline], np.eye(4)[None], self.points).values
        baseline = np.minimum(baseline, np.float32(np.quantile(inside, _DIM_TISSUE)))
        return place(mean, everywhere, baseline, blur, np.inf, self._rigid).offset

    def _join_in_time(self, errors: Array) -> None:
        groups = self.volumes.groups
        poses = self.maps if self.phase_axis is None else self.parts()[1]
        offsets = offsets_in_time(poses, groups, errors, self._rigid, errors.min() / 2)
        for group, offset in zip(groups, offsets, strict=True):
            self.maps[group] = self.maps[group] @ offset

    def choose_phase_axis(self) -> None:
        """Take the axis along which eddy currents best explain the strains, and drop the others."""
        nearest = [np.matmul(*split(self.maps, axis)) for axis in range(3)]
        misfits = [np.sum(distances(maps, self.maps, self.points) ** 2) for maps in nearest]
        self.phase_axis = int(np.argmin(misfits))
        self.maps = nearest[self.phase_axis]

    def parts(self) -> tuple[Array, Array]:
        """The eddy maps, with their shifts, and the poses of the head; both (volumes, 4, 4)."""
        assert self.phase_axis is not None
        poses = split(self.maps, self.phase_axis)[1]
        poses[:, self.phase_axis, 3] -= self._eddy_shifts
        return self.maps @ np.linalg.inv(poses), poses
