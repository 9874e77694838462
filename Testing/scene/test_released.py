"""A scene that the Slicer application saved with release 0.1.0."""

import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

from gui_scans import add_t1, captions, drawn
from nsht.formats.load_scan import load_scan
from nsht.scene import actions
from nsht.scene.nodes.results import result_of
from nsht.scene.nodes.scans import scan_of
from nsht.scene.nodes.slices import set_background


def test_it_opens_whole_with_its_glyphs(window, released, scans):
    assert window.scene.ReadFromMRB(str(released / "scene_48cd123.mrb"), True)
    window.settle()
    live = window.live
    assert not live.problem
    assert drawn(window).keys() == {"Red", "Green", "Yellow", "1"}
    choices, (placed,) = live.state.check(), live.viewer.placed
    assert (choices.settings.lambda_angular, placed.field.kind) == (0.00158, "fod")
    assert live.viewer.region.size == pytest.approx(live.state.node("box").GetSize())
    expected = load_scan(scans / "nrrd_variants/crop.nii.gz")
    np.testing.assert_array_equal(scan_of(live.state.node("scan")).data, expected.data)

    assert choices.display.normalisation == "common"
    assert not window.panel.ui.correct.isChecked()
    assert captions(window)["Red"] == "Fibres of crop, not corrected"
    assert window.panel.ui.exportResult.isEnabled()
    result = result_of(actions.shown_result(live.state))
    assert set(result) == {"odf", "gfa", "peaks", "colour", "baseline"}
    live.state.change_display(kind="odf")
    live.settle()
    voxels = np.argwhere(result["gfa"])[::11]
    found = live.viewer.placed[0].coefficients(voxels).T
    assert np.median(np.abs(found - result["odf"][tuple(voxels.T)]).max(axis=1)) < 0.002


def test_only_the_anatomy_that_it_was_saved_with_counts_as_chosen(window, released):
    assert window.scene.ReadFromMRB(str(released / "scene_48cd123.mrb"), True)
    set_background(window.scene, add_t1(window.scene))
    window.live.settle()
    assert not drawn(window)
