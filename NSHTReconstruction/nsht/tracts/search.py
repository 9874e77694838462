"""Seeds batch after batch, until enough streamlines have met the regions' conditions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.messages import Message, Remedy, counted
from nsht.tracts.regions import Region
from nsht.tracts.rules import SEEDED_COUNT, WHOLE_BRAIN_COUNT, Rules
from nsht.tracts.streamlines import Tracts
from nsht.tracts.tracer import Tracer
from nsht.work import Work

# Streamlines begun in a batch: a few more than are needed, so that a drag is served by one.
_SMALLEST_BATCH, _LARGEST_BATCH, _SPARE = 256, 4096, 1.25
# Seeds drawn for each of those, since many fall where there is no fibre, and in all.
_DRAWN_FOR_EACH, _MOST_DRAWN = 10, 16_384
# Seeds in this share of the mask reach all of it, so it is fitted first, on every thread. That
# takes about the second share of the time.
_WIDE_SHARE, _PREPARING = 0.05, 0.3
# After a fair trial of seeds, a search is given up if at its rate it would overrun its allowance:
# so many seeds for each streamline, as in MRtrix3, and never less than a few seconds' worth.
_FAIR_TRIAL, _SEEDS_FOR_EACH, _LEAST_ALLOWANCE = 30_000, 1000, 200_000


class NoTractsError(NSHTError):
    """No streamline meets the conditions. During a drag that is an answer, not a fault."""


@dataclass(frozen=True)
class Route:
    """Where streamlines start, the regions that each must pass, and those that none may touch.

    Without a seed they start in the smallest region to include, or else in the whole brain.
    """

    seed: Region | None = None
    include: Sequence[Region] = ()
    exclude: Sequence[Region] = ()

    def __post_init__(self) -> None:
        if self.seed is not None and not self.seed.volume:
            raise NoTractsError("The seed region is empty. Mark some white matter in it.")
        if not all(region.volume for region in self.include):
            raise NoTractsError("A region to include is empty, so nothing can pass through it.")

    @property
    def start(self) -> Region | None:
        return self.seed or min(self.include, key=lambda region: region.volume, default=None)


def find_tracts(tracer: Tracer, route: Route, rules: Rules, work: Work) -> Tracts:
    """All of ``tract_batches`` at once."""
    return Tracts.joined(tract_batches(tracer, route, rules, work))


def tract_batches(tracer: Tracer, route: Route, rules: Rules, work: Work) -> Iterator[Tracts]:
    """The streamlines, a few thousand at a time at most.

    The first batch's yield sets the size of all the others. Each has random numbers of its own,
    and they are taken in order, so threads change nothing. If the count is out of reach, the last
    batch has a warning.

    Raises:
        NoTractsError: If there are none.
    """
    count = rules.count or (SEEDED_COUNT if route.start else WHOLE_BRAIN_COUNT)
    if route.start is None or route.start.volume > _WIDE_SHARE * tracer.volume:
        tracer.prepare(rules, work.part(0, _PREPARING))
        work = work.part(_PREPARING, 1)
    start = route.start or tracer.everywhere(rules)
    if not start.volume:
        raise NoTractsError("No voxel has a fibre to follow. Check the scan, and the cutoff.")

    def batch(task: tuple[int, int]) -> tuple[Tracts, Array]:
        number, size = task
        rng = np.random.default_rng([rules.random_seed, number])
        seeds = start.draw(min(_DRAWN_FOR_EACH * size, _MOST_DRAWN), rng)
        tracts, *left = tracer.trace(seeds, size, rules, rng, work)
        left.append(len(tracts))
        for regions, wanted in (route.include, True), (route.exclude, False):
            for region in regions:
                tracts = tracts.chosen(region.crossed_by(tracts) == wanted)
            left.append(len(tracts))
        return tracts, np.array(left)

    least_yield = count / max(_SEEDS_FOR_EACH * count, _LEAST_ALLOWANCE)
    # The seeds so far, those with a fibre, and the streamlines left after each condition.
    tally, number, size = np.zeros(5, int), 0, _batch_size(count)
    while True:
        needed = (count - tally[-1]) * (tally[1] + 1) / (tally[-1] + 1)
        size = _batch_size(needed) if number == 1 else size
        at_once = min(work.threads, math.ceil(needed / size)) if number else 1
        tasks = [(number + later, size) for later in range(at_once)]
        number += at_once
        for tracts, left in replace(work, progress=None).map(batch, tasks):
            tracts = tracts.chosen(np.arange(len(tracts)) < count - tally[-1])
            tally += left
            work.report(min(tally[-1] / count, 1))
            if tally[-1] >= count:
                yield tracts
                return
            if tally[0] >= _FAIR_TRIAL and tally[-1] / tally[0] < least_yield:
                yield replace(tracts, warnings=(_shortfall(tally, count, tracer.shortest(rules)),))
                return
            if len(tracts):
                yield tracts


def _batch_size(needed: float) -> int:
    return int(np.clip(_SPARE * needed, _SMALLEST_BATCH, _LARGEST_BATCH))


def _shortfall(tally: Array, count: int, shortest: float) -> Message:
    """Blames the condition that let the smallest share through."""
    causes = (
        "seeds have no fibre to follow. Put the seed region in this scan's white matter.",
        Message(
            f"streamlines end within {shortest:.3g} mm. Seed in deeper white matter, or ",
            Remedy("min_length"),
            " to keep shorter ones.",
        ),
        "streamlines miss a region to include. Move or enlarge the regions.",
        "streamlines touch a region to exclude. Move or shrink that region.",
    )
    cause = causes[np.argmin(np.where(tally[:-1], tally[1:] / np.maximum(tally[:-1], 1), 1))]
    if not tally[-1]:
        raise NoTractsError(f"No streamline was found from {tally[0]:,} seeds: most ", cause)
    found = counted(int(tally[-1]), "streamline")
    return Message(
        f"The search ended with {found} of {count:,} from {tally[0]:,} seeds: most ", cause
    )
