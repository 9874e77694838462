import numpy as np
import pytest

from gui_support import need_slicer_core

need_slicer_core()

from vtk.util.numpy_support import vtk_to_numpy  # noqa: E402

from nsht.formats.load_protocol import load_protocol  # noqa: E402
from nsht.panel.dialogs import Dialogs  # noqa: E402
from nsht.panel.protocol_section import ProtocolSection  # noqa: E402
from nsht.protocols.design import design_protocol  # noqa: E402
from nsht.sampling.gradients import GradientTable  # noqa: E402
from nsht.sampling.sphere import icosphere, spiral  # noqa: E402
from nsht.scan.scan import Scan  # noqa: E402
from nsht.scene.nodes.mrml import nodes_of  # noqa: E402


@pytest.fixture
def scans():
    return [None]


@pytest.fixture
def section(user, scene, scans):
    made = ProtocolSection(scene, Dialogs(None), lambda: scans[-1])
    yield made
    made.cleanup()
    assert not nodes_of(scene, "vtkMRMLModelNode")
    assert not nodes_of(scene, "vtkMRMLModelDisplayNode")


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


def test_the_preview_puts_samples_along_their_directions(section, scene):
    section.ui.preview.setChecked(True)
    section.ui.shells.setValue(2)
    samples, shells = nodes_of(scene, "vtkMRMLModelNode")
    points = vtk_to_numpy(samples.GetPolyData().GetPoints().GetData())
    centres = points.reshape(-1, len(icosphere(1).vertices), 3).mean(axis=1)
    expected = [s.directions * (s.b / 4000) ** 0.5 for s in section.protocol.gradients.shells]
    assert np.allclose(centres / np.linalg.norm(centres[-1]), np.vstack(expected), atol=1e-4)
    assert not samples.GetSaveWithScene() and not shells.GetDisplayNode().GetSaveWithScene()

    scene.RemoveNode(samples)
    section.ui.shells.setValue(3)
    assert len(nodes_of(scene, "vtkMRMLModelNode")) == 2
    scene.Clear(False)
    assert not section.ui.preview.isChecked()
    section.ui.preview.setChecked(True)
    assert len(nodes_of(scene, "vtkMRMLModelNode")) == 2


def test_the_scan_is_compared_with_the_ring_scheme_of_its_size(section, user, scans):
    user.will_answer(True)
    section.ui.useScan.click()
    assert "Choose a scan" in user.read[0]
    table = GradientTable([0] + [1000] * 32, spiral(33))
    scans.append(Scan(np.ones((1, 1, 1, 33)), np.eye(4), table))
    section.ui.preview.setChecked(True)
    section.ui.useScan.click()
    assert row(section, 1) == ["32", "28"]
    assert "not a ring scheme" in section.ui.summary.text()
    section.ui.forgetTable.click()
    assert row(section, 1) == ["28"]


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
