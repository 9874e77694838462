"""The Logic, with stand-ins for the application's base classes, which the wheel lacks."""

import gc
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import slicer

from gui_scans import FIBRE, PLAIN, drawn, fibre_scan
from nsht import NSHTError, load_tracts, save_scan
from nsht.sampling.directions import axis_angles
from nsht.scene.nodes.mrml import remove_node

ENTRY_POINT = Path(__file__).parents[2] / "NSHTReconstruction/NSHTReconstruction.py"


@pytest.fixture
def logic(window, monkeypatch):
    bases = {f"ScriptedLoadableModule{part}": object for part in ("", "Logic", "Test", "Widget")}
    monkeypatch.setitem(sys.modules, "slicer.ScriptedLoadableModule", SimpleNamespace(**bases))
    monkeypatch.setitem(sys.modules, "slicer.i18n", SimpleNamespace(tr=str, translate=str))
    monkeypatch.setattr(slicer, "mrmlScene", window.scene, raising=False)
    monkeypatch.setattr("nsht.panel.slicer_host.shared_glyphs", lambda: window.live)
    return runpy.run_path(str(ENTRY_POINT))["NSHTReconstructionLogic"]()


def test_from_a_file_to_glyphs_and_back(logic, window, tmp_path):
    save_scan(fibre_scan(), tmp_path / "dwi.nii.gz")
    scan = logic.loadScan(str(tmp_path / "dwi.nii.gz"))
    box = logic.showGlyphs(scan, settings=PLAIN)
    logic.exportResult(logic.reconstruct(scan, PLAIN)["gfa"], tmp_path / "result")
    stored = logic.loadResult(tmp_path / "result")["odf"]
    for volume in (scan, stored, logic.loadCoefficients(tmp_path / "result/odf_sh.nii.gz")):
        assert logic.showGlyphs(volume, box) is box
        assert len(drawn(window)) == 4
        assert axis_angles(window.live.viewer.placed[0].peaks(np.full((1, 3), 3))[0, 0], FIBRE) < 2


def test_a_wrong_argument_is_an_nsht_error_and_changes_nothing(logic, window, tmp_path):
    save_scan(fibre_scan(), path := tmp_path / "dwi.nii.gz")
    scan, gone = logic.loadScan(path), logic.loadScan(path)
    gfa = logic.reconstruct(scan, PLAIN)["gfa"]
    remove_node(gone)
    count = window.scene.GetNumberOfNodes()
    for method, *arguments in [
        *[(logic.loadScan, wrong) for wrong in (None, 3, scan)],
        (lambda: logic.loadScan(path, colour=1),),
        (logic.loadSample, 1),
        *[(logic.showGlyphs, wrong) for wrong in (None, "dwi", gfa, gone)],
        (logic.showGlyphs, scan, scan),
        (logic.showGlyphs, scan, None, {"lmax": 4}),
        *[(logic.reconstruct, wrong) for wrong in (None, path, gfa, gone)],
        (logic.reconstruct, scan, "auto"),
        *[(logic.exportResult, wrong, tmp_path) for wrong in (None, "gfa", scan)],
        (logic.exportResult, gfa, None),
        (logic.loadResult, None),
        (logic.loadCoefficients, 3),
        (logic.loadCoefficients, path, None),
    ]:
        with pytest.raises(NSHTError):
            method(*arguments)
    assert window.scene.GetNumberOfNodes() == count


def test_an_export_spares_what_the_nodes_were_read_from(logic, window, tmp_path):
    save_scan(fibre_scan(), tmp_path / "Smith/baseline.nii.gz")
    logic.loadScan(tmp_path / "Smith/baseline.nii.gz")
    gc.collect()
    scan = window.scene.GetFirstNodeByClass("vtkMRMLDiffusionWeightedVolumeNode")
    made = logic.reconstruct(scan, PLAIN)["gfa"]
    logic.exportResult(made, tmp_path / "result")
    read = logic.loadResult(tmp_path / "result")["gfa"]
    for node, folder in (made, "Smith"), (read, "result"):
        with pytest.raises(NSHTError, match="is an input"):
            logic.exportResult(node, tmp_path / folder, force=True)
    logic.exportResult(made, tmp_path / "result", force=True)
    window.scene.SetSaveToXMLString(1)
    window.scene.Commit()
    window.scene.SetSaveToXMLString(0)
    saved = window.scene.GetSceneXMLString() + (tmp_path / "result/report.json").read_text()
    assert "baseline" in saved and "Smith" not in saved


def test_tracts_from_a_scan_or_a_result_pass_their_regions(logic, window, tmp_path):
    save_scan(fibre_scan((11, 11, 11)), tmp_path / "dwi.nii")
    scan = logic.loadScan(tmp_path / "dwi.nii")
    box = logic.showGlyphs(scan, settings=PLAIN)
    point = window.scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    point.AddControlPoint(centre := list(box.GetCenter()))
    for volume, settings in (scan, PLAIN), (logic.reconstruct(scan, PLAIN)["gfa"], None):
        node = logic.track(volume, [box, point], settings=settings, count=20, name="arc")
        logic.exportTracts(node, tmp_path / "arc.tck", force=True)
        lines = load_tracts(tmp_path / "arc.tck")
        assert len(lines) == 20
        assert max(axis_angles(line[-1] - line[0], FIBRE) for line in lines) < 8
        assert max(np.linalg.norm(line - centre, axis=1).min() for line in lines) <= 2
    count = window.scene.GetNumberOfNodes()
    for wrong in (
        lambda: logic.track(scan, box, box, settings=PLAIN),
        lambda: logic.track(scan, scan),
        lambda: logic.track(scan, (box, "a")),
        lambda: logic.track(scan, box, count=0),
        lambda: logic.track(scan, box, colour=1),
        lambda: logic.track(scan, box, name=3),
        lambda: logic.track(box),
        lambda: logic.exportTracts(scan, tmp_path / "other.tck"),
        lambda: logic.exportTracts(node, tmp_path / "arc.tck"),
    ):
        with pytest.raises(NSHTError):
            wrong()
    assert window.scene.GetNumberOfNodes() == count
