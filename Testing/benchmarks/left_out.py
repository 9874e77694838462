"""How well real scans' left-out directions are predicted, beside dwidenoise before another fit.

    python left_out.py OTHER_NSHT SCAN...

OTHER_NSHT is the ``nsht`` command that fits the denoised scan, such as an earlier release's. Every
fourth direction of each shell is left out before anything else is done. Neither side corrects
movement or drift, since the left-out volumes keep theirs.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np

import nsht
from nsht.bases.harmonics import sh_matrix
from nsht.bases.polar_fourier import RadialBasis, spf_matrix
from nsht.calibration.calibration import Calibration
from nsht.noise.moments import mean_magnitude

SLICES = 10


def volumes_of(scan, volumes):
    table = nsht.GradientTable(scan.gradients.bvals[volumes], scan.gradients.directions[volumes])
    data = scan.data[..., volumes] * np.float32(scan.slope) + np.float32(scan.intercept)
    return nsht.Scan(data.astype(np.float32), scan.affine, table)


def errors(signal, baseline, report, left_out, tissue):
    """Root mean square: of the expected magnitude, with the fit's own σ; and of the bare signal."""
    table, lmax, sigma = left_out.gradients, report["lmax"], report["sigma"]
    basis = sh_matrix(table.directions, lmax)
    if report["zeta"]:
        radial = RadialBasis(report["radial_order"], report["zeta"])
        basis = spf_matrix(table.bvals, table.directions, radial, lmax)
    bare = signal[tissue] @ basis[1:].T * baseline[tissue][:, None]
    levels = np.r_[0, np.geomspace(0.01, 1000, 400)]
    bias = mean_magnitude(levels, 1) - levels
    expected = np.maximum(bare, 0) + (sigma * np.interp(bare / sigma, levels, bias) if sigma else 0)
    return np.sqrt([np.mean((x - left_out.data[tissue][:, 1:]) ** 2) for x in (expected, bare)])


def other_fit(command, scan):
    with tempfile.TemporaryDirectory() as name:
        path, out = Path(name) / "dwi.nii", Path(name) / "out"
        nsht.save_scan(scan, path)
        # It refuses, or crashes on, a scan thinner than its window; that is then fitted as it is.
        denoise = ["dwidenoise", "-quiet", path, path.with_name("denoised.nii")]
        denoised = not subprocess.run(denoise, stderr=subprocess.DEVNULL).returncode
        if denoised:
            path.with_name("denoised.nii").replace(path)
        options = ["--outputs", "signal,baseline", "--mask", "none", "--no-compress"]
        run = [command, "reconstruct", path, "-o", out, *options]
        subprocess.run(run, check=True, capture_output=True)
        maps = [nib.load(next(out.glob(f"{stem}*"))).get_fdata() for stem in ("signal", "baseline")]
        return (*maps, json.loads((out / "report.json").read_text())), denoised


def compare(command, path):
    scan = nsht.load_scan(path)
    first = max(0, (scan.shape[2] - SLICES) // 2) if scan.shape[2] > 2 * SLICES else 0
    scan = replace(scan, data=scan.data[:, :, first : first + SLICES if first else None])
    table, calibration = scan.gradients, Calibration(scan)
    tissue = calibration.mask & (calibration.baseline > calibration.survey.threshold)
    unseen = np.concatenate([shell.volumes[3::4] for shell in table.shells])
    rest = volumes_of(scan, np.setdiff1d(np.arange(len(table)), unseen))
    # A scan needs a baseline, which the errors then skip.
    left_out = volumes_of(scan, np.r_[table.baselines[0], unseen])
    settings = nsht.Settings(align="off", repair="off", mask="none", outputs=("signal", "baseline"))
    ours = nsht.reconstruct(rest, settings)
    theirs, denoised = other_fit(command, rest)
    ratios = errors(ours["signal"], ours["baseline"], ours.report, left_out, tissue)
    ratios /= errors(*theirs, left_out, tissue)
    note = "" if denoised else "  (without dwidenoise, which failed)"
    print(
        f"{'/'.join(Path(path).parts[-2:]):52}{ratios[0]:10.3f}{ratios[1]:8.3f}{note}", flush=True
    )


if __name__ == "__main__":
    print(f"{'Our error over theirs':52}{'Magnitude':>10}{'Signal':>8}")
    for scan_path in sys.argv[2:]:
        compare(sys.argv[1], scan_path)
