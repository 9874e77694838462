"""Finds every volume's map, from coarse to fine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.corrections.alignment.causes import causes_of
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
from nsht.corrections.alignment.placing import Placer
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
    """

    blur: float
    points: int
    most_steps: int
    cell: float | None = None


GLANCE = Level(0.025, 4000, 1, 0.18)
COARSE = Level(0.09, 3000, 12)
MIDDLE = Level(0.035, 8000, 6, 0.2)
FINE = Level(0.018, 20000, 5, 0.16)
# A level ends when no volume moves by more than this share of its blur.
_SETTLED = 0.04
# On still phantoms a step is up to this many times the error that the blocks of the head suggest.
_ERROR_MARGIN = 1.5
# The share of eddy currents' shifts that may be confused with the head's.
_EDDY_SHIFT_ERROR = 0.4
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
        adrift: Whether some group has jumped away from the baseline, and was not found again.
    """

    def __init__(self, volumes: Volumes) -> None:
        self.volumes = volumes
        count = len(volumes.bvals)
        self.maps = identities(count)
        self.gains = np.ones(count, np.float32)
        self.errors = np.zeros(count)
        self.benefits = np.zeros(len(volumes.groups))
        self.phase_axis: int | None = None
        self.adrift = False
        self._eddy_shifts = np.zeros(count)
        self._rigid = generators(volumes.radius, None)[:RIGID]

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
                mean = partial(_mean_image, sample, self.maps[group])
                placer = Placer(volumes, blur, baseline, mean, level.cell, 2 * level.points)
                errors[index] = self._place(index, level, placer)
            work.report(sum(map(len, volumes.groups[: index + 1])) / len(self.maps))
        if level in (GLANCE, FINE):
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
        points = volumes.points(level.points, volumes.compared)
        independent = min(1.0, volumes.compared.sum() / blur.footprint / points.shape[1])
        maps = self.maps[group]
        steps = 0
        while steps < level.most_steps:
            steps += 1
            likeness = volumes.likeness(group, maps)
            step = step_within(sample(maps, points), points, likeness, maps, changes, independent)
            before, maps = maps, maps @ exponential(step.amounts, changes)
            self.gains[group] *= step.gains
            if distances(maps, before, self.volumes.probes).max() < _SETTLED * blur.width:
                break
        self.errors[group] = np.sqrt(
            step.errors**2 @ distances(changes, 0 * changes, self.volumes.probes) ** 2
        )
        self.maps[group] = maps
        if weighted:
            # Where noise rules, each step follows it a little further.
            errors = _ERROR_MARGIN * np.sqrt(steps * np.mean(step.errors**2, axis=0))
            self._keep_real_causes(group, changes, errors, likeness)
        maps = self.maps[group]
        if level is FINE:
            # Other points than the maps were fitted on, unless the head is too small to have any.
            fresh = volumes.points(level.points // 4 + 1, volumes.compared)
            unmoved = np.tile(maps.mean(axis=0), (len(maps), 1, 1))
            self.benefits[index] = benefit(sample(unmoved, fresh), sample(maps, fresh), likeness)

    def _keep_real_causes(
        self, group: Array, changes: Array, errors: Array, likeness: Likeness
    ) -> None:
        """Take out illusions, and any strain that would remain without a gradient."""
        volumes, maps, axis = self.volumes, self.maps[group], self.phase_axis
        series = amounts(maps, changes)
        if axis is not None:
            eddies, poses = split(maps, axis)
            series = np.c_[amounts(poses, changes[:RIGID]), amounts(eddies, changes[RIGID:])]
        causes = causes_of(
            series, errors, group, volumes.directions[group], likeness, axis, volumes.radius
        )
        if axis is not None:
            causes.illusion[:, RIGID:] += causes.constant[RIGID:]
            self._eddy_shifts[group] = causes.eddy[:, axis]
        self.maps[group] = maps @ exponential(-causes.illusion, changes)

    def _place(self, index: int, level: Level, placer: Placer) -> Array:
        """Move a group onto the baseline, and give the standard errors (6,) of that in mm."""
        group = self.volumes.groups[index]
        if level is FINE:
            found = placer.starting_at(np.eye(4))
            unplaced = placer.starting_at(np.linalg.inv(self.maps[group].mean(axis=0)), moves=False)
            # Halved, the cost of a placement is on the scale of that within a group.
            self.benefits[index] += max(unplaced.cost - found.cost, 0) / 2
        elif match := placer.search(self._start_in_time(index)):
            found = match
        else:
            self.adrift = True
            return np.full(RIGID, self.volumes.radius)
        self.maps[group] = self.maps[group] @ found.offset
        return found.errors

    def _start_in_time(self, index: int) -> Array:
        """The offset that puts one of a group's volumes where its neighbour in time was placed."""
        group, placed = self.volumes.groups[index], np.concatenate(self.volumes.groups[:index])
        own, other = divmod(int(np.abs(group[:, None] - placed).argmin()), len(placed))
        poses = split(self.maps[[group[own], placed[other]]], self.phase_axis or 1)[1]
        return np.linalg.solve(*poses)

    def _join_in_time(self, errors: Array) -> None:
        groups = self.volumes.groups
        poses = self.maps if self.phase_axis is None else self.parts()[1]
        slack = np.full(RIGID, errors.min() / 2)
        if self.phase_axis is not None:
            slack[self.phase_axis] += _EDDY_SHIFT_ERROR * np.sqrt(np.mean(self._eddy_shifts**2))
        offsets = offsets_in_time(poses, groups, errors, self._rigid, slack)
        for group, offset in zip(groups, offsets, strict=True):
            self.maps[group] = self.maps[group] @ offset

    def choose_phase_axis(self) -> None:
        """Take the axis along which eddy currents best explain the strains, and drop the others."""
        nearest = [np.matmul(*split(self.maps, axis)) for axis in range(3)]
        misfits = [np.sum(distances(maps, self.maps, self.volumes.probes) ** 2) for maps in nearest]
        self.phase_axis = int(np.argmin(misfits))
        self.maps = nearest[self.phase_axis]

    def parts(self) -> tuple[Array, Array]:
        """The eddy maps, with their shifts, and the poses of the head; both (volumes, 4, 4)."""
        assert self.phase_axis is not None
        poses = split(self.maps, self.phase_axis)[1]
        poses[:, self.phase_axis, 3] -= self._eddy_shifts
        return self.maps @ np.linalg.inv(poses), poses


def _mean_image(sample: Sampler, maps: Array, offset: Array, points: Array) -> Array:
    return sample(maps @ offset, points).mean()
