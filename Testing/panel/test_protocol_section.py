import numpy as np
import pytest

from gui_support import need_slicer_core

need_slicer_core()

# ruff: noqa: E402
import json
import time

from PySide6.QtWidgets import QApplication
from vtk.util.numpy_support import vtk_to_numpy

from nsht import GradientTable, Protocol, design_protocol, load_protocol, simulate
from nsht.panel.dialogs import Dialogs
from nsht.panel.protocol_section import ProtocolSection
from nsht.sampling.sphere import icosphere, spiral
from nsht.scene import actions
from nsht.scene.nodes.protocol_design import TAG, Design
from nsht.scene.nodes.scans import add_scan
from nsht.validation.forecast import forecast, forecast_cells

SPIRAL = GradientTable([0] + [1000] * 32, spiral(33))


@pytest.fixture
def section(window):
    made = ProtocolSection(window.live, Dialogs(None))
    yield made
    made.cleanup()


def choose_spiral_scan(window):
    scan = simulate(SPIRAL, shape=(24, 24, 8), snr=12)
    actions.choose_scan(window.live.state, add_scan(window.scene, scan, "Spiral"))
    window.settle()


def forecasts(section, *, wait=True):
    deadline = time.monotonic() + 120
    while wait and section.forecasts.busy and time.monotonic() < deadline:
        QApplication.processEvents()
        time.sleep(0.005)
    table = section.ui.forecast
    return [[table.item(n, place).text() for n in (0, 1)] for place in range(table.columnCount())]


def row(section, number):
    table = section.ui.figures
    return [table.item(number, column).text() for column in range(table.columnCount())]


def pick(combo, key):
    combo.setCurrentIndex(combo.findData(key))


def test_presets_and_edits_follow_each_other(section):
    ui = section.ui
    assert (ui.preset.currentData(), row(section, 1)) == ("paper-45", ["45"])
    ui.shells.setValue(4)
    assert (ui.preset.currentData(), row(section, 0)) == (
        "paper-94",
        ["206", "847", "2018", "4000"],
    )
    pick(section.lmax_boxes[0], "4")
    ui.baselines.setValue(2)
    ui.repetitionTime.setValue(2.0)
    assert (ui.preset.currentData(), row(section, 1)) == ("custom", ["15", "15", "28", "45"])
    assert "105 volumes" in ui.summary.text() and "3 min 30 s" in ui.summary.text()
    pick(ui.preset, "clinical")
    assert (ui.bMax.value(), ui.shells.value(), row(section, 1)) == (2000, 1, ["28"])


def test_an_impossible_design_is_explained_and_cannot_be_exported(section):
    ui = section.ui
    ui.bMax.setValue(200)
    ui.shells.setValue(6)
    assert "fewer shells" in ui.summary.text() and not ui.save.isEnabled()
    ui.shells.setValue(1)
    assert ui.save.isEnabled()


def test_a_time_budget_proposes_a_scheme(section, user):
    user.will_answer(True)
    section.ui.propose.click()
    assert "repetition time" in user.read[0]
    section.ui.repetitionTime.setValue(4.0)
    section.ui.minutes.setValue(2.0)
    section.ui.propose.click()
    assert (row(section, 0), section.protocol.scan_time) == (["2000"], 120)


def test_the_preview_puts_samples_along_their_directions_and_nothing_in_the_scene(section, window):
    section.ui.shells.setValue(2)
    count = window.scene.GetNumberOfNodes()
    section.ui.preview.setChecked(True)
    (renderer,) = section.window.preview.renderers
    actors = [each for each in renderer.GetViewProps() if each.IsA("vtkActor")]
    solid = [each for each in actors if each.GetProperty().GetOpacity() == 1]
    for actor, shell in zip(solid, section.protocol.gradients.shells, strict=True):
        points = vtk_to_numpy(actor.GetMapper().GetInput().GetPoints().GetData())
        centres = points.reshape(-1, len(icosphere(1).vertices), 3).mean(axis=1)
        assert np.allclose(centres, shell.directions * (shell.b / 4000) ** 0.5, atol=1e-4)
    assert window.scene.GetNumberOfNodes() == count

    section.window.dialog.reject()
    assert not section.ui.preview.isChecked()
    section.ui.preview.setChecked(True)
    assert section.window.dialog.isVisible()


