"""Tracts beside tckgen: valid streamlines, a whole brain's rate, and a drag.

Needs NSHT_PHANTOMS and NSHT_SCANS. Name "valid", "rate" or "drag" to run only those. Exits with 1
if a target is missed.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import nibabel as nib
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from harness import CORES, NSHT, timed

import nsht
from nsht.glyphs.polydata import polylines
from nsht.reconstruction.field import OdfField
from nsht.tracts.rules import ALGORITHMS, WHOLE_BRAIN_COUNT, Rules
from nsht.tracts.search import Route, find_tracts
from nsht.tracts.tracer import Tracer
from nsht.work import Work
from phantoms import REPORTING, SCHEMES, reporting_phantom, tract_scores
from phantoms.tracking import TCKGEN_ALGORITHMS, tckgen_streamlines

SCORED_COUNT = 5000
POINTS_AHEAD, DRAG_MS = 12, 100
# Our algorithm, tckgen's options, how many it is asked for, and how many times faster we must be.
# SD_STREAM's own step is a fifth of ours; it is also shown with ours, for which there is no target.
RACES = (
    ("deterministic", "-algorithm SD_STREAM", 5000, 3),
    ("deterministic", "-algorithm SD_STREAM -step 1", 20_000, 0),
    ("probabilistic", "-algorithm iFOD2", 2000, 5),
)
# Where a 20 mm box starts, in world mm.
PLACES = {
    "corpus callosum": (3, 3, 30),
    "internal capsule": (-20, -14, 15),
    "brain stem": (0, -16, -25),
    "under the cortex": (-45, -20, 45),
}


def valid_shares():
    met = True
    for name in REPORTING:
        phantom = reporting_phantom(name)
        scan = phantom.scan(SCHEMES["30 at b=1000"])
        result = nsht.reconstruct(scan, nsht.Settings(outputs=("fod",)))
        options = {"seed": phantom.white_matter, "count": SCORED_COUNT}
        lines = {each: nsht.track(result, algorithm=each, **options) for each in ALGORITHMS}
        for each in TCKGEN_ALGORITHMS:
            lines[each] = tckgen_streamlines(phantom, scan, each, SCORED_COUNT)
        scores = {each: tract_scores(phantom, found) for each, found in lines.items()}
        for each, (valid, bundles) in scores.items():
            print(f"{name}, {each}: {valid:.1f}% valid, {bundles} of {len(phantom.radii)} bundles")
        # Against the one with more valid streamlines, in both figures.
        best = max(scores[each] for each in TCKGEN_ALGORITHMS)
        met &= np.all(scores["deterministic"] >= np.add(best, (POINTS_AHEAD, 0)))
    return met


def rates(brain):
    """Whole processes, from the same fibre ODF to a .tck, seeded wherever that is not empty."""
    met, runs = True, {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        nsht.save_result(brain, folder, compress=False)
        seeds, output = folder / "seeds.nii", folder / "out.tck"
        nib.save(nib.Nifti1Image((brain["fod"][..., 0] > 0).astype("u1"), brain.affine), seeds)

        def rate(command, count):
            """Streamlines a second, and their mean length."""
            if (key := tuple(command)) not in runs:
                seconds, tracts = timed(*command).seconds, nsht.load_tracts(output)
                runs[key] = count / seconds, np.linalg.norm(tracts.steps(), axis=1).sum() / count
            return runs[key]

        for algorithm, options, count, target in RACES:
            track = [NSHT, "track", folder, "-o", output, "--seed", seeds, "--force"]
            track += ["--algorithm", algorithm, "--count", WHOLE_BRAIN_COUNT]
            tckgen = ["tckgen", folder / "fod_sh.nii", output, "-seed_image", seeds, "-force"]
            tckgen += [*options.split(), "-select", count, "-nthreads", CORES, "-quiet"]
            ours, theirs = rate(track, WHOLE_BRAIN_COUNT), rate(tckgen, count)
            for label, (speed, length) in (algorithm, ours), (options, theirs):
                print(f"{label}: {speed:.0f}/s of {length:.0f} mm; ", end="")
            print(f"{ours[0] / theirs[0]:.1f}×")
            met &= ours[0] >= target * theirs[0]
    return met


def drags(brain):
    """From a moved box to VTK's lines, on one thread, once the field has been prepared."""
    tracer, met = Tracer(OdfField.stored(brain, "fod")), True
    for algorithm in ALGORITHMS:
        rules = Rules(count=500, algorithm=algorithm)
        tracer.prepare(rules, Work())
        for name, centre in PLACES.items():
            times = []
            for shift in range(-4, 5):
                start = time.perf_counter()
                box = nsht.Region.box(np.add(centre, (0, shift, 0)), (20, 20, 20))
                lines = polylines(find_tracts(tracer, Route(box), rules, Work()))
                times.append(1000 * (time.perf_counter() - start))
                assert lines.GetNumberOfLines() == 500
            print(f"{algorithm}, {name}: median {np.median(times):.0f} ms, most {max(times):.0f}")
            met &= algorithm != Rules.algorithm or np.median(times) <= DRAG_MS
    return met


def main(parts):
    met = [valid_shares()] if "valid" in parts else []
    if parts - {"valid"}:
        scan = nsht.load_scan(Path(os.environ["NSHT_SCANS"], "philips_32dir/dwi.nii.gz"))
        brain = nsht.reconstruct(scan, nsht.Settings(outputs=("fod",)))
        met += [run(brain) for name, run in (("rate", rates), ("drag", drags)) if name in parts]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main(set(sys.argv[1:]) or {"valid", "rate", "drag"}))
