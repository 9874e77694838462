"""The tracts that follow a region, on scans whose streamlines are known straight lines."""

import json
import threading

import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import slicer
from PySide6.QtCore import Qt
from vtk.util.numpy_support import vtk_to_numpy

from gui_scans import FIBRE, add_t1, fibre_scan, pick, put_under, rigid, save_close_and_load, show
from gui_tracts import full_captions, hue, lines_of, meshes, show_tracts, traced
from nsht import Settings
from nsht.sampling.directions import axis_angles
from nsht.scene import actions
from nsht.scene.jobs import corrected_scans
from nsht.scene.nodes.mrml import remove_node, to_array
from nsht.scene.nodes.scans import add_scan
from nsht.scene.nodes.slices import set_background
from nsht.scene.nodes.volumes import image_array
from nsht.scene.regions.box import new_box
from nsht.scene.tracts.choices import change_choices, choices_in, gates_in
from nsht.scene.tracts.places import place_of

ACROSS = np.cross(FIBRE, [0, 0, 1]) / np.hypot(*FIBRE[:2])


def passing(lines, node, segment=""):
    place = place_of(node, segment)
    return np.array([place.contains(np.linspace(x[0], x[-1], 400)).any() for x in lines])


def add_box(scene, centre, side):
    box = new_box(scene)
    box.SetCenter(*centre)
    box.SetSize(side, side, side)
    return box


def add_cube(scene, centre, name="cube"):
    """A segment 5 mm wide, on a grid of its own."""
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    image = slicer.vtkOrientedImageData()
    image.SetDimensions(5, 5, 5)
    image.AllocateScalars(3, 1)
    image.SetOrigin(*np.subtract(centre, 2))
    image_array(image)[:] = 1
    return node, node.AddSegmentFromBinaryLabelmapRepresentation(image, name)


def tick(window, name, column, state=Qt.Checked):
    window.live.settle()
    (item,) = window.panel.ui.gates.findItems(name, Qt.MatchExactly)
    window.panel.ui.gates.item(item.row(), column).setCheckState(state)


def test_one_tick_shows_the_fibres_through_the_box_and_they_follow_it(window):
    _, box = show_tracts(window)
    for shift in (0, 6):
        box.SetCenter(*box.GetCenter() + shift * ACROSS)
        lines = traced(window)
        assert len(lines) == 60
        assert passing(lines, box).all()
        assert max(axis_angles(line[-1] - line[0], FIBRE) for line in lines) < 8
    assert window.panel.ui.tractStatus.text() == "60 streamlines."
    assert "estimates" in window.panel.ui.tractCaution.text()
    assert all(text.startswith("Fibres of scan") for text in full_captions(window).values())
    window.panel.ui.showTracts.setChecked(False)
    assert not traced(window)


def test_the_tick_places_a_box_if_there_is_none(window):
    show(window)
    remove_node(window.live.state.node("box"))
    window.panel.ui.showTracts.click()
    assert passing(traced(window), window.live.state.node("box")).sum() == 500


def test_a_slice_shows_just_the_points_near_it_even_before_the_next_update(window):
    show_tracts(window)
    red, points = window.widgets["Red"].view.node, np.vstack(traced(window))
    for shift in (0, 4):
        red.SetSliceOffset(red.GetSliceOffset() + shift)
        pose = to_array(red.GetSliceToRAS())
        near = points[np.abs((points - pose[:3, 3]) @ pose[:3, 2]) <= 1]
        parts = lines_of(meshes(window)["Red"])
        assert len(near) > 50
        assert np.allclose(np.vstack(parts), near)
        assert max(np.linalg.norm(np.diff(x, axis=0), axis=1).max(initial=0) for x in parts) < 1.1


def test_they_start_from_a_point_or_a_segment(window):
    _, box = show_tracts(window)
    state, centre = window.live.state, np.array(box.GetCenter()) + 5 * ACROSS
    pick(window.panel.ui.tractSeed, "point")
    state.node("point").SetNthControlPointPosition(0, *centre)
    distances = [np.linalg.norm(line - centre, axis=1).min() for line in traced(window)]
    assert len(distances) == 60
    assert max(distances) <= 2
    node, segment = add_cube(window.scene, centre - 9 * ACROSS)
    pick(window.panel.ui.tractSeed, "region")
    state.set_node("segmentation", node)
    state.change_display(region="segment", segment=segment)
    assert passing(traced(window), node, segment).sum() == 60


def test_boxes_and_segments_include_and_exclude_and_are_saved(window, tmp_path):
    _, box = show_tracts(window)
    centre = np.array(box.GetCenter())
    gate = add_box(window.scene, centre + 7 * FIBRE + 2 * ACROSS, 4)
    node, segment = add_cube(window.scene, centre - 7 * FIBRE + 4 * ACROSS)
    before = traced(window)
    assert not passing(before, gate).all()
    tick(window, gate.GetName(), 1)
    assert passing(traced(window), node, segment).any()
    tick(window, "cube", 2)
    lines = traced(window)
    assert (passing(lines, gate) & passing(lines, box)).sum() == 60
    # The search looks at points 1 mm apart, which can straddle a corner.
    assert not place_of(node, segment).contains(np.vstack(lines)).any()
    save_close_and_load(window.scene, tmp_path)
    assert np.allclose(np.vstack(traced(window)), np.vstack(lines), atol=1e-3)
    for each in gates_in(window.live.state):
        remove_node(each.node)
    assert np.allclose(np.vstack(traced(window)), np.vstack(before), atol=1e-3)