def test_the_scan_is_compared_with_the_ring_scheme_of_its_size(section, user, window):
    user.will_answer(True, True)
    section.ui.useScan.click()
    section.ui.snrFromScan.click()
    assert all("Choose a scan" in text for text in user.read)
    choose_spiral_scan(window)
    section.ui.preview.setChecked(True)
    section.ui.useScan.click()
    assert row(section, 1) == ["32", "28"] and len(section.window.preview.renderers) == 2
    assert "Yours (Spiral)" in section.ui.summary.text()
    section.ui.forgetTable.click()
    assert row(section, 1) == ["28"]


def test_the_forecast_is_that_of_what_is_shown_and_is_not_waited_for(section, window):
    choose_spiral_scan(window)
    assert forecasts(section) == [forecast_cells(forecast(design_protocol(), 20))]
    section.ui.useScan.click()
    section.ui.snrFromScan.click()
    assert forecasts(section, wait=False) == [["…", "…"]] * 2
    snr = window.live.viewer.fitting.summary["snr"]
    assert section.ui.snr.value() == snr
    shown = (Protocol(SPIRAL), section.protocol)
    assert forecasts(section) == [forecast_cells(forecast(each, snr)) for each in shown]


def test_the_design_comes_back_with_the_scene(section, window, tmp_path):
    ui, scene = section.ui, window.scene
    choose_spiral_scan(window)
    ui.useScan.click()
    ui.bMax.setValue(3000)
    ui.shells.setValue(2)
    pick(section.lmax_boxes[0], "6")
    ui.baselines.setValue(7)
    ui.repetitionTime.setValue(3.25)
    ui.minutes.setValue(9)
    ui.keepB.setChecked(True)
    ui.snr.setValue(12.5)
    ui.name.setText('Étude <"A"> & 100%; b')
    pick(ui.format, "philips")

    def shown(each):
        ui = each.ui
        texts = (ui.summary, ui.bMax, ui.minutes, ui.snr, ui.name)
        ticks = (ui.keepB, ui.suggestLmax, ui.suggestBaselines)
        figures = [row(each, n) for n in range(8)]
        return (
            [w.text() for w in texts],
            [w.isChecked() for w in ticks],
            figures,
            ui.format.currentData(),
        )

    before, path = shown(section), str(tmp_path / "scene.mrb")
    assert scene.WriteToMRB(path)
    scene.Clear(False)
    assert section.design == Design() and shown(section) != before
    assert scene.ReadFromMRB(path, True)
    opened_later = ProtocolSection(window.live, Dialogs(None))
    assert shown(section) == shown(opened_later) == before
    opened_later.cleanup()


@pytest.mark.parametrize("fault", [{"format_version": 99}, {"shells": "many"}, {"compared": 3}])
def test_a_damaged_or_newer_design_is_said_to_be_so_and_left_alone(section, window, fault):
    section.ui.shells.setValue(2)
    node = window.scene.GetSingletonNode(TAG, "vtkMRMLScriptedModuleNode")
    text = json.dumps(json.loads(node.GetParameter("design")) | fault)
    node.SetParameter("design", text)
    other = ProtocolSection(window.live, Dialogs(None))
    assert "newer version" in other.ui.summary.text() and node.GetParameter("design") == text
    other.cleanup()


def test_it_fits_a_small_screen_and_a_narrow_panel(section, window):
    choose_spiral_scan(window)
    section.ui.useScan.click()
    section.ui.bMax.setValue(20000)
    section.ui.shells.setValue(12)
    assert section.widget.minimumSizeHint().width() <= 300
    assert section.widget.heightForWidth(300) <= 560


def test_a_file_with_several_tables_asks_which(section, user, tmp_path):
    file = tmp_path / "tensor1.dat"
    blocks = [f"{n}\n" + "".join(f"{x} {y} {z}\n" for x, y, z in spiral(n)) for n in (7, 20)]
    file.write_text("# b-value: 1500\n" + "".join(blocks))
    user.will_answer(file, "20")
    section.ui.openTable.click()
    assert (row(section, 0), row(section, 1)) == (["1500", "1500"], ["20", "15"])


def test_export_writes_the_design_and_asks_before_replacing_the_sheet(section, user, tmp_path):
    section.ui.name.setText("Study A")
    user.will_answer(tmp_path / "a", False)
    section.ui.save.click()
    assert "phantom first" in user.read[-1]
    written = load_protocol(tmp_path / "a.dvs")
    assert written.name == "Study A"
    expected = design_protocol().gradients.directions
    assert np.allclose(written.gradients.directions, expected, atol=1e-5)

    (tmp_path / "a.dvs").unlink()
    user.will_answer(tmp_path / "a.dvs", False)
    section.ui.save.click()
    assert "a_siemens_sheet.html" in user.read[-1]
    assert not (tmp_path / "a.dvs").exists()
