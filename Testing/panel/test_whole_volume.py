"""The whole volume, and what becomes of glyphs as the scene changes under them."""

import gc
import json
import weakref

import nibabel
import numpy as np
import pytest

from gui_support import need_slicer_core, set_layout

# ruff: noqa: E402
need_slicer_core()

from dataclasses import replace

from gui_scans import FIBRE, PLAIN, drawn, fibre_scan, pick, save_close_and_load, show
from nsht import simulate
from nsht.cli.main import run
from nsht.formats.coefficients import BASES
from nsht.formats.load_result import load_result
from nsht.formats.load_scan import load_scan
from nsht.formats.save_result import save_result
from nsht.panel.live import LiveGlyphs
from nsht.panel.panel import Panel
from nsht.panel.toolkit import qt
from nsht.panel.volume_section import VolumeSection
from nsht.reconstruction.settings import Settings
from nsht.sampling.directions import axis_angles
from nsht.sampling.rings import RingScheme
from nsht.scene import actions
from nsht.scene.nodes.mrml import nodes_of, remove_node
from nsht.scene.nodes.results import result_of


def reconstruct(window):
    window.panel.ui.reconstruct.click()
    window.settle()
    return result_of(actions.shown_result(window.live.state))


def volume_count(window):
    return len(nodes_of(window.scene, "vtkMRMLVolumeNode"))


@pytest.mark.parametrize("kind", ["odf", "fod"])
def test_a_regions_values_equal_the_whole_volumes(window, kind):
    ui = window.panel.ui
    show(window, simulate(RingScheme(4000, (8,)).table(baselines=3)), Settings())
    ui.withFod.setChecked(kind == "fod")
    window.live.state.change_display(kind=kind)
    window.live.settle()
    whole = reconstruct(window)[kind]
    voxels = np.argwhere(np.ones((30, 30, 1))) + np.array([0, 3, 8])
    region = window.live.viewer.placed[0].coefficients(voxels).T
    assert 0.2 < region.any(axis=1).mean() < 1
    np.testing.assert_allclose(region, whole[tuple(voxels.T)], atol=1e-4)


def test_the_export_is_the_command_lines_and_asks_before_replacing(window, user, scans, tmp_path):
    path, ours, theirs = scans / "mrtrix_multishell/dwi.nii.gz", tmp_path / "a", tmp_path / "b"
    assert run(["reconstruct", str(path), "-o", str(theirs)]) == 0
    show(window, load_scan(path), Settings())
    reconstruct(window)
    save_result(load_result(theirs, outputs="gfa"), ours)
    user.will_answer(ours, False)
    window.panel.ui.exportResult.click()
    assert list(load_result(ours)) == ["gfa"]
    user.will_answer(ours, True)
    window.panel.ui.exportResult.click()
    window.live.settle()
    reports = [json.loads((folder / "report.json").read_text()) for folder in (ours, theirs)]
    assert reports[0].pop("sigma") == pytest.approx(reports[1].pop("sigma"))
    assert reports[0].pop("stamps").keys() == reports[1].pop("stamps").keys()
    assert reports[0] == reports[1]
    for name in reports[0]["files"].values():
        found, expected = nibabel.load(ours / name), nibabel.load(theirs / name)
        np.testing.assert_allclose(found.affine, expected.affine, atol=1e-5)
        # The node holds scaled voxels in float32, and the repairs amplify that in a few values.
        for tolerance, share in ((1e-5, 0.999), (2e-3, 1)):
            assert np.isclose(found.dataobj, expected.dataobj, 1e-4, tolerance).mean() >= share

    window.scene.Clear(False)
    user.will_answer(ours)
    window.panel.ui.openResult.click()
    window.live.settle()
    assert len(drawn(window)) == 4
    assert "ODF coefficients" in window.panel.ui.status.text()


def test_mrtrix_coefficients_give_mrtrix_peaks(window, user, scans, mrtrix, tmp_path):
    path = scans / "mrtrix_multishell/wm_fod_mrtrix_basis.nii.gz"
    mrtrix("sh2peaks", path, tmp_path / "peaks.nii", "-num", "1")
    user.will_answer(path, "MRtrix3")
    window.panel.ui.openCoefficients.click()
    window.live.settle()
    assert len(drawn(window)) == 4
    peaks = np.nan_to_num(nibabel.load(tmp_path / "peaks.nii").get_fdata())
    voxels = np.argwhere(np.linalg.norm(peaks, axis=-1) > 0.3)
    found = window.live.viewer.placed[0].peaks(voxels)[:, 0]
    assert np.percentile(axis_angles(found, peaks[tuple(voxels.T)]), 90) < 1


