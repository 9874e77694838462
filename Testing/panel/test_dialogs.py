import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

from nsht.errors import CancelledError, NSHTError, require
from nsht.panel.dialogs import Dialogs
from nsht.panel.toolkit import qt


def raiser(error):
    def action():
        raise error

    return action


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (raiser(NSHTError("<b>No</b> baseline.")), "<b>No</b> baseline."),
        (raiser(OSError(28, "No space left", "gfa.nii")), "gfa.nii: No space left."),
        (raiser(MemoryError()), "Out of memory"),
        (lambda: require("nsht.absent", "absent", "This"), "pip install absent"),
    ],
)
def test_a_failing_slot_becomes_a_message(user, action, words):
    button = qt.QPushButton()
    Dialogs(button).connect(button.clicked, action)
    user.will_answer(True)
    button.click()
    assert words in user.read[0]


def test_cancelling_is_not_an_error(user):
    Dialogs(None).attempt(raiser(CancelledError()))
    assert not user.read


def test_questions_return_the_answer(user, tmp_path):
    dialogs, file = Dialogs(None), tmp_path / "é scan.nii"
    file.touch()
    user.will_answer(True, False, "second", None, file, tmp_path, None, file, True)
    assert dialogs.confirm("Go on?")
    assert not dialogs.confirm("Go on?")
    assert dialogs.choose("Which?", ["first", "second"]) == "second"
    assert dialogs.choose("Which?", ["first", "second"]) is None
    assert dialogs.open_file("Open") == file
    assert dialogs.folder("Open") == tmp_path
    assert dialogs.folder("Open") is None
    assert dialogs.save_file("Save", "scan.nii") == file
    assert "already exists" in user.read[-1]


def test_the_scene_has_slicers_logic(scene):
    assert scene.AddNewNodeByClass("vtkMRMLMarkupsROINode").GetDisplayNode()
