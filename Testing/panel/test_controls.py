"""The glyphs follow each control."""

import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import slicer
import vtk

import nsht
from gui_scans import (
    FIBRE,
    PLAIN,
    TILTED,
    add_t1,
    drawn,
    fibre_scan,
    glyph_count,
    pick,
    put_under,
    rigid,
    save_close_and_load,
    show,
)
from nsht.formats.load_scan import load_scan
from nsht.odf.measures import gfa
from nsht.reconstruction.model import Model
from nsht.reconstruction.settings import Settings
from nsht.sampling.directions import axis_angles
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.scene.drawing import framing
from nsht.scene.nodes.grids import carry
from nsht.scene.nodes.mrml import to_array, to_matrix
from nsht.scene.nodes.slices import background
from nsht.simulation.phantom import make_phantom


def fix_lambda(ui, power):
    pick(ui.lambdaRule, "fixed")
    ui.angularLambda.setValue(power)


def assert_shows(window, settings, row=0, kind="odf"):
    window.live.settle()
    model = Model(window.live.viewer.fitting.calibration, settings)
    voxels = np.argwhere(model.mask)[::37]
    found = window.live.viewer.placed[row].coefficients(voxels).T
    np.testing.assert_allclose(found, model.fit(voxels, [kind])[kind], atol=1e-4)


def test_three_steps_from_nothing_to_glyphs(window):
    ui = window.panel.ui
    assert not ui.placeBox.isEnabled()
    ui.loadSample.click()
    window.live.settle()
    assert "directions at b=" in ui.summary.text()
    assert "box" in ui.status.text()
    ui.placeBox.click()
    window.live.settle()
    width, height, _ = np.rint(np.divide(window.live.state.node("box").GetSize(), 2.5))
    assert glyph_count(window, "Red") == width * height > 100
    assert "Every voxel" in ui.status.text()


def test_each_setting_reaches_the_model(window, scans):
    ui = window.panel.ui
    show(window, load_scan(scans / "mrtrix_multishell/dwi.nii.gz"), Settings())
    table = ui.shellTable
    assert [table.cellWidget(row, 2).count() for row in range(3)] == [3, 4, 5]
    wanted = {}
    for act, change in [
        (lambda: table.cellWidget(0, 0).click(), {"shells": (1200, 2800)}),
        (lambda: pick(table.cellWidget(2, 2), "4"), {"lmax": (6, 4)}),
        (lambda: fix_lambda(ui, -7), {"lambda_angular": 1e-7}),
        (lambda: ui.angularLambda.setValue(-6), {"lambda_angular": 1e-6}),
        (ui.useRadial.click, {"lambda_radial": 1e-4}),
        (lambda: ui.radialLambda.setValue(-8), {"lambda_radial": 1e-8}),
        (lambda: (pick(ui.sigmaRule, "fixed"), ui.sigma.setValue(30)), {"sigma": 30}),
        (lambda: ui.coils.setValue(4), {"coils": 4}),
        (lambda: pick(ui.noise, "gaussian"), {"noise": "gaussian"}),
        (lambda: pick(ui.noise, "rician"), {"noise": "rician"}),
        (ui.denoise.click, {"denoise": False}),
        (ui.mask.click, {"mask": "none"}),
        (ui.automaticL.click, {"lmax": None}),
    ]:
        before = drawn(window)["Red"]
        act()
        wanted |= change
        assert_shows(window, Settings(**wanted))
        assert "mask" in change or not np.array_equal(drawn(window)["Red"], before), change
    ui.restoreDefaults.click()
    pick(ui.glyphKind, "fod")
    assert_shows(window, Settings(), kind="fod")


def anisotropy(window, row=0):
    window.live.settle()
    placed = window.live.viewer.placed[row]
    return np.percentile(gfa(placed.coefficients(np.argwhere(placed.field.mask)[::7])), 90)