def test_another_programs_image_leaves_the_scan_and_its_results_in_reach(window, user, scans):
    ui, state = window.panel.ui, window.live.state
    scan = show(window)
    reconstruct(window)
    state.change(settings=replace(PLAIN, lmax=2))
    ui.replaceResult.setChecked(False)
    reconstruct(window)
    ui.replaceResult.setChecked(True)
    user.will_answer(scans / "mrtrix_multishell/wm_fod_mrtrix_basis.nii.gz", "MRtrix3")
    ui.openCoefficients.click()
    window.live.settle()
    assert (ui.exportResult.isEnabled(), ui.reconstruct.isEnabled()) == (False, False)
    for row, lmax in ((1, 8), (2, 2)):
        pick(ui.coefficientSelector, ui.coefficientSelector.itemData(row))
        window.live.settle()
        assert result_of(actions.shown_result(state)).report["lmax"] == lmax
        assert (state.node("scan"), len(drawn(window))) == (scan, 4)
    pick(ui.scanSelector, scan.GetID())
    assert state.node("coefficients") is None


def test_dipy_coefficients_give_the_true_fibre(window, user, tmp_path):
    from dipy.core.gradients import gradient_table
    from dipy.reconst.shm import CsaOdfModel

    scan = fibre_scan()
    # With a negative determinant, a .bvec file holds directions in voxel axes.
    bvecs = scan.gradients.directions @ scan.affine[:3, :3] / 2
    fit = CsaOdfModel(gradient_table(scan.gradients.bvals, bvecs=bvecs), 6).fit(scan.data)
    nibabel.save(nibabel.Nifti1Image(fit.shm_coeff, scan.affine), tmp_path / "csa.nii")
    user.will_answer(tmp_path / "csa.nii", BASES["descoteaux07-legacy"])
    window.panel.ui.openCoefficients.click()
    window.live.settle()
    placed = window.live.viewer.placed[0]
    assert placed.field.kind == "odf"
    assert axis_angles(placed.peaks(np.array([[3, 3, 3]]))[0, 0], FIBRE) < 2


@pytest.mark.parametrize("lmax", [0, 2, 8])
def test_settings_region_and_results_survive_saving(window, tmp_path, lmax):
    settings = Settings(lmax=lmax, lambda_angular=0.001, sigma=12.5, mask="none")
    show(window, settings=settings)
    window.live.state.node("box").SetSize(7, 9, 11)
    window.panel.ui.glyphScale.setValue(0.7)
    before, glyphs = reconstruct(window), drawn(window)
    save_close_and_load(window.scene, tmp_path)
    window.settle()
    assert window.live.state.check().settings == settings
    assert window.panel.ui.sigma.value() == 12.5
    assert drawn(window).keys() == glyphs.keys() != set()
    for name, points in drawn(window).items():
        np.testing.assert_allclose(points, glyphs[name], atol=1e-3)
    after = result_of(actions.shown_result(window.live.state))
    np.testing.assert_equal(after.maps, before.maps)
    assert after.report == before.report


@pytest.mark.parametrize("event", ["cancel", "delete", "close"])
def test_a_run_that_is_cut_short_leaves_nothing(window, event):
    node = show(window, fibre_scan((40, 40, 20)))
    window.panel.ui.reconstruct.click()
    {
        "cancel": window.panel.sections[VolumeSection].progress.cancel.click,
        "delete": lambda: remove_node(node),
        "close": lambda: window.scene.Clear(False),
    }[event]()
    window.settle()
    assert volume_count(window) == (event == "cancel")
    assert bool(drawn(window)) == (event == "cancel")


def test_deleting_the_box_or_the_coefficients_leaves_no_stale_glyph(window):
    show(window)
    reconstruct(window)
    state, selector = window.live.state, window.panel.ui.coefficientSelector
    assert selector.count() == 2
    selector.setCurrentIndex(1)
    selector.activated.emit(1)
    remove_node(state.node("scan"))
    window.settle()
    assert len(drawn(window)) == 4
    remove_node(state.node("coefficients"))
    window.settle()
    assert not drawn(window)
    show(window)
    remove_node(state.node("box"))
    window.settle()
    assert not drawn(window)


def test_only_the_views_of_the_layout_keep_glyphs(window):
    show(window)
    set_layout(window, "OneUpRedSlice")
    window.settle()
    assert set(drawn(window)) == {"Red"}


def test_closing_the_scene_frees_the_scan(window):
    show(window)
    reconstruct(window)
    scan = weakref.ref(window.live.viewer.fitting.scan)
    window.scene.Clear(False)
    window.settle()
    gc.collect()
    assert scan() is None


def test_a_panel_that_is_cleaned_up_leaves_no_observer_or_renderer(window):
    show(window, settings=PLAIN)
    views = [widget.view for widget in window.widgets.values()]

    def renderers_and_actors():
        renderers = [each for view in views for each in view.window.GetRenderers()]
        return len(renderers), sum(each.GetViewProps().GetNumberOfItems() for each in renderers)

    before = renderers_and_actors()
    live = LiveGlyphs(window.scene, lambda: views)
    panel = Panel(live)
    live.settle()
    assert renderers_and_actors() > before
    panel.cleanup()
    live.close()
    assert renderers_and_actors() == before
    # An observer that was left on a node would keep the viewer alive.
    viewer = weakref.ref(live.viewer)
    del live, panel
    qt.QApplication.sendPostedEvents(None, qt.QEvent.DeferredDelete)
    window.settle()
    gc.collect()
    assert viewer() is None
