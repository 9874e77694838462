"""Where jobs run: on this machine, or on the workers of a Dask scheduler.

Either way each scan gets a process of its own. One that crashes or runs out of memory then takes
neither a Dask worker nor another scan with it, and its memory is given back.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

import nsht
from nsht.cohort.job import Job
from nsht.errors import NSHTError, require

# Holds either "report" or "error".
Answer = dict[str, Any]
Answers = Generator[tuple[Job, Answer], None, None]
Runner = Callable[[Sequence[Job]], Answers]

_CONNECT_SECONDS = 10
_WAKING_SECONDS = 0.05
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def run_apart(job: Job, stopped: Callable[[], bool]) -> Answer:
    with tempfile.TemporaryFile() as complaints:
        with subprocess.Popen(
            [sys.executable, "-m", "nsht.cohort.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
            # From anywhere else, a folder of results called nsht could be taken for the package.
            cwd=Path(nsht.__file__).parents[1],
            env=os.environ | dict.fromkeys(_BLAS_THREADS, "1"),
        ) as process:
            assert process.stdin and process.stdout
            _send(process.stdin, pickle.dumps(job))
            line = b""
            for line in process.stdout:
                # Leaving closes the pipes, at which the process tidies up and ends.
                if stopped():
                    break
                if line.strip() == b"?":
                    _send(process.stdin, b"!")
        if process.returncode == 0 and line.startswith(b"{"):
            return dict(json.loads(line))
        complaints.seek(0)
        return {"error": _cause_of_death(process.returncode, complaints.read())}


def _send(pipe: IO[bytes], content: bytes) -> None:
    """Unbuffered, so that a process that has died fails nothing here: its exit code will tell."""
    with suppress(OSError):
        while content:
            content = content[os.write(pipe.fileno(), content) :]


def _cause_of_death(code: int, complaints: bytes) -> str:
    if code < 0:
        return (
            f"Its process was killed (signal {-code}), perhaps for lack of memory. "
            "Run again, with fewer scans at once."
        )
    last_words = complaints.decode(errors="replace").strip().rpartition("\n")[2]
    return f"Its process ended with code {code}. {last_words}"


def run_locally(jobs: Sequence[Job], at_once: int = 1) -> Answers:
    """Each job with its answer, as it finishes."""
    stop, pool = threading.Event(), ThreadPoolExecutor(at_once)
    try:
        futures = {pool.submit(run_apart, job, stop.is_set): job for job in jobs}
        finished: SimpleQueue[Future[Answer]] = SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        for _ in futures:
            future = _next_of(finished)
            yield futures[future], _answer(future)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _next_of(finished: SimpleQueue[Future[Answer]]) -> Future[Answer]:
    """Waits in short spells: a signal that another thread caught is acted on only between them."""
    while True:
        with suppress(Empty):
            return finished.get(timeout=_WAKING_SECONDS)


@contextmanager
def dask_runner(address: str) -> Iterator[Runner]:
    """Connects at once, so that a wrong address is found before anything is written."""
    distributed = require("distributed", "distributed", "Running on a cluster")
    _check_address(distributed, address)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise NSHTError(
            f"No Dask scheduler answers at {address}. Give the address that it printed on starting."
        ) from error
    with client:
        yield partial(_run_on_dask, distributed, client)


def _check_address(distributed: Any, address: str) -> None:
    """A Client that cannot parse its address hangs at exit, and then prints a traceback."""
    try:
        host, _ = distributed.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host = ""
    if not host.strip():
        raise NSHTError(f"{address!r} is no scheduler's address. Give one such as tcp://HOST:8786.")


def _run_on_dask(distributed: Any, client: Any, jobs: Sequence[Job]) -> Answers:
    # The scheduler hands a lost worker's jobs to the others.
    futures = {client.submit(_run_as_task, job, pure=False): job for job in jobs}
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            yield futures[future], _answer(future)
        except CancelledError as error:
            raise NSHTError(
                "The Dask scheduler was lost. Finished scans are kept: run again to resume."
            ) from error


def _run_as_task(job: Job) -> Answer:
    """On a Dask worker, which lets a task run on after its client has gone."""
    worker = require("distributed", "distributed", "Running on a cluster").get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return run_apart(job, lambda: task.state == "cancelled")


def _answer(future: Any) -> Answer:
    try:
        return dict(future.result())
    except CancelledError:
        raise
    except Exception as error:
        return {"error": f"It could not be run. {type(error).__name__}: {error}"}
