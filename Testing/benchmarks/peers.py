"""nsht beside MRtrix3 and DIPY: whole processes, on the same files and cores.

Each row is one job, so ours corrects and pools nothing here; pipeline.py times the default run.

The slow peers need many minutes for the whole volume. They are timed on two slabs of it, and the
line through the two times is extended, so their start-up is counted once. --full times them whole.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from harness import CORES, NSHT, timed, write_scan

SHAPE = (128, 128, 72)
VOXELS = SHAPE[0] * SHAPE[1] * SHAPE[2]
SHORE = """
import sys
import nibabel as nib
import numpy as np
from dipy.core.gradients import gradient_table
from dipy.reconst.shore import ShoreModel

image, bvec, bval, output = sys.argv[1:]
scan = nib.load(image)
model = ShoreModel(gradient_table(np.loadtxt(bval), bvecs=np.loadtxt(bvec).T))
fit = model.fit(scan.get_fdata(dtype=np.float32))
nib.save(nib.Nifti1Image(fit.shore_coeff.astype(np.float32), scan.affine), output)
"""


class Bench:
    def __init__(self, folder, full):
        self.folder, self.full, self.out = folder, full, folder / "out"

    def scan(self, scheme, slices=SHAPE[2], suffix=".nii"):
        path = self.folder / f"{scheme}{slices}{suffix.replace('.', '_')}{suffix}"
        return path if path.exists() else write_scan(path, scheme, (*SHAPE[:2], slices))

    def clear(self):
        shutil.rmtree(self.out, ignore_errors=True)
        self.out.mkdir()

    def ours(self, scan, options, repeats=3):
        fixed = f"--mask none --threads {CORES} {'' if scan.suffix == '.gz' else '--no-compress'}"
        fixed += " --align off --repair off --neighbours off"
        command = (NSHT, "reconstruct", scan, "-o", self.out, *f"{fixed} {options}".split())
        return timed(*command, repeats=repeats, before=self.clear).seconds

    def mrtrix(self, *command, repeats=1):
        options = ("-quiet", "-nthreads", CORES)
        return timed(*command, *options, repeats=repeats, before=self.clear).seconds

    def whole(self, seconds_for):
        if self.full:
            return seconds_for(SHAPE[2])
        one, three = seconds_for(1), seconds_for(3)
        return one + (three - one) / 2 * (SHAPE[2] - 1)

    def amp2sh(self, scan, *options, repeats=1):
        output = self.out / f"sh{''.join(scan.suffixes)}"
        return self.mrtrix(
            "amp2sh", scan, output, "-fslgrad", *table(scan), *options, repeats=repeats
        )

    def rician(self, slices):
        scan, sigma = self.scan("one", slices), self.folder / f"sigma{slices}.nii"
        first = self.folder / f"first{slices}.nii"
        self.mrtrix("mrconvert", scan, first, "-coord", 3, 0, "-axes", "0,1,2")
        self.mrtrix("mrcalc", first, 0, "-mult", 50, "-add", sigma)
        return self.amp2sh(scan, "-rician", sigma)

    def sh2peaks(self, slices):
        self.ours(self.scan("one", slices), "--outputs odf", repeats=1)
        odf = (self.out / "odf_sh.nii").replace(self.folder / "odf.nii")
        return self.mrtrix("sh2peaks", odf, self.out / "peaks.nii")

    def csd(self, slices):
        scan, response = self.scan("one", slices), self.folder / "response.txt"
        if not response.exists():
            self.ours(self.scan("one", 3), "--outputs fod", repeats=1)
            (zonal,) = json.loads((self.out / "report.json").read_text())["response"]
            response.write_text(" ".join(str(1000 * value) for value in zonal))
        return self.mrtrix(
            "dwi2fod", "csd", scan, response, self.out / "f.nii", "-fslgrad", *table(scan)
        )

    def shore(self, slices):
        scan = self.scan("four", slices)
        command = (
            sys.executable,
            "-W",
            "ignore",
            "-c",
            SHORE,
            scan,
            *table(scan),
            self.out / "s.nii",
        )
        return timed(*command, before=self.clear).seconds


def table(scan):
    stem = scan.name.split(".")[0]
    return scan.with_name(f"{stem}.bvec"), scan.with_name(f"{stem}.bval")


def row(job, ours, peer, theirs, target=None):
    verdict = f"{target}x {'met' if theirs / ours >= target else 'MISSED'}" if target else ""
    print(
        f"{job:34}{ours:7.2f} s {VOXELS / ours:10,.0f}/s  {peer:16}{theirs:8.1f} s "
        f"{theirs / ours:7.1f}x  {verdict}",
        flush=True,
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), "--full" in sys.argv)
        one, four, zipped = (
            bench.scan("one"),
            bench.scan("four"),
            bench.scan("one", suffix=".nii.gz"),
        )
        plain = "--outputs signal --no-denoise"
        print(f"{' x '.join(map(str, SHAPE))} voxels, no mask, {CORES} cores")
        amp2sh = bench.amp2sh(one, repeats=3)
        row("SH fit, --lambda 0", bench.ours(one, f"{plain} --lambda 0"), "amp2sh", amp2sh, 1.5)
        row("SH fit, --lambda auto", bench.ours(one, plain), "amp2sh", amp2sh)
        amp2sh = bench.amp2sh(zipped)
        row(
            "SH fit, .nii.gz in and out",
            bench.ours(zipped, f"{plain} --lambda 0"),
            "amp2sh",
            amp2sh,
        )
        rician = bench.whole(bench.rician)
        row(
            "Rician fit",
            bench.ours(one, "--outputs signal --sigma 50"),
            "amp2sh -rician",
            rician,
            15,
        )
        ours = bench.ours(one, "--outputs signal,odf,peaks", repeats=1)
        row("Fit, ODF and peaks", ours, "sh2peaks", bench.whole(bench.sh2peaks), 15)
        ours = bench.ours(one, "--outputs fod", repeats=1)
        row("Fibre ODF", ours, "dwi2fod csd", bench.whole(bench.csd), 2)
        shore = bench.whole(bench.shore)
        row("Four shells", bench.ours(four, plain), "DIPY SHORE", shore, 200)
        row("Four shells, denoised", bench.ours(four, "--outputs signal"), "DIPY SHORE", shore)


if __name__ == "__main__":
    main()
