"""Long work: its threads, its progress and cancelling it."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from nsht.errors import CancelledError, NSHTError

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
# Beyond this, threads mostly wait for Python's lock.
MOST_THREADS = 8


def default_threads(jobs: int = 1) -> int:
    """The threads for each of ``jobs`` runs that share the cores this process may use."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(1, min(cores // jobs, MOST_THREADS))


def thread_count(threads: int | None) -> int:
    """The number that was asked for, or the default."""
    if threads is not None and not threads >= 1:
        raise NSHTError(f"The number of threads must be 1 or more, not {threads!r}.")
    return int(threads or default_threads())


@dataclass(frozen=True)
class Work:
    """How one stretch of a run is carried out. ``Work()`` is one thread, unwatched.

    Attributes:
        threads: How many tasks run at once.
        progress: Receives the fraction done, on the caller's thread.
        cancel: Once it is set, the next task raises ``CancelledError``.
    """

    threads: int = 1
    progress: Callable[[float], None] | None = None
    cancel: threading.Event | None = None

    def part(self, start: float, end: float) -> "Work":
        """The stretch of this work between two fractions of it."""
        return replace(self, progress=lambda done: self.report(start + done * (end - start)))

    def report(self, done: float) -> None:
        if self.progress:
            self.progress(done)

    def stop_if_cancelled(self) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise CancelledError("The reconstruction was cancelled.")

    def map(self, function: Callable[[_Task], _Answer], tasks: Sequence[_Task]) -> list[_Answer]:
        """``function`` of each task, in the tasks' order."""

        def checked(task: _Task) -> _Answer:
            self.stop_if_cancelled()
            return function(task)

        # Freeing one large block teaches glibc to keep, not unmap, working arrays between tasks.
        np.empty(30 << 20, np.uint8)
        answers, pool = [], ThreadPoolExecutor(self.threads)
        try:
            for answer in pool.map(checked, tasks):
                answers.append(answer)
                self.report(len(answers) / len(tasks))
        finally:
            pool.shutdown(cancel_futures=True)
        return answers


@contextmanager
def working(
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    cancel: threading.Event | None = None,
) -> Iterator[Work]:
    """A run's ``Work``, by default on every core, with BLAS confined to one thread meanwhile."""
    count = thread_count(threads)
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        # BLAS keeps its own threads, and ours would compete with them.
        yield Work(count if threads else 1, progress, cancel)
    else:
        with threadpool_limits(1, "blas"):
            yield Work(count, progress, cancel)
