"""What reaches the screen, judged from its pixels."""

import gc
from dataclasses import replace

import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import vtk
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from gui_scans import FIBRE, TILTED, drawn, fibre_scan, glyph_count, put_under, rigid, show
from nsht.panel import console
from nsht.sampling.directions import axis_angles
from nsht.scene import actions
from nsht.scene.drawing import framing
from nsht.scene.nodes.grids import carry, grid_corners
from nsht.scene.nodes.mrml import to_array
from nsht.scene.nodes.slices import slice_nodes
from nsht.standalone.window import view_pixels

SLICES = ("Red", "Green", "Yellow")
MIRROR = np.diag([-1.0, 1, 1, 1])
SHEAR = np.array([[1.2, 0.25, 0, 0], [0, 0.9, 0, 0], [0, 0.1, 1, 0], [0, 0, 0, 1]])


def glyph_pixels(window, name):
    """(x, y) from the bottom left, and RGB, of the pixels that are not grey."""
    pixels = view_pixels(window.widgets[name].view.window)[::-1].astype(int)
    y, x = np.nonzero(np.ptp(pixels, axis=2) > 20)
    assert 20 < len(x) < 0.3 * pixels[..., 0].size
    return np.column_stack([x, y]), pixels[y, x]


def on_screen(window, name, points):
    """Where Slicer itself puts world points."""
    view = window.widgets[name].view
    if view.is_slice:
        return carry(np.linalg.inv(to_array(view.node.GetXYToRAS())), points)[:, :2]
    place, renderer = vtk.vtkCoordinate(), view.window.GetRenderers().GetFirstRenderer()
    found = []
    for point in points:
        place.SetValue(*point)
        found.append(place.GetComputedDoubleDisplayValue(renderer))
    return np.array(found)


def assert_one_glyph_along(window, centre, fibre):
    window.live.state.change_display(region="slice", colour_key=False)
    window.live.state.node("box").SetDisplayVisibility(False)
    for view in slice_nodes(window.scene):
        view.JumpSliceByCentering(*centre)
    framing.zoom_to(window.scene, centre + grid_corners(np.diag([3.0, 3, 3, 1]), (1, 1, 1)))
    for widget in window.widgets.values():
        widget.view.node.SetOrientationMarkerType(0)
    window.settle()
    for name in (*SLICES, "1"):
        places, colours = glyph_pixels(window, name)
        middle, tip = on_screen(window, name, np.array([centre, centre + fibre]))
        long_axis = np.linalg.eigh(np.cov(places.T))[1][:, 1]
        assert axis_angles(long_axis, tip - middle) < 4, name
        assert np.linalg.norm(places.mean(axis=0) - middle) < 6, name
        assert axis_angles(colours.mean(axis=0), np.abs(fibre)) < 15, name


@pytest.mark.parametrize("style", ["surfaces", "peaks"])
@pytest.mark.parametrize("slices", ["along the scan", "along the world"])
def test_an_oblique_fibre_is_drawn_along_its_ras_direction(window, style, slices):
    show(window, fibre_scan((1, 1, 1)))
    window.live.state.change_display(style=style)
    if slices == "along the world":
        for view in slice_nodes(window.scene):
            view.SetOrientationToDefault()
    assert_one_glyph_along(window, TILTED[:3, 3], FIBRE)


@pytest.mark.parametrize("hardened", [False, True])
@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("matrix", [rigid((0, 10, 75), (9, 1, 4)) @ MIRROR, SHEAR])
def test_fibres_move_with_a_linear_transform(window, matrix, stored, hardened):
    node = show(window, fibre_scan((1, 1, 1)))
    if stored:
        node = console.reconstruct(node, window.live.state.choices.settings)["odf"]
        actions.use_coefficients(window.live.state, node)
    put_under(node, matrix)
    if hardened:
        node.HardenTransform()
    assert_one_glyph_along(window, carry(matrix, TILTED[:3, 3]), matrix[:3, :3] @ FIBRE)


def test_a_glyph_sits_on_its_voxel_of_the_image_after_panning(window):
    scan = fibre_scan((9, 9, 9))
    data = np.zeros_like(scan.data)
    data[2, 6, 4] = scan.data[0, 0, 0]
    node = show(window, replace(scan, data=data))
    node.GetDisplayNode().InterpolateOff()
    node.GetDisplayNode().AutoWindowLevelOff()
    node.GetDisplayNode().SetWindowLevelMinMax(0, 1000)
    window.live.state.node("box").SetDisplayVisibility(False)
    window.live.state.change_display(colour_key=False)
    red = window.widgets["Red"].view
    red.node.SetOrientationMarkerType(0)
    red.node.SetXYZOrigin(2.5, -1.5, 0)
    window.settle()
    places, _ = glyph_pixels(window, "Red")
    window.live.state.change_display(visible=False)
    window.settle()
    y, x = np.nonzero(view_pixels(red.window)[::-1].min(axis=2) > 200)
    assert np.abs(places.mean(axis=0) - [x.mean(), y.mean()]).max() < 1.5


def test_glyphs_follow_the_mouse(window):
    show(window, fibre_scan((30, 30, 30)))
    box, widget = window.live.state.node("box"), window.widgets["Red"]
    start, before = np.array(box.GetCenter()), drawn(window)["Red"].mean(axis=0)
    middle = widget.rect().center()
    QTest.mouseMove(widget, middle + QPoint(1, 0))
    QTest.mouseMove(widget, middle)
    window.settle()
    QTest.mousePress(widget, Qt.LeftButton, pos=middle)
    QTest.mouseMove(widget, middle + QPoint(30, 0))
    QTest.mouseRelease(widget, Qt.LeftButton, pos=middle + QPoint(30, 0))
    window.settle()
    moved = box.GetCenter() - start
    assert np.linalg.norm(moved) > 2
    assert np.linalg.norm(drawn(window)["Red"].mean(axis=0) - before - moved) < 1.1

    before = drawn(window)["Red"].mean(axis=0)
    widget.GetRenderWindow().GetInteractor().MouseWheelForwardEvent()
    window.settle()
    assert np.linalg.norm(drawn(window)["Red"].mean(axis=0) - before) == pytest.approx(2, abs=0.01)


def test_two_clicks_draw_a_box_with_depth(window):
    show(window, fibre_scan((30, 30, 30)))
    actions.draw_box(window.live.state)
    gc.collect()
    window.settle()
    assert not drawn(window)
    widget = window.widgets["Red"]
    for offset in (QPoint(-40, -40), QPoint(40, 40)):
        QTest.mouseMove(widget, widget.rect().center() + offset)
        window.settle()
        QTest.mouseClick(widget, Qt.LeftButton, pos=widget.rect().center() + offset)
    window.settle()
    side = 80 * np.linalg.norm(to_array(widget.view.node.GetXYToRAS())[:3, 0])
    assert window.live.state.node("box").GetSize() == pytest.approx([side] * 3, rel=0.05)
    assert glyph_count(window, "Green") > 9
