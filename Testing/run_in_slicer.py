"""Runs the module's self-test in an installed Slicer: python3 run_in_slicer.py /path/to/Slicer

The exit code is the verdict. An error or warning from VTK during the test fails it too.
"""

import os
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

MODULE = Path(__file__).resolve().parents[1] / "NSHTReconstruction"
PASSED = "The NSHTReconstruction self-test passed."


def inside_slicer():
    import slicer
    import vtk

    import NSHTReconstruction

    complaints, from_vtk = [], vtk.vtkStringOutputWindow()
    vtk.vtkOutputWindow.SetInstance(from_vtk)
    # Qt only prints an exception that a slot raises.
    sys.excepthook = lambda kind, error, trace: complaints.append(repr(error))
    slicer.util.mainWindow().showMaximized()
    tests = unittest.defaultTestLoader.loadTestsFromTestCase(
        NSHTReconstruction.NSHTReconstructionTest
    )
    result = unittest.TextTestRunner(sys.stdout, verbosity=2).run(tests)
    complaints += filter(None, [from_vtk.GetOutput()])
    passed = result.wasSuccessful() and result.testsRun > 0 and not complaints
    print(*complaints, PASSED if passed else "The self-test failed.", sep="\n", flush=True)
    slicer.util.exit(0 if passed else 1)


def launch(arguments):
    if len(arguments) != 1 or not shutil.which(arguments[0]):
        return "Name Slicer's launcher, as in: make test-slicer SLICER=~/Slicer/Slicer"
    command = [*arguments, "--no-splash", "--testing", "--additional-module-paths", str(MODULE)]
    command += ["--python-script", str(Path(__file__).resolve())]
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        if not shutil.which("xvfb-run"):
            return "There is no display. Install xvfb and xauth, or run this on a desktop."
        command = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24", *command]
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, timeout=600, errors="replace")
    except subprocess.TimeoutExpired:
        return "Slicer did not finish within ten minutes."
    print(done.stdout)
    return done.returncode or (0 if PASSED in done.stdout else "The self-test did not run.")


if "PythonQt" in sys.modules:
    inside_slicer()
elif __name__ == "__main__":
    sys.exit(launch([os.path.expanduser(each) for each in sys.argv[1:]]))
