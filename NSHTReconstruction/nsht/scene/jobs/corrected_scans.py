"""Corrected copies of the scene's scans, made in the background and kept in memory only."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from slicer import vtkMRMLDiffusionWeightedVolumeNode

from nsht.calibration.calibration import Calibration
from nsht.corrections.chain import Choices as Corrections
from nsht.corrections.chain import apply_corrections
from nsht.errors import CancelledError
from nsht.scene.jobs.tasks import PATIENCE_SECONDS, Task, Tasks
from nsht.scene.nodes.mrml import in_scene
from nsht.scene.nodes.scans import revision
from nsht.work import Work

# Copies that are out of sight are kept up to this size, so that going back to a scan is instant.
_MOST_SPARE_BYTES = 600_000_000
_MOST_SPARE_COPIES = 4


@dataclass(frozen=True, eq=False)
class _Copy:
    node: vtkMRMLDiffusionWeightedVolumeNode
    revision: object
    corrections: Corrections
    size: int
    task: Task[Calibration]


class CorrectedScans:
    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._copies: list[_Copy] = []

    def ask(
        self,
        node: vtkMRMLDiffusionWeightedVolumeNode,
        original: Calibration,
        wanted: Sequence[Corrections],
    ) -> list[Calibration | None]:
        """The scan with each of ``wanted``, or None as yet. Any other correction is stopped."""
        copies = {
            each: self._find(node, each) or self._start(node, original, each)
            for each in wanted
            if each != Corrections()
        }
        self.keep(list(copies.values()))
        ended = {each: copy.task.result() for each, copy in copies.items() if copy.task.wait()}
        return [ended.get(each) if each in copies else original for each in wanted]

    def source(
        self, node: vtkMRMLDiffusionWeightedVolumeNode, original: Calibration, wanted: Corrections
    ) -> Callable[[Work], Calibration]:
        """How another task gets a corrected scan: from the one under way, or else by itself."""
        copy = self._find(node, wanted)

        def corrected(work: Work) -> Calibration:
            if copy:
                while not copy.task.wait(0.1):
                    work.stop_if_cancelled()
                    work.report(copy.task.progress or 0)
                with suppress(CancelledError):
                    return copy.task.result()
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
        self._copies = [*in_use, *spare]

    def _find(self, node: vtkMRMLDiffusionWeightedVolumeNode, wanted: Corrections) -> _Copy | None:
        alike = (copy for copy in self._copies if copy.node is node and copy.corrections == wanted)
        return next(filter(_is_current, alike), None)

    def _start(
        self, node: vtkMRMLDiffusionWeightedVolumeNode, original: Calibration, wanted: Corrections
    ) -> _Copy:
        task = self._tasks.start(
            f"Correcting '{node.GetName()}'",
            partial(apply_corrections, original, wanted),
            topic="correction",
        )
        task.wait(PATIENCE_SECONDS)
        size = 4 * original.scan.data.size
        self._copies.append(_Copy(node, revision(node), wanted, size, task))
        return self._copies[-1]


def _is_current(copy: _Copy) -> bool:
    return in_scene(copy.node) and not copy.task.cancelled and revision(copy.node) == copy.revision
