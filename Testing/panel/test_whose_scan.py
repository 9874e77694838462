"""Two patients in one scene: no glyph, name or export may pass from one to the other."""

import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import threading
from dataclasses import replace

from gui_scans import (
    FIBRE,
    PLAIN,
    add_t1,
    captions,
    drawn,
    fibre_scan,
    pick,
    save_close_and_load,
    show,
)
from nsht import load_result, save_scan
from nsht.reconstruction.field import OdfField
from nsht.sampling.directions import axis_angles
from nsht.scene import actions
from nsht.scene.nodes.mrml import hierarchy_of, item_of, remove_node
from nsht.scene.nodes.owners import owner_of
from nsht.scene.nodes.results import results_in, results_of
from nsht.scene.nodes.scans import add_scan
from nsht.scene.nodes.slices import background, set_background
from nsht.scene.nodes.volumes import voxels_of
from nsht.scene.regions.painting import prepare_painting

OTHER_FIBRE = np.array([0.8, 0.6, 0.0])
VIEWS = {"Red", "Green", "Yellow", "1"}


def layers(window, name):
    return window.scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")


def reconstruct(window):
    window.panel.ui.reconstruct.click()
    window.live.settle()


def exported(window, user, folder):
    folder.mkdir()
    user.will_answer(folder)
    window.panel.ui.exportResult.click()
    window.live.settle()
    return load_result(folder)


def parent_name(node, levels=1):
    hierarchy, item = hierarchy_of(node.GetScene()), item_of(node)
    for _ in range(levels):
        item = hierarchy.GetItemParent(item)
    return hierarchy.GetItemName(item)


def test_glyphs_leave_another_patients_anatomy_before_the_next_frame(window):
    ui, first = window.panel.ui, show(window)
    assert all(captions(window)[name].startswith("Fibres of scan") for name in VIEWS)
    second = add_scan(window.scene, fibre_scan(fibre=OTHER_FIBRE), "other")
    set_background(window.scene, second)
    assert not drawn(window)
    window.live.settle()
    assert not drawn(window)
    assert "hidden over other" in captions(window)["Red"]
    assert "'other'" in ui.strangerText.text()
    ui.showOwn.click()
    window.live.settle()
    assert (background(window.scene), drawn(window).keys()) == (first, VIEWS)
    assert ui.strangerNotice.isHidden()
    set_background(window.scene, second)
    window.live.settle()
    ui.useStranger.click()
    assert not drawn(window)
    window.live.settle()
    assert all(captions(window)[name].startswith("Fibres of other") for name in VIEWS)


def test_each_view_and_layer_is_judged_by_itself(window):
    show(window)
    t1 = add_t1(window.scene)
    layers(window, "Green").SetForegroundVolumeID(t1.GetID())
    window.live.settle()
    assert drawn(window).keys() == VIEWS
    layers(window, "Green").SetForegroundOpacity(0.5)
    window.live.settle()
    assert drawn(window).keys() == {"Red", "Yellow"}


def test_chosen_anatomy_is_named_and_saved_and_holds_for_that_scan_alone(window, tmp_path):
    show(window)
    set_background(window.scene, add_t1(window.scene))
    window.live.settle()
    window.panel.ui.drawOver.click()
    save_close_and_load(window.scene, tmp_path)
    window.settle()
    assert drawn(window).keys() == VIEWS
    assert captions(window)["Red"].startswith("Fibres of scan over T1")
    t1 = background(window.scene)
    show(window)
    set_background(window.scene, t1)
    window.live.settle()
    assert not drawn(window)


def test_export_and_reconstruct_act_on_what_is_shown(window, user, tmp_path):
    ui, first = window.panel.ui, show(window)
    reconstruct(window)
    second = show(window, fibre_scan(fibre=OTHER_FIBRE))
    assert not ui.exportResult.isEnabled()
    ui.compare.click()
    window.live.state.change(comparison=replace(PLAIN, lmax=4))
    window.live.settle()
    assert ui.reconstruct.text() == "Reconstruct setting 2"
    reconstruct(window)
    result = exported(window, user, tmp_path / "second")
    assert f"'{second.GetName()}'" in user.read[-1]
    assert result.report["lmax"] == 4
    assert axis_angles(result["peaks"][3, 3, 3, :3], OTHER_FIBRE) < 2
    pick(ui.scanSelector, first.GetID())
    window.live.settle()
    assert axis_angles(exported(window, user, tmp_path / "first")["peaks"][3, 3, 3, :3], FIBRE) < 2


def test_a_run_that_ends_under_another_scan_leaves_the_views_alone(window):
    first = show(window)
    window.panel.ui.reconstruct.click()
    second = show(window, fibre_scan(fibre=OTHER_FIBRE))
    assert background(window.scene) is second
    assert (len(results_of(first)), results_of(second)) == (1, [])


def test_results_share_a_folder_under_the_scan_and_can_replace_each_other(window):
    ui, scan = window.panel.ui, show(window)
    for keep, count in ((False, 1), (False, 1), (True, 2)):
        ui.replaceResult.setChecked(not keep)
        reconstruct(window)
        assert len(results_of(scan)) == count
    ui.replaceResult.setChecked(True)
    maps = [node for run in results_in(window.scene).values() for node in run.values()]
    assert {(parent_name(node), parent_name(node, 2)) for node in maps} == {("scan NSHT", "scan")}
    assert {"scan GFA", "scan GFA_1"} <= {node.GetName() for node in maps}


