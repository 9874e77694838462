"""The default run with the fibre ODF, beside MRtrix3's dwidenoise, dwi2response and dwi2fod.

    python pipeline.py [SCAN...]

Whole processes on the same cores and uncompressed files. MRtrix3 is given our mask, so both work on
the same voxels. With no scan, it simulates a head on two schemes.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from harness import CORES, NSHT, megabytes, timed

TARGET = 5
SIMULATED = ("30 at b=1000", "45-sample ring")
SHAPE = (80, 96, 56)
OUTPUTS = "signal,odf,gfa,peaks,colour,baseline,fod"


def write(source, folder):
    """Our input and MRtrix3's, which are the same image, and its commands."""
    import nsht
    from nsht.calibration.calibration import Calibration
    from phantoms import SCHEMES
    from phantoms.peer import mrtrix_commands, write_inputs

    if source in SCHEMES:
        scan = nsht.simulate(SCHEMES[source], shape=SHAPE, snr=20)
    else:
        scan = nsht.load_scan(source)
    mask = Calibration(scan).mask
    write_inputs(folder, scan, mask, mask)
    print(mask.sum(), *mrtrix_commands(len(scan.gradients.shells)), sep="\n")


def compare(source, folder):
    # In a process of its own, since a child's peak memory starts from its parent's.
    writing = [sys.executable, __file__, "--write", source, folder]
    voxels, *commands = subprocess.check_output(writing, text=True).splitlines()
    options = f"dwi.nii --grad dwi.b -o out --force --no-compress --outputs {OUTPUTS}"
    os.chdir(folder)
    ours = timed(NSHT, "reconstruct", *options.split(), "--threads", CORES)
    theirs = []
    for command in commands:
        if "outer.txt" in command:
            Path("outer.txt").write_text(Path("wm.txt").read_text().splitlines()[-1])
        theirs.append(timed(*command.split(), "-quiet", "-nthreads", CORES))
    seconds, cpu = sum(run.seconds for run in theirs), sum(run.cpu_seconds for run in theirs)
    files = megabytes(Path("dwi.nii"), *Path("out").iterdir())
    print(
        f"{source}, {int(voxels):,} voxels: {ours.seconds:.1f} s against "
        f"{' + '.join(f'{run.seconds:.1f}' for run in theirs)} s, {seconds / ours.seconds:.1f}x "
        f"({TARGET}x {'met' if seconds >= TARGET * ours.seconds else 'MISSED'}); processor time "
        f"{ours.cpu_seconds:.1f} s against {cpu:.1f} s; peak {ours.peak_mb:.0f} MB, of which "
        f"input and outputs are {files:.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write(sys.argv[2], Path(sys.argv[3]))
    else:
        start = Path.cwd()
        for name in sys.argv[1:] or SIMULATED:
            with tempfile.TemporaryDirectory() as scratch:
                compare(name, scratch)
                os.chdir(start)
