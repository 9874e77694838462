"""The longest that each step holds the interface, on a 128 × 128 × 72 × 102 scan.

    python freezes.py [SCAN.nii.gz]                  in the standalone window
    Slicer --python-script freezes.py SCAN.nii.gz    in Slicer, with the module added

SCAN is simulated if it does not exist. With "uncorrected" after it, the correction is switched off
as it starts, which saves minutes. A timer ticks every 10 ms, and a hold is the time between
two ticks, drawing included. Exits with 1 if one is over half a second.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import nsht
from nsht.sampling.sphere import spiral

LONGEST_HOLD = 0.5
SHAPE = (128, 128, 72)
IN_SLICER = "PythonQt" in sys.modules


def write_scan(path):
    """A small phantom enlarged, with noise of its own in every voxel."""
    bvals = np.repeat([0, 1000, 2000], [6, 32, 64])
    table = nsht.GradientTable(bvals, np.vstack([np.zeros((6, 3)), spiral(32), spiral(64)]))
    small = nsht.simulate(table, shape=(48, 48, 24), snr=1000).data
    picks = np.ix_(*(np.arange(n) * m // n for n, m in zip(SHAPE, small.shape, strict=False)))
    data, rng = np.empty((*SHAPE, len(table)), np.int16, order="F"), np.random.default_rng(0)
    for volume in range(len(table)):
        real, imaginary = small.max() / 40 * rng.standard_normal((2, *SHAPE), np.float32)
        data[..., volume] = np.hypot(small[..., volume][picks] + real, imaginary)
    nsht.save_scan(nsht.Scan(data, np.diag([-1.8, 1.8, 2, 1]), table), path)


def timed(live, step):
    """Seconds until all its work has ended, and the longest hold meanwhile."""
    from nsht.panel.toolkit import qt

    loop, timer, ticks = qt.QEventLoop(), qt.QTimer(), []

    def tick():
        ticks.append(time.perf_counter())
        if len(ticks) == 1:
            step()
        elif live.busy:
            idle.clear()
        else:
            idle.append(ticks[-1])
            # The last frame is drawn after the work has ended.
            if len(idle) > 10:
                loop.quit()

    idle = []
    timer.timeout.connect(tick)
    timer.start(10)
    loop.exec()
    timer.stop()
    assert not live.problem, live.problem
    return idle[0] - ticks[0], np.diff(ticks).max()


def measure(panel, live, path, folder):
    ui, state = panel.ui, live.state
    panel.dialogs.open_files = lambda *_: [path]
    panel.dialogs.folder = lambda *_: folder
    steps = {
        "Open": ui.openFile.click,
        "Place box": ui.placeBox.click,
        "Fibre ODF": lambda: state.change_display(kind="fod"),
        "Colour FA": ui.colourFa.click,
        "Show tracts": ui.showTracts.click,
        "Most tracts": lambda: ui.tractCount.setValue(ui.tractCount.property("maximum")),
        "Keep": ui.keepTracts.click,
        "Segment": ui.makeSegment.click,
        "Measure": ui.measure.click,
        "Hide tracts": lambda: (ui.showTracts.click(), ui.showKept.click()),
        "Whole slice": lambda: state.change_display(region="slice"),
        "Zoom out": ui.zoomToRegion.click,
        "Peak lines": lambda: state.change_display(style="peaks"),
        "Correction off": ui.correct.click,
        "Correction on": ui.correct.click,
        "Reconstruct": ui.reconstruct.click,
        "Export": ui.exportResult.click,
        "Open the result": ui.openResult.click,
    }
    if "uncorrected" in sys.argv[2:]:
        del steps["Correction off"], steps["Correction on"]
        live.listeners.append(lambda: state.node("scan") and ui.correct.setChecked(False))
    print(f"{'Step':20}{'In all':>9}{'Longest hold':>15}")
    holds = []
    for name, step in steps.items():
        seconds, hold = timed(live, step)
        holds.append(hold)
        print(f"{name:20}{seconds:7.1f} s{hold:13.2f} s", flush=True)
    assert live.state.scene.GetFirstNodeByClass("vtkMRMLTableNode"), "Nothing was measured"
    assert state.node("coefficients"), "The exported result did not open"
    met = max(holds) <= LONGEST_HOLD
    print(f"Target, no hold over {LONGEST_HOLD} s: {'met' if met else 'MISSED'}", flush=True)
    return int(not met)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/dwi.nii.gz")
        if not path.exists():
            write_scan(path)
        if IN_SLICER:
            import slicer

            start = time.perf_counter()
            slicer.util.selectModule("NSHTReconstruction")
            print(f"The first visit to the module takes {time.perf_counter() - start:.2f} s")
            from nsht.panel.slicer_host import shared_glyphs

            panel, live = slicer.util.getModuleWidget("NSHTReconstruction").panel, shared_glyphs()
            timed(live, lambda: None)
            return slicer.util.exit(measure(panel, live, path, Path(scratch, "result")))
        sys.path.insert(0, str(Path(__file__).parents[1]))
        from gui_support import application

        application()
        from nsht.standalone.window import Window

        window = Window()
        window.show()
        window.settle()
        try:
            sys.exit(measure(window.panel, window.live, path, Path(scratch, "result")))
        finally:
            window.close()


if __name__ == "__main__":
    main()
