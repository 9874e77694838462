"""Corrected copies of the scene's scans, made in the background and kept in memory only.

A copy is kept before and after pooling, so that a change to the noise need not align again.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from slicer import vtkMRMLDiffusionWeightedVolumeNode

from nsht.calibration.calibration import Calibration
from nsht.corrections.chain import Choices as Corrections
from nsht.corrections.chain import apply_corrections, correct_volumes, with_neighbours
from nsht.errors import CancelledError
from nsht.scene.jobs.tasks import Task, Tasks
from nsht.scene.nodes.mrml import in_scene
from nsht.scene.nodes.scans import revision
from nsht.work import Work

# Copies that are out of sight are kept up to this size, so that going back to a scan is instant.
_MOST_SPARE_BYTES = 1_000_000_000
_MOST_SPARE_COPIES = 6
# Of the progress bar, for all that comes before pooling.
_ALIGNED = 0.6


class Corrected(NamedTuple):
    """The best there is so far, and whether it has every correction that is wanted."""

    calibration: Calibration
    is_final: bool


@dataclass(frozen=True, eq=False)
class _Copy:
    node: vtkMRMLDiffusionWeightedVolumeNode
    revision: object
    corrections: Corrections
    size: int
    task: Task[Calibration]

    def awaited(self, work: Work) -> Calibration:
        """For another task, which shows this one's progress meanwhile."""
        while not self.task.wait(0.05):
            work.stop_if_cancelled()
            work.report(self.task.progress or 0)
        return self.task.result()


class CorrectedScans:
    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._copies: list[_Copy] = []

    def ask(
        self,
        node: vtkMRMLDiffusionWeightedVolumeNode,
        original: Calibration,
        wanted: Sequence[Corrections],
    ) -> list[Corrected]:
        """The scan with each of ``wanted``. Any other correction is stopped."""
        chains = [self._stages(node, original, each) for each in wanted]
        self.keep([copy for chain in chains for copy in chain])
        found = []
        for chain in chains:
            ended = [copy.task.result() for copy in chain if copy.task.wait()]
            found.append(Corrected(ended[-1] if ended else original, len(ended) == len(chain)))
        return found

    def source(
        self, node: vtkMRMLDiffusionWeightedVolumeNode, original: Calibration, wanted: Corrections
    ) -> Callable[[Work], Calibration]:
        """How another task gets a corrected scan: from the one under way, or else by itself."""
        copy = self._find(node, wanted)

        def corrected(work: Work) -> Calibration:
            if copy:
                with suppress(CancelledError):
                    return copy.awaited(work)
            work.stop_if_cancelled()
            return apply_corrections(original, wanted, work)

        return corrected

    def keep(self, in_use: Sequence[_Copy] = ()) -> None:
        """Drop what is unfinished, outdated or too much, apart from ``in_use``."""
        spare: list[_Copy] = []
        for copy in self._copies:
            if copy in in_use:
                continue
            fits = copy.size + sum(each.size for each in spare) <= _MOST_SPARE_BYTES
            if not copy.task.wait():
                copy.task.cancel()
            elif fits and len(spare) < _MOST_SPARE_COPIES and _is_current(copy):
                spare.append(copy)
        self._copies = [*dict.fromkeys(in_use), *spare]

    def _stages(
        self, node: vtkMRMLDiffusionWeightedVolumeNode, original: Calibration, wanted: Corrections
    ) -> list[_Copy]:
        """The copies that lead to ``wanted``, each started if it is not there."""

        def stage(corrections: Corrections, work: Callable[[Work], Calibration]) -> _Copy:
            if copy := self._find(node, corrections):
                return copy
            task = self._tasks.start("Correcting the scan", work, topic="correction")
            size = 4 * original.scan.data.size
            self._copies.append(_Copy(node, revision(node), corrections, size, task))
            return self._copies[-1]

        def pool(work: Work) -> Calibration:
            share = _ALIGNED * wanted.align
            return with_neighbours(first.awaited(work.part(0, share)), wanted, work.part(share, 1))

        if wanted == Corrections():
            return []
        unpooled = replace(wanted, neighbours=None, keep_floor=False)
        if (pooled := self._find(node, wanted)) and not self._find(node, unpooled):
            return [pooled]
        first = stage(unpooled, partial(correct_volumes, original, unpooled))
        return [first] if wanted == unpooled else [first, stage(wanted, pool)]

    def _find(self, node: vtkMRMLDiffusionWeightedVolumeNode, wanted: Corrections) -> _Copy | None:
        alike = (copy for copy in self._copies if copy.node is node and copy.corrections == wanted)
        return next(filter(_is_current, alike), None)


def _is_current(copy: _Copy) -> bool:
    return in_scene(copy.node) and not copy.task.cancelled and revision(copy.node) == copy.revision
