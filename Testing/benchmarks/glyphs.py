"""Times glyphs in a 30 × 30 region at L=8, and 500 streamlines, in the standalone window.

"Geometry" runs from a change in the scene until the views hold their new polygons and the panel
is up to date. "Frame" adds the drawing of every view. Exits with 1 if a target is missed.
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from gui_scans import glyph_count
from gui_support import application, set_layout
from gui_tracts import traced
from nsht.reconstruction.settings import Settings
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.scene import actions
from nsht.scene.drawing import framing
from nsht.scene.nodes.grids import grid_corners
from nsht.scene.nodes.scans import add_sample
from nsht.scene.nodes.slices import slice_nodes
from nsht.simulation.phantom import make_phantom

REPEATS = 9
TRACTS = "500 tracts, four views"
TARGETS = {"drag": 30, "λ change": 60, "frame": 300, "tracts": 100}


def timed(window, change):
    """Median milliseconds to new geometry, and to the finished frame."""
    views = [widget.view.window for widget in window.widgets.values() if widget.isVisible()]
    times = []
    for step in range(REPEATS):
        start = time.perf_counter()
        change(step)
        window.live.settle()
        geometry = time.perf_counter()
        for view in views:
            view.Render()
            view.WaitForCompletion()
        times.append((geometry - start, time.perf_counter() - start))
    return 1000 * np.median(times, axis=0)


def measure(window, layout, size):
    """Each drag and scroll goes onto voxels that have not been fitted yet."""
    state, box = window.live.state, window.live.state.node("box")
    set_layout(window, layout)
    state.change(settings=Settings())
    window.settle()
    start = np.array([-8.0, 0, 0])
    box.SetCenter(*start)
    box.SetSize(*size)
    for view in slice_nodes(window.scene):
        view.JumpSliceByCentering(1, 1, 1)
    framing.zoom_to(window.scene, np.outer([-0.5, 0.5], size), 1.35)
    window.settle()
    red = slice_nodes(window.scene)[0]

    def change_lambda(step):
        actions.change_settings(state, lambda_angular=10 ** (-2 - step / 4))

    changes = {
        "drag": lambda step: box.SetCenter(*start + np.array([2 * step + 2, 0, 0])),
        "scroll": lambda step: red.SetSliceOffset(3 + 2 * step),
        "λ change": change_lambda,
    }
    times = {name: timed(window, change) for name, change in changes.items()}
    return times, glyph_count(window, "Red"), window.live.status.strides


def measure_tracts(window):
    """A drag of the sample's box, with its glyphs, once the brain has been fitted."""
    state = window.live.state
    state.change(settings=Settings())
    actions.choose_scan(state, add_sample(window.scene))
    actions.place_box(state)
    window.panel.ui.showTracts.click()
    window.settle()
    x, y, z = state.node("box").GetCenter()
    times = timed(window, lambda step: state.node("box").SetCenter(x, y + step + 1, z))
    assert len(traced(window)) == 500
    return {"drag": times}, glyph_count(window, "Red"), window.live.status.strides


def main():
    application()
    from nsht.standalone.window import Window

    table = RingScheme(4000, (8,)).table(baselines=3)
    phantom = make_phantom(table, shape=(96, 96, 48))
    scan, window = Scan(phantom.data, phantom.affine, table), Window()
    window.show()
    window.show_scan(scan, "Phantom")
    window.settle()
    lines = window.widgets["Red"].view.window.ReportCapabilities().splitlines()
    print(next(line for line in lines if "renderer string" in line))
    head = np.ptp(grid_corners(scan.affine, scan.shape), axis=0)
    cases = {
        "30 × 30, one view": ("OneUpRedSlice", (60, 60, 60)),
        "30 × 30 × 30, four views": ("FourUp", (60, 60, 60)),
        "Whole head, four views": ("FourUp", head),
    }
    results = {name: measure(window, *case) for name, case in cases.items()}
    results[TRACTS] = measure_tracts(window)
    window.close()

    print(f"{'Region':26}{'Change':10}{'Geometry':>10}{'Frame':>10}  Glyphs in the red view")
    for region, (times, glyphs, strides) in results.items():
        for name, (geometry, frame) in times.items():
            thinned = " (strides: {} on slices, {} in 3D)".format(*strides) * (max(strides) > 1)
            print(f"{region:26}{name:10}{geometry:7.0f} ms{frame:7.0f} ms  {glyphs}{thinned}")
    times, glyphs, _ = results["30 × 30, one view"]
    assert glyphs == 900, f"The region has {glyphs} glyphs"
    found = {name: geometry for name, (geometry, _) in times.items()}
    found["frame"] = max(frame for _, frame in times.values())
    found["tracts"] = results[TRACTS][0]["drag"][0]
    for name, limit in TARGETS.items():
        verdict = "met" if found[name] <= limit else "MISSED"
        print(f"Target, {name} within {limit} ms: {verdict}")
    return any(found[name] > limit for name, limit in TARGETS.items())


if __name__ == "__main__":
    sys.exit(main())