def test_any_volume_of_a_result_can_be_deleted_and_the_rest_exported(window, user, tmp_path):
    show(window)
    reconstruct(window)
    remove_node(actions.shown_result(window.live.state))
    window.live.settle()
    assert "not exported: signal coefficients" in window.panel.ui.resultText.text()
    assert {"odf", "gfa"} <= set(result := exported(window, user, tmp_path / "rest"))
    assert "signal" not in result


def test_two_files_called_dwi_are_told_apart(window, user, tmp_path):
    window.live.state.change(settings=PLAIN)
    for patient in ("sub-01", "sub-02"):
        (tmp_path / patient / "mri").mkdir(parents=True)
        save_scan(fibre_scan(), path := tmp_path / patient / "mri/dwi.nii.gz")
        user.will_answer(path)
        window.panel.ui.openFile.click()
        window.live.settle()
        reconstruct(window)
    for patient in ("sub-01", "sub-02"):
        gfa = window.scene.GetFirstNodeByName(f"dwi ({patient}) GFA")
        assert owner_of(gfa).GetName() == f"dwi ({patient})"
    assert window.panel.ui.scanSelector.currentText() == "dwi (sub-02)"


def test_the_scans_of_two_scenes_that_are_added_together_are_told_apart(window, tmp_path):
    show(window)
    assert window.scene.WriteToMRB(path := str(tmp_path / "scene.mrb"))
    assert window.scene.ReadFromMRB(path, False)
    window.live.settle()
    scans = window.scene.GetNodesByClass("vtkMRMLDiffusionWeightedVolumeNode")
    assert [scan.GetName() for scan in scans] == ["scan", "scan_1"]


def test_a_slice_never_shows_another_slices_glyphs(window):
    show(window)
    red, before = window.widgets["Red"].view.node, drawn(window)["Red"].mean(axis=0)
    red.SetSliceOffset(red.GetSliceOffset() + 2)
    assert np.linalg.norm(drawn(window)["Red"].mean(axis=0) - before) == pytest.approx(2, abs=0.01)


def test_glyphs_of_earlier_settings_are_grey_and_say_so(window, monkeypatch):
    show(window)
    release, fitted = threading.Event(), OdfField.fitted
    monkeypatch.setattr(OdfField, "fitted", lambda *given: release.wait(60) and fitted(*given))
    mapper = window.live.viewer.overlays[window.widgets["Red"].view.node].glyphs.actor.GetMapper()
    window.live.state.change(settings=replace(PLAIN, lmax=4))
    window.live.update()
    waiting = mapper.GetScalarVisibility(), captions(window)["Red"], window.panel.ui.status.text()
    release.set()
    window.live.settle()
    assert waiting == (False, "Fibres of scan\nUpdating...", "Updating the glyphs…")
    assert mapper.GetScalarVisibility()
    assert "Updating" not in captions(window)["Red"]


def test_a_hidden_box_leaves_no_dark_patch(window):
    show(window)
    veil = window.live.viewer.overlays[window.widgets["Red"].view.node].veil.actor
    assert veil.GetVisibility()
    window.live.state.node("box").SetDisplayVisibility(False)
    window.settle()
    assert not veil.GetVisibility()


def test_the_entry_in_data_has_an_eye_and_a_choice_of_views(window):
    ui, state = window.panel.ui, window.live.state
    show(window)
    entry = state.node("glyphs")
    assert (entry.GetName(), parent_name(entry)) == ("scan glyphs", "scan")
    display = entry.GetDisplayNode()
    for act, views in [
        (lambda: display.SetVisibility(False), set()),
        (ui.showGlyphs.click, VIEWS),
        (lambda: display.SetVisibility2D(False), {"1"}),
        (lambda: display.SetVisibility2D(True), VIEWS),
        (lambda: display.AddViewNodeID("vtkMRMLSliceNodeGreen"), {"Green"}),
        (lambda: remove_node(entry), set()),
        (ui.showGlyphs.click, VIEWS),
    ]:
        act()
        window.live.settle()
        assert (drawn(window).keys(), ui.showGlyphs.isChecked()) == (views, bool(views))
    second = show(window)
    assert parent_name(state.node("glyphs")) == second.GetName()


def test_the_entry_needs_no_file_in_a_scene_that_is_saved_as_a_folder(window, tmp_path):
    show(window)
    entry = window.live.state.node("glyphs")
    # As Slicer's Save dialog does with a model that it leaves unticked.
    entry.AddDefaultStorageNode()
    entry.GetStorageNode().SetFileName(str(tmp_path / "never written.vtk"))
    assert entry.GetStorageNode().ReadData(entry)


def test_painting_gets_a_segment_and_the_scans_own_anatomy(window):
    scan = show(window)
    segmentation, segment, volume = prepare_painting(window.live.state)
    assert prepare_painting(window.live.state) == (segmentation, segment, volume)
    assert owner_of(volume) is scan
    np.testing.assert_array_equal(voxels_of(volume), voxels_of(scan)[..., :1])
    show(window)
    assert not {segmentation, volume} & set(prepare_painting(window.live.state))