def test_a_search_that_cannot_succeed_says_why_and_leaves_nothing(window):
    _, box = show_tracts(window)
    state, status = window.live.state, window.panel.ui.tractStatus
    gate = add_box(window.scene, box.GetCenter(), 9)
    tick(window, gate.GetName(), 2)
    assert not traced(window)
    assert "touch a region to exclude" in status.text()
    assert not window.panel.ui.keepTracts.isEnabled()
    remove_node(gate)
    box.SetCenter(500, 0, 0)
    assert not traced(window)
    assert "white matter" in status.text()
    node = window.scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    state.set_node("segmentation", node)
    state.change_display(region="segment", segment=node.GetSegmentation().AddEmptySegment())
    assert not traced(window)
    assert "nothing to start from" in status.text()


def test_a_linear_transform_moves_and_recolours_them(window):
    scan, box = show_tracts(window)
    before, matrix = np.vstack(traced(window)), rigid((0, 0, 90), (30, 0, -10))
    box.SetAndObserveTransformNodeID(put_under(scan, matrix).GetID())
    assert np.allclose(
        np.vstack(traced(window)), before @ matrix[:3, :3].T + matrix[:3, 3], atol=0.01
    )
    colours = meshes(window)["1"].GetPointData().GetScalars()
    assert np.allclose(hue(colours), np.abs(matrix[:3, :3] @ FIBRE), atol=0.03)


def test_a_map_colours_them_and_the_caption_gives_its_scale(window):
    show_tracts(window)
    pick(window.panel.ui.tractColouring, "fa")
    traced(window)
    fa = window.live.viewer.tracts.origin.values(np.full((1, 3), 5), ["fa"])["fa"][0]
    colours = vtk_to_numpy(meshes(window)["1"].GetPointData().GetScalars())[:, :3] / 255
    assert 0.5 < fa < 1
    assert np.allclose(colours, [1, 0.2 + 0.8 * (2 * fa - 1), 0.2], atol=0.01)
    assert "Tracts by FA 0 blue, 0.5 red, 1 yellow" in full_captions(window)["Red"]


def test_they_never_lie_over_a_stranger_nor_outlive_their_scan(window):
    show_tracts(window)
    state = window.live.state
    state.change_display(visible=False)
    assert traced(window)
    set_background(window.scene, t1 := add_t1(window.scene))
    assert not meshes(window)
    assert not traced(window)
    assert "hidden over T1" in full_captions(window)["1"]
    actions.draw_over(state, [t1])
    assert traced(window)
    assert "Fibres of scan over T1" in full_captions(window)["1"]
    other = add_scan(window.scene, fibre_scan((11, 11, 11), fibre=ACROSS), "other")
    actions.choose_scan(state, other)
    assert not meshes(window)
    assert max(axis_angles(line[-1] - line[0], ACROSS) for line in traced(window)) < 8


def test_until_the_correction_ends_they_are_marked_and_cannot_be_kept(window, monkeypatch):
    go, ui = threading.Event(), window.panel.ui
    show_tracts(window)
    correct = corrected_scans.correct_volumes
    monkeypatch.setattr(
        corrected_scans, "correct_volumes", lambda *given: go.wait(30) and correct(*given)
    )
    window.live.state.change(settings=Settings(mask="none"))
    tracts = window.live.viewer.tracts
    try:
        window.live.update()
        while tracts.outdated or tracts.busy:
            window.live.tasks.poll()
            window.live.update()
        assert "Not corrected yet" in full_captions(window)["1"]
        assert meshes(window)
        assert not ui.keepTracts.isEnabled()
        assert not ui.measure.isEnabled()
    finally:
        go.set()
    window.live.settle()
    assert tracts.answer.question.origin.calibration.corrections is not None
    assert "Not corrected yet" not in full_captions(window)["1"]
    assert ui.keepTracts.isEnabled()


@pytest.mark.parametrize("stored", [{"format_version": 2}, {"format_version": 1, "count": "x"}, []])
def test_unusable_choices_leave_the_glyphs_and_give_way_to_the_defaults(window, stored):
    show(window)
    state = window.live.state
    state.parameters.SetParameter("tracts", json.dumps(stored))
    assert not traced(window)
    assert "newer version" in window.panel.ui.tractStatus.text()
    window.panel.ui.showTracts.click()
    assert len(traced(window)) == 500


def test_choices_of_format_1_are_read(window):
    show(window)
    state = window.live.state
    state.parameters.SetParameter(
        "tracts",
        '{"format_version": 1, "visible": true, "opacity": 0.5, "seed": "region", '
        '"colouring": "md", "count": 20, "algorithm": "probabilistic", "gates": []}',
    )
    assert len(traced(window)) == 20
    change_choices(state, count=30)
    assert choices_in(state).algorithm == "probabilistic"
