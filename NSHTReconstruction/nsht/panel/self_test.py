"""The checks behind the module's self-test, which runs in the Slicer application."""

import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import slicer
from vtk.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkPolyData

from nsht.arrays import Array
from nsht.panel.slicer_host import shared_glyphs
from nsht.reconstruction.settings import Settings
from nsht.sampling.directions import axis_angles
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.scene.nodes.results import stored_map
from nsht.scene.nodes.scans import add_scan
from nsht.simulation.mixture import fibre_signal

_FIBRE = np.array([0.48, -0.6, 0.64])


def check_glyphs(logic: Any) -> None:
    """One oblique fibre on a tilted, mirrored grid: in each view, and in the whole volume."""
    table = RingScheme(4000, (8,)).table(baselines=1)
    signal = 1000 * fibre_signal(table, _FIBRE[None, None])[:, 0]
    affine = np.array([[-1.6, -1.2, 0, 9], [-1.2, 1.6, 0, -4], [0, 0, 2, 7], [0, 0, 0, 1]])
    node = add_scan(slicer.mrmlScene, Scan(np.tile(signal, (5, 5, 5, 1)), affine, table), "Fibre")
    settings = Settings(lambda_angular=0, denoise=False, mask="none")
    _show_four_views()
    with tempfile.TemporaryDirectory() as folder:
        # Through a file without our notes, as a user's scan arrives.
        path = str(Path(folder) / "fibre.nrrd")
        node.RemoveAttribute("NSHT.origin")
        slicer.util.saveNode(node, path)
        node = slicer.util.loadVolume(path)
        logic.showGlyphs(node, settings=settings)

    drawn = _drawn()
    assert len(drawn) == 4, f"{len(drawn)} of the four views have glyphs"
    for name, data in drawn.items():
        # The last glyph's vertices: they are symmetric about its centre, and longest on the fibre.
        cells = vtk_to_numpy(data.GetPolys().GetConnectivityArray())
        size = _vertices_per_glyph(data.GetNumberOfPoints(), len(cells) // 3)
        points = vtk_to_numpy(data.GetPoints().GetData())[-size:]
        error = axis_angles(_long_axis(points), _FIBRE)
        assert error < 5, f"The glyphs in view {name} are {error:.0f} degrees off the fibre"

    whole, _ = stored_map(logic.reconstruct(node, settings)["odf"])
    live = shared_glyphs().viewer.placed[0].coefficients(np.array([[1, 2, 3]]))[:, 0]
    np.testing.assert_allclose(live, whole[1, 2, 3], atol=1e-5)


def check_panel(ui: SimpleNamespace) -> None:
    """A new user's clicks; then the scene is saved, closed and loaded."""
    live, scene = shared_glyphs(), slicer.mrmlScene
    _show_four_views()
    for button in (ui.loadSample, ui.placeBox, ui.denoise, ui.reconstruct, ui.showTracts):
        live.settle()
        button.click()
    live.settle()
    ui.keepTracts.click()
    assert "45" in ui.summary.text, "The summary does not describe the sample"
    before = {name: data.GetNumberOfPoints() for name, data in _drawn().items()}
    assert len(before) == 4, live.problem or "A view has no glyphs"

    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "scene.mrb")
        assert slicer.util.saveScene(path), "The scene could not be saved"
        scene.Clear()
        live.settle()
        assert not _drawn(), "Glyphs outlived their scene"
        slicer.util.loadScene(path)
    slicer.app.processEvents()
    live.settle()
    assert _drawn().keys() == before.keys(), live.problem or "The glyphs did not come back"
    assert not ui.denoise.isChecked(), "A setting did not come back"
    assert ui.exportResult.enabled, "The result did not come back"
    assert ui.keptTracts.count == 1, "The kept tracts did not come back"
    assert ui.keepTracts.enabled, ui.tractStatus.text


def check_height(ui: SimpleNamespace) -> None:
    """The panel grows as a scan's description and its settings appear."""
    ui.settingsSection.collapsed = True
    slicer.util.delayDisplay("Unfolding the settings", 300)
    ui.loadSample.click()
    shared_glyphs().settle()
    ui.settingsSection.collapsed = False
    slicer.util.delayDisplay("Measuring the panel", 300)
    lacking = ui.root.heightForWidth(ui.root.width) - ui.root.height
    ui.settingsSection.collapsed = True
    assert lacking <= 0, f"The panel is {lacking} pixels too short for its controls"


def _show_four_views() -> None:
    slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
    slicer.app.processEvents()


def _drawn() -> dict[str, vtkPolyData]:
    actors = {view: each.glyphs.actor for view, each in shared_glyphs().viewer.overlays.items()}
    return {
        view.GetLayoutName(): actor.GetMapper().GetInput()
        for view, actor in actors.items()
        if actor.GetVisibility()
    }


def _vertices_per_glyph(vertices: int, triangles: int) -> int:
    """By Euler's formula, each closed glyph has two more vertices than half its triangles."""
    return vertices // ((vertices - triangles // 2) // 2)


def _long_axis(points: Array) -> Array:
    return np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
