"""The default run beside MRtrix3's pipeline and the paper's method, on the reporting phantoms.

Name the parts to run: fibres, signal, tissues, fibercup; by default all. NSHT_PHANTOMS and
NSHT_SCANS name the folders of data. Nothing may be tuned on these inputs.
"""

import os
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from nsht import Settings, load_scan, reconstruct
from nsht.calibration.calibration import Calibration
from nsht.reconstruction.model import Model

sys.path.insert(0, str(Path(__file__).parent.parent))

from phantoms import (
    REPORTING,
    SCHEMES,
    Phantom,
    Tissue,
    coefficient_error,
    fibre_scores,
    mrtrix_fod,
    reporting_phantom,
)
from phantoms.catalogue import even_shell
from phantoms.fibercup import fibercup_scores, white_matter

CLINICAL = "30 at b=1000"
# b, SNR, and axial, radial, grey matter's and fluid's diffusivity.
OTHER_TISSUES = {
    "fixed": (1500, 40, 0.3, 0.08, 0.25, 2.0),
    "newborn": (1000, 30, 1.7, 1.2, 1.2, 3.0),
    "muscle": (500, 40, 2.0, 1.35, 1.6, 3.0),
}


@cache
def default_run(geometry, scheme):
    scan = reporting_phantom(geometry).scan(SCHEMES[scheme])
    return scan, reconstruct(scan, Settings(outputs=("signal", "fod")))


def compare(label, phantom, scan, fod, brain=True):
    ours = fibre_scores(phantom, fod)
    peer = mrtrix_fod(scan, phantom.head, phantom.scored, brain)
    theirs = fibre_scores(phantom, peer, phantom.scored & phantom.isotropic)
    print(f"{label}\n  nsht     {ours}\n  MRtrix3  {theirs}", flush=True)
    return ours, theirs


def verdict(**targets):
    missed = [name for name, met in targets.items() if not met]
    print(f"  MISSED: {', '.join(missed)}" if missed else "  met", flush=True)


def fibres():
    for geometry in REPORTING:
        for scheme in SCHEMES:
            scan, result = default_run(geometry, scheme)
            label, phantom = f"{geometry}, {scheme}", reporting_phantom(geometry)
            ours, theirs = compare(label, phantom, scan, result["fod"])
            lead, ratio = (5, 0.85) if scheme == CLINICAL else (0, 1)
            verdict(
                right=ours.right >= theirs.right,
                crossings=ours.crossings >= theirs.crossings + lead,
                angle=ours.angle <= ratio * theirs.angle,
                # MRtrix3 fits a sample of these voxels, in which 0.05% is one voxel.
                isotropic=ours.isotropic < min(1, theirs.isotropic + 0.05),
            )


def tuned_paper_error(phantom, scan):
    """With the true σ, and the λ (and radial λ) that the truth shows to be best."""
    calibration, voxels = Calibration(scan), np.argwhere(phantom.white_matter)
    paper = Settings(method="nsht", sigma=50, mask="none")

    def error(logs):
        weights = dict(zip(("lambda_angular", "lambda_radial"), 10.0**logs, strict=False))
        model = Model(calibration, replace(paper, **weights))
        signal = model.fit(voxels, ["signal"])["signal"]
        volume = np.zeros((*phantom.shape, signal.shape[1]), np.float32)
        volume[phantom.white_matter] = signal
        return coefficient_error(phantom, model.plan.layout, volume)

    count = min(len(scan.gradients.shells), 2)
    options = {"initial_simplex": -2 - np.tri(count + 1, count, -1), "xatol": 0.2, "fatol": 2e-4}
    return minimize(error, [-2] * count, method="Nelder-Mead", options=options).fun


def signal():
    for geometry in REPORTING:
        for scheme in (name for name in SCHEMES if "ring" in name):
            phantom, (scan, result) = reporting_phantom(geometry), default_run(geometry, scheme)
            ours = coefficient_error(phantom, Calibration(scan).plan().layout, result["signal"])
            paper = tuned_paper_error(phantom, scan)
            print(f"{geometry}, {scheme}: {ours:.3f}, the paper's {paper:.3f}: {ours / paper:.2f}")
            verdict(ratio=ours <= 0.55 * paper)


def tissues():
    geometry = reporting_phantom("random").geometry
    for name, (b, snr, axial, radial, grey, fluid) in OTHER_TISSUES.items():
        tissue = Tissue((0, 0), (axial,) * 2, (radial,) * 2, grey=(1.1, grey), fluid=(1.5, fluid))
        phantom = Phantom(geometry, tissue)
        scan = phantom.scan(even_shell(b, 30), snr)
        fod = reconstruct(scan, Settings(outputs=("fod",)))["fod"]
        verdict(split=compare(name, phantom, scan, fod, name != "muscle")[0].split <= 10)


def fibercup():
    folder = Path(os.environ["NSHT_SCANS"]) / "fibercup"
    scan = load_scan(folder / "acq-1_b-650.nii.gz")
    ours = fibercup_scores(folder, reconstruct(scan, Settings(outputs=("fod",)))["fod"])
    theirs = fibercup_scores(folder, mrtrix_fod(scan, white_matter(folder), brain=False))
    print("Fibercup at b=650")
    for program, (split, angle) in ("nsht", ours), ("MRtrix3", theirs):
        print(f"  {program:9}split {split:.1f}%, angle {angle:.1f}°")
    verdict(split=ours[0] <= theirs[0], angle=ours[1] <= theirs[1])


if __name__ == "__main__":
    if unset := [name for name in ("NSHT_PHANTOMS", "NSHT_SCANS") if name not in os.environ]:
        print(f"Accuracy is skipped: set {' and '.join(unset)}.")
        sys.exit()
    parts = {part.__name__: part for part in (fibres, signal, tissues, fibercup)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
