"""Work on other threads, with progress and cancelling. Such work must not touch MRML.

Slicer holds Python's lock while it idles, so a task only advances while ``Tasks.poll`` waits.
"""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from slicer import vtkMRMLNode, vtkMRMLScene

from nsht.errors import CancelledError
from nsht.work import Work, working

T = TypeVar("T")

POLL_SECONDS = 0.01
# Work that ends this soon is simply waited for, which spares a frame of outdated glyphs.
PATIENCE_SECONDS = 0.08


class Task(Generic[T]):
    """Starts at once.

    Attributes:
        label: What the panel calls it; one without a label is not shown.
        topic: The part of the panel that shows it.
        progress: The fraction done, or None if the work has not said.
        stoppable: Whether the user, or closing the scene, may cancel it.
    """

    def __init__(self, label: str, work: Callable[[Work], T], topic: str, stoppable: bool) -> None:
        self.label, self.topic, self.stoppable = label, topic, stoppable
        self.progress: float | None = None
        self._cancel = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    @property
    def cancelled(self) -> bool:
        return self._cancel.is_set()

    def cancel(self) -> None:
        if self.stoppable:
            self._cancel.set()

    def wait(self, seconds: float | None = 0) -> bool:
        """Whether the work has ended."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def result(self) -> T:
        """What the ended work returned; raises what it raised."""
        if self.cancelled:
            raise CancelledError("The work was cancelled.")
        if self._error:
            raise self._error.with_traceback(self._trace)
        return self._value

    def _run(self, work: Callable[[Work], T]) -> None:
        try:
            # The limit on BLAS is the whole process's, so only long work sets it.
            if self.label:
                with working(progress=self._advance, cancel=self._cancel) as shared:
                    self._value = work(shared)
            else:
                self._value = work(Work(cancel=self._cancel))
        except Exception as error:
            self._error, self._trace = error, error.__traceback__

    def _advance(self, fraction: float) -> None:
        self.progress = fraction


class Tasks:
    """All that runs for one scene. ``changed`` is called when a task starts or ends.

    Attributes:
        attempt: Runs the end of a task, which may raise, given also a way to start it again.
            The panel puts its dialogs here.
    """

    def __init__(self, scene: vtkMRMLScene, changed: Callable[[], object]) -> None:
        self.attempt: Callable[[Callable[[], object], Callable[[], object]], object] = _just_try
        self._scene, self._changed = scene, changed
        self._running: dict[Task[Any], tuple[Callable[[], object], vtkMRMLNode | None]] = {}

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def shown(self, topic: str) -> Task[Any] | None:
        """The newest labelled task of a topic that is still wanted."""
        wanted = (task for task in reversed(self._running) if task.label and not task.cancelled)
        return next((task for task in wanted if task.topic == topic), None)

    def start(
        self,
        label: str,
        work: Callable[[Work], T],
        then: Callable[[T], object] | None = None,
        *,
        topic: str = "scan",
        needs: vtkMRMLNode | None = None,
        stoppable: bool = True,
    ) -> Task[T]:
        """Run ``work`` on a thread, and ``then`` with its value on this one, unless cancelled.

        Without ``then``, the value or the error waits in the task. The task is cancelled if the
        node that it ``needs`` leaves the scene.
        """
        task = Task(label, work, topic, stoppable)

        def again() -> None:
            self.start(label, work, then, topic=topic, needs=needs, stoppable=stoppable)

        def finish() -> None:
            if then and not task.cancelled:
                self.attempt(lambda: then(task.result()), again)

        self._running[task] = finish, needs
        self._changed()
        return task

    def poll(self) -> None:
        """Lend the threads a moment, and finish the first task that has ended."""
        for task, (_, needs) in self._running.items():
            if needs and not self._scene.IsNodePresent(needs):
                task.cancel()
        if self._running and not any(task.wait() for task in self._running):
            next(reversed(self._running)).wait(POLL_SECONDS)
        ended = next((task for task in self._running if task.wait()), None)
        if ended and not self._scene.IsBatchProcessing():
            finish, _ = self._running.pop(ended)
            # First, since finishing may open a dialog, during which the rest must go on.
            self._changed()
            finish()

    def cancel_all(self) -> None:
        for task in self._running:
            task.cancel()

    def close(self) -> None:
        """Waits, so that an export is whole and no thread outlives Python."""
        self.cancel_all()
        while self._running:
            self._running.popitem()[0].wait(None)
        self.attempt = _just_try


def _just_try(end: Callable[[], object], again: Callable[[], object]) -> None:
    end()


class Latest(Generic[T]):
    """The answer to a question that keeps changing, with one task at a time.

    Attributes:
        key: The question that the last answer belongs to.
        busy: Whether that is not the last one asked.
    """

    def __init__(self, tasks: Tasks) -> None:
        self.key: Any = None
        self.busy = False
        self._tasks = tasks
        self._running: tuple[object, Task[T]] | None = None
        self._ended: Task[T] | None = None

    def ask(self, key: object, work: Callable[[], T]) -> T | None:
        """The result for ``key``; while ``busy``, the previous result or None."""
        self._collect(0)
        if not self._running and not (self._ended and self.key == key):
            self._running = key, self._tasks.start("", lambda _: work(), stoppable=False)
            self._collect(PATIENCE_SECONDS)
        self.busy = not self._ended or self.key != key
        try:
            return self._ended.result() if self._ended else None
        except Exception:
            if self.busy:
                return None
            raise

    def _collect(self, seconds: float) -> None:
        if self._running and self._running[1].wait(seconds):
            (self.key, self._ended), self._running = self._running, None