def ring_phantom(limits):
    table = RingScheme(4000, limits).table(baselines=3)
    phantom = make_phantom(table, shape=(24, 24, 6))
    return Scan(phantom.data, phantom.affine, table)


@pytest.mark.parametrize("method", ["nsht", "ls"])
@pytest.mark.parametrize("limits", [(8,), (2, 4, 6, 8)])
def test_a_fixed_lambda_starts_where_it_keeps_the_fibres(window, limits, method):
    ui = window.panel.ui
    show(window, ring_phantom(limits), Settings(method=method))
    automatic = anisotropy(window)
    pick(ui.lambdaRule, "fixed")
    assert anisotropy(window) > 0.4 * automatic
    assert not ui.fitWarnings.text()
    ui.angularLambda.setValue(ui.angularLambda.property("value") + 3)
    assert anisotropy(window) < 0.1 * automatic


def test_a_lambda_from_another_scale_gets_a_warning_beside_the_glyphs(window):
    show(window, ring_phantom((2, 4, 6, 8)), Settings(lambda_angular=0.01))
    pick(window.panel.ui.method, "ls")
    window.live.settle()
    assert "smooths away" in window.panel.ui.fitWarnings.text()


@pytest.mark.parametrize("weight", ["auto", "fixed"])
@pytest.mark.parametrize("method", ["nsht", "ls"])
def test_a_comparison_starts_with_two_different_and_readable_rows(window, method, weight):
    show(window, ring_phantom((2, 4, 6, 8)), Settings(method=method))
    pick(window.panel.ui.lambdaRule, weight)
    window.panel.ui.compare.click()
    assert 0 < abs(np.log(anisotropy(window, 1) / anisotropy(window, 0))) < 1


def test_a_refused_setting_is_a_message_until_it_is_changed(window, scans):
    ui = window.panel.ui
    show(window, load_scan(scans / "nrrd_variants/crop.nii.gz"))
    pick(ui.method, "nsht")
    window.live.settle()
    assert "not on a ring scheme" in ui.problem.text()
    assert not drawn(window)
    pick(ui.method, "auto")
    window.live.settle()
    assert ui.problem.isHidden()
    assert len(drawn(window)) == 4


def test_appearance(window):
    ui = window.panel.ui
    show(window, fibre_scan((1, 1, 1)))
    size = np.ptp(drawn(window)["1"], axis=0)
    ui.glyphScale.setValue(2)
    ui.glyphOpacity.setValue(0.5)
    window.settle()
    np.testing.assert_allclose(np.ptp(drawn(window)["1"], axis=0), 2 * size, rtol=1e-4)
    actors = [each.glyphs.actor for each in window.live.viewer.overlays.values()]
    assert [each.GetProperty().GetOpacity() for each in actors if each.GetVisibility()] == [0.5] * 4
    pick(ui.glyphStyle, "peaks")
    pick(ui.threeD, "off")
    window.live.settle()
    assert {name: len(each) for name, each in drawn(window).items()} == dict.fromkeys(
        ("Red", "Green", "Yellow"), 2
    )
    ui.showGlyphs.click()
    window.live.settle()
    assert not drawn(window)


def test_glyphs_stay_over_another_volume(window):
    show(window)
    before, t1 = drawn(window), add_t1(window.scene)
    pick(window.panel.ui.backgroundSelector, t1.GetID())
    window.live.settle()
    assert background(window.scene) is t1
    np.testing.assert_equal(drawn(window), before)


def test_a_rotated_box_under_a_transform(window):
    show(window, fibre_scan((9, 9, 9), np.eye(4)))
    box = window.live.state.node("box")
    box.SetCenter(0, 0, 0)
    box.SetSize(30, 1.2, 30)
    put_under(box, rigid((0, 0, 45), (4, 4, 4)))
    window.live.settle()
    points = drawn(window)["Red"].reshape(9, -1, 3).mean(axis=1)
    np.testing.assert_allclose(points, [[n, n, 4] for n in range(9)], atol=1e-3)


