from pathlib import Path

import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import json

import numpy as np

from nsht.errors import NSHTError
from nsht.reconstruction.settings import Settings
from nsht.scene.nodes.results import result_of
from nsht.scene.nodes.scans import scan_of
from nsht.scene.nodes.state import Choices, SceneState


def test_a_scene_saved_in_format_1_still_opens(scene):
    """The file was saved once, by version 0.1.0. Never write it again."""
    assert scene.ReadFromMRB(str(Path(__file__).with_name("format_1.mrb")), True)
    state = SceneState(scene)
    choices = state.check()
    assert choices.settings == Settings(lmax=2, lambda_angular=0.01, denoise=False, mask="none")
    assert choices.comparison.method == "ls"
    assert (choices.display.scale, choices.display.style) == (1.5, "peaks")
    assert state.node("box").GetSize() == pytest.approx((4, 4, 4))
    assert scan_of(state.node("scan")).warnings == ("A warning of the reader.",)
    result = result_of(state.node("result"))
    assert result["odf"].shape == (2, 2, 2, 6)
    peak = result["peaks"][1, 1, 1, :3]
    assert abs(peak @ [0.48, -0.6, 0.64]) > 0.999 * np.linalg.norm(peak)


@pytest.mark.parametrize(
    ("text", "words"),
    [('{"format_version": 3}', "newer version"), ("{", "damaged"), ("[]", "damaged")],
)
def test_unreadable_choices_are_refused_and_kept_until_a_change(scene, text, words):
    state = SceneState(scene)
    state.change()
    state.parameters.SetParameter("choices", text)
    with pytest.raises(NSHTError, match=words):
        state.check()
    assert state.choices == Choices()
    assert state.parameters.GetParameter("choices") == text
    state.change_display(scale=2.0)
    assert state.check().display.scale == 2


def test_a_scene_of_format_1_is_not_corrected_behind_its_users_back(scene):
    state = SceneState(scene)
    state.change()
    stored = {"settings": {"lambda_angular": "auto"}, "comparison": None, "display": {}}
    state.parameters.SetParameter("choices", json.dumps({"format_version": 1, **stored}))
    assert state.check().settings.corrections == Settings(lambda_angular=0).corrections


def test_looking_adds_no_node_and_closing_resets(scene):
    state = SceneState(scene)
    assert (state.choices, state.node("scan"), state.parameters) == (Choices(), None, None)
    state.change(settings=Settings(coils=8))
    scene.Clear(False)
    assert state.choices == Choices()
