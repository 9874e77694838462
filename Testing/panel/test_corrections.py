"""The correction in the panel: in the background, and the scan's own."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import time
from contextlib import suppress

import nsht
from gui_scans import captions, drawn, pick, save_close_and_load, show
from nsht import NSHTError, Settings
from nsht.panel import console
from nsht.panel.quality_section import QualitySection, volumes_in
from nsht.scene import actions
from nsht.scene.jobs import corrected_scans
from nsht.scene.nodes.results import result_of
from nsht.scene.nodes.scan_corrections import SWITCHES
from nsht.scene.nodes.scans import add_scan
from nsht.scene.nodes.volumes import voxels_of


@pytest.fixture
def clean(scans):
    return nsht.load_scan(scans / "nrrd_variants/crop.nii.gz")


@pytest.fixture
def damaged(clean):
    data = clean.data.copy()
    data[..., 7] = 0
    return replace(clean, data=data)


@pytest.fixture
def gate(monkeypatch):
    """Holds every alignment at 40% until it is set, and counts them."""
    opened, apply = threading.Event(), corrected_scans.correct_volumes
    opened.count = 0

    def held(calibration, choices, work):
        opened.count += 1
        work.report(0.4)
        while not opened.wait(0.01):
            work.stop_if_cancelled()
        return apply(calibration, choices, work)

    monkeypatch.setattr(corrected_scans, "correct_volumes", held)
    yield opened
    opened.set()


def start(window, scan):
    node = add_scan(window.scene, scan, "scan")
    actions.show_glyphs(window.live.state, node, None, Settings())
    deadline = time.monotonic() + 60
    while window.live.status.stage != "drawn" and time.monotonic() < deadline:
        window.live.tasks.poll()
        window.live.update()
    return node


def odfs(window):
    window.live.settle()
    return window.live.viewer.placed[0].coefficients(np.argwhere(np.ones((40, 40, 10)))[::31]).T


def expected_odfs(scan, **settings):
    return nsht.reconstruct(scan, Settings(outputs="odf", **settings))["odf"].reshape(16000, -1)[
        ::31
    ]


def test_glyphs_are_marked_until_the_correction_ends(window, damaged, gate):
    node, row = start(window, damaged), window.panel.sections[QualitySection].progress
    assert len(drawn(window)) == 4
    assert all("Not corrected yet" in captions(window)[name] for name in drawn(window))
    time.sleep(0.2)
    window.live.update()
    assert (row.widget.isHidden(), row.bar.value()) == (False, 24)
    gate.set()
    np.testing.assert_allclose(odfs(window), expected_odfs(damaged), atol=2e-4)
    assert captions(window)["Red"] == "Fibres of scan"
    assert row.widget.isHidden()
    assert "volume 7" in window.panel.ui.corrections.text()
    np.testing.assert_array_equal(voxels_of(node), damaged.data)


def test_cancel_leaves_the_scan_as_it_is_and_says_so(window, damaged, gate):
    start(window, damaged)
    window.panel.sections[QualitySection].progress.cancel.click()
    off = dict.fromkeys(SWITCHES, "off")
    np.testing.assert_allclose(odfs(window), expected_odfs(damaged, **off), atol=2e-4)
    assert not window.panel.ui.correct.isChecked()
    assert captions(window)["Red"] == "Fibres of scan, not corrected"


def test_one_correction_serves_every_lambda_the_switch_and_the_whole_volume(window, damaged, gate):
    ui = window.panel.ui
    gate.set()
    show(window, damaged, Settings())
    pick(ui.lambdaRule, "fixed")
    corrected = odfs(window)
    assert window.live.viewer.placed[0].field.report["corrections"]["volumes"]
    ui.correct.click()
    assert np.abs(odfs(window) - corrected).max() > 0.05
    ui.correct.click()
    np.testing.assert_array_equal(odfs(window), corrected)
    ui.reconstruct.click()
    window.live.settle()
    whole = result_of(actions.shown_result(window.live.state))["odf"]
    np.testing.assert_allclose(whole.reshape(16000, -1)[::31], corrected, atol=2e-4)
    ui.coils.setValue(4)
    assert np.abs(odfs(window) - corrected).max() > 1e-3
    assert gate.count == 1


def test_excluded_volumes_stay_with_their_scan_and_are_saved(window, user, clean, tmp_path):
    ui, first = window.panel.ui, show(window, clean, Settings())
    for text in ("3, 10-11", "21"):
        user.will_answer(*[True] * (text == "21"))
        ui.excluded.setText(text)
        ui.excluded.editingFinished.emit()
        before = odfs(window)
        assert ui.excluded.text() == "3, 10, 11"
    assert "0 to 20" in user.read[-1]
    show(window)
    assert ui.excluded.text() == ""
    report = result_of(console.reconstruct(first, None)["gfa"]).report
    assert report["settings"]["exclude_volumes"] == [3, 10, 11]
    save_close_and_load(window.scene, tmp_path)
    window.live.state.change(settings=Settings())
    pick(ui.scanSelector, window.scene.GetFirstNodeByName("scan").GetID())
    np.testing.assert_allclose(odfs(window), before, atol=2e-4)


def test_the_anatomy_is_the_baseline_that_the_rest_is_aligned_to(window, clean):
    order = [0, *range(21)]
    table = nsht.GradientTable(clean.gradients.bvals[order], clean.gradients.directions[order])
    scan = replace(clean, data=clean.data[..., order], gradients=table)
    node = show(window, scan, Settings(lambda_angular=0, exclude_volumes=[0]))
    assert node.GetDisplayNode().GetDiffusionComponent() == 1


def test_several_files_open_as_one_scan(window, user, clean, tmp_path):
    paths = [tmp_path / "run-2.nii", tmp_path / "run-10.nii"]
    for path, part in zip(paths, (list(range(11)), [0, *range(11, 21)]), strict=True):
        table = nsht.GradientTable(clean.gradients.bvals[part], clean.gradients.directions[part])
        nsht.save_scan(replace(clean, data=clean.data[..., part], gradients=table), path)
    user.will_answer(paths[::-1], True)
    window.panel.ui.openFile.click()
    window.live.settle()
    found = window.live.viewer.fitting.scan.data
    np.testing.assert_allclose(np.delete(found, 11, axis=3), clean.data, rtol=0.01)


@given(st.text("0123456789 ,;-–x.٣²", max_size=12))
def test_any_text_gives_volumes_of_the_scan_or_a_message(text):
    with suppress(NSHTError):
        volumes = volumes_in(text, 30)
        assert set(volumes) <= set(range(30))
        assert volumes_in(", ".join(map(str, volumes)), 30) == volumes
