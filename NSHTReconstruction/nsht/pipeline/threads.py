"""Runs blocks of work on threads, with progress and cancelling."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from nsht.errors import CancelledError, NSHTError

_Task = TypeVar("_Task")
# Beyond this, threads mostly wait for Python's lock.
MOST_THREADS = 8


def default_threads(jobs: int = 1) -> int:
    """The threads for each of ``jobs`` runs that share the cores this process may use."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(1, min(cores // jobs, MOST_THREADS))


@contextmanager
def worker_threads(threads: int | None) -> Iterator[int]:
    """Confine BLAS to one thread, and yield how many of our own to run."""
    if threads is not None and threads < 1:
        raise NSHTError(f"The number of threads must be 1 or more, not {threads}.")
    count = threads or default_threads()
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        # BLAS keeps its own threads, and ours would compete with them.
        yield threads or 1
    else:
        with threadpool_limits(1, "blas"):
            yield count


def run_tasks(
    work: Callable[[_Task], None],
    tasks: Sequence[_Task],
    threads: int,
    progress: Callable[[float], None] | None,
    cancel: threading.Event | None,
) -> None:
    """``progress`` is called on the caller's thread."""

    def checked(task: _Task) -> None:
        if cancel is not None and cancel.is_set():
            raise CancelledError("The reconstruction was cancelled.")
        work(task)

    # Freeing one large block teaches glibc to keep, not unmap, the working arrays between tasks.
    np.empty(30 << 20, np.uint8)
    pool = ThreadPoolExecutor(threads)
    try:
        for done, _ in enumerate(pool.map(checked, tasks), 1):
            if progress:
                progress(done / len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