def test_a_segment_is_followed_as_it_is_edited(window):
    ui = window.panel.ui
    show(window)
    node = window.scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    segment = node.GetSegmentation().AddEmptySegment("lesion")
    pick(ui.regionKind, "segment")
    assert window.live.state.node("segmentation") is node
    pick(ui.segmentationSelector, "")
    pick(ui.segmentationSelector, node.GetID())
    pick(ui.threeD, "region")
    window.live.settle()
    assert "segment" in ui.status.text()
    for last in (3, 5):
        labels = slicer.vtkOrientedImageData()
        labels.SetExtent(2, last, 3, 4, 3, 5)
        labels.AllocateScalars(vtk.VTK_UNSIGNED_CHAR, 1)
        labels.GetPointData().GetScalars().Fill(1)
        labels.SetImageToWorldMatrix(to_matrix(TILTED))
        logic = slicer.vtkSlicerSegmentationsModuleLogic
        logic.SetBinaryLabelmapToSegment(labels, node, segment)
        window.live.settle()
        assert glyph_count(window, "1") == (last - 1) * 2 * 3
        middle = carry(TILTED, np.array([(2 + last) / 2, 3.5, 4]))
        np.testing.assert_allclose(drawn(window)["1"].mean(axis=0), middle, atol=0.01)
    node.GetSegmentation().RemoveSegment(segment)
    window.live.settle()
    assert not drawn(window)


def test_a_large_region_is_thinned_and_says_so(window):
    scan = fibre_scan((80, 80, 3))
    node = show(window, scan)
    pick(window.panel.ui.regionKind, "slice")
    framing.show_volume(window.scene, node)
    window.live.settle()
    stride = window.live.status.strides[0]
    assert f"Thinned to 1 voxel in {stride}" in window.panel.ui.status.text()
    assert 15**2 < glyph_count(window, "Red") <= 27**2


def test_a_non_linear_transform_gets_a_message(window):
    node = show(window)
    warp = vtk.vtkThinPlateSplineTransform()
    for setter, bend in ((warp.SetSourceLandmarks, 0), (warp.SetTargetLandmarks, 3)):
        points = vtk.vtkPoints()
        for point in [*(50 * np.eye(3)), (0, 0, 0), (20, 20, 20 + bend)]:
            points.InsertNextPoint(*point)
        setter(points)
    put_under(node, np.eye(4)).SetAndObserveTransformFromParent(warp)
    window.live.settle()
    assert "non-linear" in window.panel.ui.problem.text()
    assert not drawn(window)


def test_the_inspector_reads_the_voxel_under_the_pointer(window):
    show(window)
    red = window.widgets["Green"].view.node
    pixel = carry(np.linalg.solve(to_array(red.GetXYToRAS()), TILTED), np.array([1, 3, 5]))
    crosshair = window.scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
    crosshair.SetCursorPositionXYZ(pixel, red)
    window.settle()
    window.settle()
    voxel, *lines = window.panel.ui.voxelText.text().splitlines()
    peak = lines[lines.index("Peaks, as height (R, A, S):") + 1]
    assert voxel == "Voxel (1, 3, 5)"
    axis = np.array(peak[peak.index("(") + 1 : -1].split(","), float)
    assert axis == pytest.approx(FIBRE, abs=0.02)
    assert "image/png" in window.panel.ui.voxelPicture.text()

    crosshair.SetCursorPositionInvalid()
    red.SetSliceOffset(red.GetSliceOffset() + 4)
    window.settle()
    window.settle()
    assert window.panel.ui.voxelText.text().startswith("Voxel (1, 3, 5)")


