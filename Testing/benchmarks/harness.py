"""Simulated scans on disk, and whole processes timed on two cores. Linux only."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

CORES = 2
NSHT = Path(sys.executable).with_name("nsht")

_WRITE_SCAN = """
import sys
import numpy as np
from nsht import GradientTable, Scan, save_scan
from nsht.sampling.rings import RingScheme
from nsht.sampling.sphere import spiral
from nsht.simulation.phantom import make_phantom

path, scheme, *shape = sys.argv[1:]
shape = tuple(map(int, shape))
if scheme == "connectome":
    turns = [np.roll(spiral(90), shift, axis=1) for shift in range(3)]
    bvals = np.repeat([5, 1000, 2000, 3000], [18, 90, 90, 90])
    table = GradientTable(bvals, np.vstack([np.zeros((18, 3)), *turns]))
else:
    table = RingScheme(4000, (8,) if scheme == "one" else (2, 4, 6, 8)).table(baselines=1)
phantom = make_phantom(table, shape=(48, 48, 16), snr=20)
# The phantom's inside, repeated: every voxel is tissue, so no program gains by skipping air.
tile = phantom.data[9:39, 9:39, 2:14]
picks = np.ix_(*(np.arange(n) % m for n, m in zip(shape, tile.shape)))
data = np.empty((*shape, len(table)), np.float32, order="F")
rng = np.random.default_rng(0)
for volume in range(len(table)):
    # A little fresh noise keeps the repeats from compressing.
    data[..., volume] = tile[..., volume][picks] + rng.random(shape, np.float32)
save_scan(Scan(data, phantom.affine, table), path)
"""


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    cpu_seconds: float


def write_scan(path, scheme, shape):
    """In a process of its own, since a child's peak memory starts from its parent's."""
    subprocess.run([sys.executable, "-c", _WRITE_SCAN, path, scheme, *map(str, shape)], check=True)
    return path


def timed(*command, repeats=1, before=lambda: None):
    """The quickest of several runs."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    runs = []
    for _ in range(repeats):
        before()
        os.sync()
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"Failed: {' '.join(map(str, command))}")
        seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
        runs.append(Run(seconds, usage.ru_maxrss * 1024 / 1e6, cpu))
    return min(runs)


def megabytes(*paths):
    return sum(path.stat().st_size for path in paths) / 1e6
