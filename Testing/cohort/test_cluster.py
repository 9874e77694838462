"""A real Dask scheduler and two worker processes, on loopback only and with no dashboards."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import distributed
import numpy as np
import psutil
import pytest

from cohort_support import add_scan, reports, scan_processes, wait_for
from nsht.cli.main import run
from nsht.cohort import runners
from nsht.formats.load_result import load_result
from nsht.formats.load_scan import load_scan
from nsht.reconstruction.run import reconstruct

LOOPBACK = "127.0.0.1"
# Dask keeps a small HTTP server even with no dashboard, so that needs an address too.
QUIET = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the scheduler and two workers as processes."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *QUIET]
            process = psutil.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(lambda: process.poll() is None and process.kill())
            return process

        contact = ["--scheduler-file", str(tmp_path / "scheduler.json")]
        scheduler = start("scheduler", "--port", "0", *contact)
        alone = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
        workers = [start("worker", *contact, *alone) for _ in range(2)]
        wait_for((tmp_path / "scheduler.json").exists)
        with distributed.Client(scheduler_file=contact[1], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        for process in (scheduler, *workers):
            assert {link.laddr.ip for link in process.net_connections()} == {LOOPBACK}
        yield address, scheduler, workers


def batch(folder, address):
    return run(["batch", str(folder / "raw"), "-o", str(folder / "out"), "--scheduler", address])


def test_a_cohort_survives_a_killed_worker_and_then_notices_a_lost_scheduler(
    tmp_path, cluster, capsys
):
    address, scheduler, (doomed, survivor) = cluster
    images = {f"sub-{n}": add_scan(tmp_path / "raw", f"sub-{n}", seed=n) for n in range(3)}
    add_scan(tmp_path / "raw", "sub-bad").write_bytes(b"not an image")
    with ThreadPoolExecutor() as pool:
        code = pool.submit(batch, tmp_path, address)
        wait_for(lambda: scan_processes(doomed))
        doomed.kill()
        assert code.result(timeout=120) == 1
    assert "4 scans: 1 failed, 3 done" in capsys.readouterr().err
    assert list(reports(tmp_path / "out")) == list(images)
    for name, report in reports(tmp_path / "out").items():
        expected = reconstruct(load_scan(images[name]))["odf"]
        np.testing.assert_allclose(load_result(report)["odf"], expected, atol=1e-5)

    add_scan(tmp_path / "raw", "sub-bad")
    with ThreadPoolExecutor() as pool:
        code = pool.submit(batch, tmp_path, address)
        wait_for(lambda: scan_processes(survivor))
        scheduler.kill()
        assert code.result(timeout=120) == 1
    assert "run again to resume" in capsys.readouterr().err
    assert set(images) <= set(reports(tmp_path / "out"))


def test_an_address_where_nothing_listens_is_one_line_and_no_output(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(runners, "_CONNECT_SECONDS", 0.5)
    add_scan(tmp_path / "raw", "sub-1")
    with socket.socket() as reserved:
        reserved.bind((LOOPBACK, 0))
        assert batch(tmp_path, f"tcp://{LOOPBACK}:{reserved.getsockname()[1]}") == 1
    [line] = capsys.readouterr().err.splitlines()
    assert "No Dask scheduler answers" in line
    assert not (tmp_path / "out").exists()
