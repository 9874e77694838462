"""Work on another thread. It must not touch MRML.

Slicer holds Python's lock while it idles, so a job only advances while its owner waits for it.
"""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")

POLL_SECONDS = 0.03
# Work that ends this soon is simply waited for, which spares a frame of stale glyphs.
PATIENCE_SECONDS = 0.08


class Job(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def wait(self, seconds: float | None = POLL_SECONDS) -> bool:
        """Whether the job has ended."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def result(self) -> T:
        """What the ended job returned; raises what it raised."""
        if self._error:
            raise self._error.with_traceback(self._trace)
        return self._value

    def _run(self, work: Callable[[], T]) -> None:
        try:
            self._value = work()
        except Exception as error:
            self._error, self._trace = error, error.__traceback__


class Latest(Generic[T]):
    """The answer to a question that keeps changing, with one job at a time."""

    def __init__(self) -> None:
        self.busy = False
        self._running: tuple[object, Job[T]] | None = None
        self._ended: tuple[object, Job[T]] | None = None

    def ask(self, key: object, work: Callable[[], T]) -> T | None:
        """The result for ``key``; while ``busy``, the previous result or None."""
        self._collect(POLL_SECONDS)
        if not self._running and not (self._ended and self._ended[0] == key):
            self._running = key, Job(work)
            self._collect(PATIENCE_SECONDS)
        self.busy = self._running is not None
        try:
            return self._ended[1].result() if self._ended else None
        except Exception:
            if self.busy:
                return None
            raise

    def _collect(self, seconds: float) -> None:
        if self._running and self._running[1].wait(seconds):
            self._ended, self._running = self._running, None