def test_a_second_setting_is_shown_in_views_that_keep_in_step(window):
    ui = window.panel.ui
    show(window)
    ui.compare.click()
    window.settle()
    pick(window.panel.ui.shellTable.cellWidget(0, 2), "2")
    window.settle()
    assert_shows(window, PLAIN, 0)
    assert_shows(window, Settings(method="ls", lmax=2, lambda_angular=0, denoise=False), 1)
    for leader in ("Red", "Red+"):
        node = window.widgets[leader].view.node
        offset = node.GetSliceOffset() + 2
        node.SetSliceOffset(offset)
        window.settle()
        upper, lower = drawn(window)["Red"], drawn(window)["Red+"]
        assert node.GetSliceOffset() == pytest.approx(offset)
        np.testing.assert_allclose(upper.mean(axis=0), lower.mean(axis=0), atol=0.01)
        assert not np.array_equal(upper, lower)
    ui.compare.click()
    window.settle()
    assert set(drawn(window)) == {"Red", "Green", "Yellow", "1"}


def test_the_protocol_section_unfolds(window):
    window.panel.ui.protocolSection.setProperty("collapsed", False)
    window.settle()
    assert window.panel.protocol.widget.isVisibleTo(window.panel.ui.root)
    window.panel.ui.protocolSection.setProperty("collapsed", True)


def test_the_viewers_peaks_are_the_whole_volumes(window, scans):
    scan = load_scan(scans / "nrrd_variants/crop.nii.gz")
    window.live.state.change_display(kind="fod")
    show(window, scan, Settings())
    placed = window.live.viewer.placed[0]
    voxels = np.argwhere(placed.field.mask)[::5]
    whole = nsht.reconstruct(scan, Settings(outputs=["fod_peaks"]))["fod_peaks"][tuple(voxels.T)]
    found, whole = placed.peaks(voxels), np.nan_to_num(whole).reshape(-1, 3, 3)
    assert set(whole.any(axis=2).sum(axis=1)) >= {0, 1, 2}
    # A peak at the very threshold may fall either way in float32.
    assert (np.abs(np.abs(found) - np.abs(whole)).max(axis=(1, 2)) < 2e-3).mean() > 0.995


def test_the_panels_sigma_follows_the_coils(window):
    ui, scan, shown = window.panel.ui, ring_phantom((8,)), []
    show(window, scan, Settings())
    for coils in (1, 8):
        ui.coils.setValue(coils)
        window.live.settle()
        shown.append(ui.sigma.value())
        assert shown[-1] == pytest.approx(window.live.viewer.placed[0].field.report["sigma"], 1e-4)
    assert shown[1] != pytest.approx(shown[0], 1e-3)


def test_a_response_from_a_file_is_used_and_saved(window, user, tmp_path):
    ui = window.panel.ui
    window.live.state.change_display(kind="fod")
    show(window, fibre_scan((2, 2, 2)))
    (path := tmp_path / "wm.txt").write_text("# Shells: 0,4000\n3545 0 0 0\n500 -400 250 -120\n")
    learned = window.live.viewer.placed[0].field.report["response"]
    user.will_answer(None, path)
    for expected in ("learned", "file"):
        pick(ui.response, "file")
        window.live.settle()
        assert ui.response.currentData() == expected
    path.unlink()
    save_close_and_load(window.scene, tmp_path)
    window.settle()
    given = window.live.viewer.placed[0].field.report["response"]
    assert given != learned
    assert given[0][1] / given[0][0] == pytest.approx(-0.8)


def test_a_fibre_odf_on_the_root_scale_is_fatter_and_keeps_its_axis(window):
    window.live.state.change_display(kind="fod")
    show(window, fibre_scan((1, 1, 1)))
    widths = {}
    for normalisation in ("auto", "common"):
        pick(window.panel.ui.normalisation, normalisation)
        window.live.settle()
        points = drawn(window)["1"] - TILTED[:3, 3]
        assert axis_angles(points[np.linalg.norm(points, axis=1).argmax()], FIBRE) < 4
        widths[normalisation] = np.linalg.norm(np.cross(points, FIBRE), axis=1).max()
    assert widths["auto"] > 1.4 * widths["common"]
