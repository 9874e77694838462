"""Alignment beside DIPY's motion_correction, and how its time and memory grow.

The comparison needs the real scans that NSHT_SCANS names. DIPY takes minutes for a scan, and treats
each volume alone, so it is timed on a few and its time for each is extended. --full runs it on all.
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from harness import CORES, NSHT, megabytes, timed
from scipy import ndimage

sys.path.insert(0, str(Path(__file__).parent.parent))
from nsht import GradientTable, Scan, correct, load_scan, save_scan
from nsht.calibration.calibration import Calibration
from nsht.corrections.alignment import align
from nsht.sampling.sphere import spiral
from nsht.simulation.artefacts import NO_FAULTS, Faults
from nsht.work import working
from rescan import ALL_THREE, TABLES, Head

HEADS = {
    "siemens_obliques/ortho": ["32 at b=1000"],
    "philips_trace/dwi": list(TABLES),
    "philips_baselines/dwi": ["32 at b=1000"],
}
FEW_VOLUMES = [0, 8, 16, 24, 32]
# The grid and the number of directions on each of three shells.
SIZES = {"an eighth": ((72, 87, 72), 90), "connectome": ((145, 174, 145), 90)}


def by_dipy(scan, volumes):
    from dipy.align import motion_correction
    from dipy.core.gradients import gradient_table

    table = scan.gradients
    gtab = gradient_table(table.bvals[volumes], bvecs=table.directions[volumes])
    return motion_correction(scan.data[..., volumes], gtab, affine=scan.affine)[0].get_fdata()


def beside_dipy(scans, full):
    head, table = (
        Head.of(load_scan(scans / "siemens_obliques/ortho.nii.gz")),
        TABLES["32 at b=1000"],
    )
    moved = head.rescanned(table, replace(ALL_THREE, lost_slices=0))[0]
    still = head.rescanned(table, NO_FAULTS)[0]
    volumes = list(range(len(table))) if full else FEW_VOLUMES
    start = time.perf_counter(), time.process_time()
    with working(CORES) as work:
        ours = align(Calibration(moved), work)[0]
    middle = time.perf_counter(), time.process_time()
    theirs = by_dipy(moved, volumes)
    end = time.perf_counter(), time.process_time()
    own = np.subtract(middle, start)
    peer = np.subtract(end, middle) * (len(table) - 1) / (len(volumes) - 1)
    for clock, a, b in zip(("wall", "processor"), own, peer, strict=True):
        print(f"{clock:10} ours {a:.1f} s, DIPY {b:.0f} s, {b / a:.0f} times")
    inside, truth = Calibration(still).mask, still.data[..., volumes]
    for name, data in (
        ("as scanned", moved.data[..., volumes]),
        ("DIPY", theirs),
        ("ours", ours.data[..., volumes]),
    ):
        error = np.sqrt(np.mean((data - truth)[inside][:, 1:] ** 2)) / truth[inside][:, 1:].mean()
        print(f"{name:10} differs from the still scan by {error:.1%}", flush=True)
    if full:
        print(
            f"DIPY's peak error: {head.peak_error(replace(moved, data=theirs), align='off'):.1f}°"
        )


def peak_errors(scans):
    for name, schemes in HEADS.items():
        head = Head.of(correct(load_scan(scans / f"{name}.nii.gz"))[0])
        for scheme in schemes:
            table = TABLES[scheme]
            still, moved = (head.rescanned(table, faults)[0] for faults in (NO_FAULTS, ALL_THREE))
            print(
                f"{name}, {scheme}: still {head.peak_error(still):.1f}°, "
                f"as scanned {head.peak_error(moved, align='off'):.1f}°, "
                f"corrected {head.peak_error(moved):.1f}°",
                flush=True,
            )


def write_large_scan(scans, path, shape, directions):
    """A moving real head on a finer grid, with a lost slice in each weighted volume."""
    source = load_scan(scans / "philips_trace/dwi.nii.gz")
    crop = np.s_[12:68, 6:74]
    head = Head.of(replace(source, data=source.data[crop]))
    zoom = np.divide(shape, head.scan.shape)
    bvals = np.tile([0, *[1000, 2000, 3000] * 5], directions // 5)
    table = GradientTable(bvals, spiral(len(bvals))[np.arange(len(bvals)) * 37 % len(bvals)])
    coarse = head.rescanned(table, Faults(motion=3, eddy=2, lost_slices=0))[0]
    data, rng = np.empty((*shape, len(table)), np.float32, order="F"), np.random.default_rng(0)
    finer = [
        ndimage.zoom(np.eye(n), (z, 1), order=1) for n, z in zip(coarse.shape, zoom, strict=True)
    ]
    for volume in range(len(table)):
        image = coarse.data[..., volume]
        data[..., volume] = np.einsum("ia,jb,kc,abc->ijk", *finer, image, optimize=True)
        data[:, :, rng.integers(shape[2]), volume] *= 0.4 if bvals[volume] else 1
    save_scan(Scan(data, source.affine @ np.diag([*1 / zoom, 1]), table), path)


def growth(scans):
    with tempfile.TemporaryDirectory() as folder:
        run = timed(NSHT, "reconstruct", scans / "philips_32dir/dwi.nii.gz", "-o", f"{folder}/out")
        print(
            f"philips_32dir, file to result: {run.seconds:.1f} s, {run.peak_mb:.0f} MB", flush=True
        )
    for name, (shape, directions) in SIZES.items():
        with tempfile.TemporaryDirectory() as folder:
            scan = Path(folder, "dwi.nii")
            # In a process of its own, since a child's peak memory starts from its parent's.
            with get_context("spawn").Pool(1) as pool:
                pool.apply(write_large_scan, (scans, scan, shape, directions))
            run = timed(NSHT, "correct", scan, "-o", f"{folder}/corrected.nii")
            print(
                f"{name}, {megabytes(scan):.0f} MB: {run.seconds:.0f} s, {run.peak_mb:.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    if "NSHT_SCANS" not in os.environ:
        print("Alignment is not measured: NSHT_SCANS does not name a folder of real scans.")
        raise SystemExit
    real = Path(os.environ["NSHT_SCANS"])
    growth(real)
    beside_dipy(real, "--full" in sys.argv)
    peak_errors(real)
