"""A seeded walk over what users do, often without waiting for the last step to end.

Each patient has a fibre direction of their own, so a glyph or an export shows whose it is.
"""

import faulthandler
import os
import random
import sys

import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

from PySide6.QtCore import Qt
from vtk.util.numpy_support import vtk_to_numpy

from gui_scans import PLAIN, TILTED, captions, fibre_scan, pick, rigid, save_close_and_load
from gui_tracts import full_captions, lines_of
from nsht import load_result, save_scan
from nsht.sampling.directions import axis_angles
from nsht.scene.nodes.mrml import nodes_of, remove_node
from nsht.scene.nodes.slices import anatomy_in, background, set_background
from nsht.scene.nodes.volumes import voxels_of
from nsht.scene.tracts.choices import change_choices
from nsht.scene.tracts.kept import kept_in

STEPS = int(os.environ.get("NSHT_WALK_STEPS", 70))
# Voxels along the first axis: enough for a streamline.
SMALLEST = 7
PATIENTS = {
    "ada": (np.array([1.0, 0, 0]), TILTED),
    "ben": (np.array([0, 1.0, 0]), TILTED),
    "cyd": (np.array([0, 0, 1.0]), rigid((5, 0, 10)) @ np.diag([1.75, 1.75, 2.5, 1])),
}


def patient_with(fibre):
    (name,) = (name for name, (own, _) in PATIENTS.items() if axis_angles(fibre, own) < 15)
    return name


def patient_in(volume):
    """Judged from the voxels alone: each patient has a shape of their own."""
    return list(PATIENTS)[voxels_of(volume).shape[0] - SMALLEST]


class Walker:
    def __init__(self, window, user, folder, seed):
        self.window, self.user, self.folder = window, user, folder
        self.ui, self.scene, self.live = window.panel.ui, window.scene, window.live
        self.random, self.exports, self.views_checked = random.Random(seed), 0, 0
        self.tracts_checked = 0
        for size, (name, (fibre, affine)) in enumerate(PATIENTS.items(), SMALLEST):
            (folder / name).mkdir()
            save_scan(fibre_scan((size, 7, 7), affine, fibre), folder / name / "dwi.nii")

    def any_of(self, kind):
        return self.random.choice(nodes_of(self.scene, f"vtkMRML{kind}Node") or [None])

    def pick_any(self, combo):
        pick(combo, combo.itemData(self.random.randrange(combo.count())))

    def load(self):
        self.user.will_answer(self.folder / self.random.choice(list(PATIENTS)) / "dwi.nii")
        self.ui.openFile.click()

    def switch(self):
        if scan := self.any_of("DiffusionWeightedVolume"):
            pick(self.ui.scanSelector, scan.GetID())

    def click_an_eye(self):
        set_background(self.scene, self.any_of("ScalarVolume"))

    def answer_the_notice(self):
        self.live.update()
        button = self.random.choice([self.ui.showOwn, self.ui.useStranger])
        if button.isVisibleTo(self.ui.root):
            button.click()

    def delete(self):
        if node := self.any_of(self.random.choice(["ScalarVolume", "Displayable"])):
            remove_node(node)

    def compare(self):
        self.ui.compare.click()

    def change_a_choice(self):
        ui = self.ui
        self.pick_any(self.random.choice([ui.regionKind, ui.coefficientSelector, ui.edited]))

    def correct(self):
        self.ui.correct.click()

    def place_box(self):
        self.live.update()
        self.ui.placeBox.click()

    def reconstruct(self):
        self.live.update()
        self.ui.reconstruct.click()

    def export(self):
        self.live.settle()
        if not self.ui.exportResult.isEnabled():
            return
        shown = patient_in(self.live.state.source or background(self.scene))
        self.exports += 1
        (folder := self.folder / f"export{self.exports}").mkdir()
        self.user.will_answer(folder)
        self.ui.exportResult.click()
        self.live.settle()
        result = load_result(folder)
        assert {values.shape[0] for values in result.maps.values()} == {
            SMALLEST + list(PATIENTS).index(shown)
        }
        assert "peaks" not in result or patient_with(result["peaks"][1, 1, 1, :3]) == shown

    def change_tracts(self):
        ui = self.ui
        if self.random.random() < 0.6:
            ui.showTracts.setChecked(self.random.random() < 0.8)
        elif ui.tractSeed.isEnabled():
            self.live.update()
            if self.live.state.source:
                self.pick_any(self.random.choice([ui.tractSeed, ui.tractColouring]))

    def tick_a_gate(self):
        self.live.update()
        if rows := self.ui.gates.rowCount():
            item = self.ui.gates.item(self.random.randrange(rows), self.random.choice([1, 1, 2]))
            item.setCheckState(Qt.Unchecked if item.checkState() == Qt.Checked else Qt.Checked)

    def keep_tracts(self):
        self.ui.showTracts.setChecked(True)
        self.live.settle()
        self.ui.keepTracts.click()

    def use_kept_tracts(self):
        self.live.update()
        if self.ui.keptTracts.count():
            self.pick_any(self.ui.keptTracts)
            self.random.choice([self.ui.makeSegment, self.ui.showKept]).click()

    def colour_fa(self):
        self.live.update()
        self.ui.colourFa.click()

    def measure(self):
        self.live.update()
        origin = self.live.viewer.tracts.origin
        if origin and "gfa" in origin.maps and self.live.state.node("box"):
            pick(self.ui.measured, "all")
            self.ui.measure.click()

    def save_and_reload(self):
        save_close_and_load(self.scene, self.folder)

    def check(self):
        """What a frame drawn right now would show."""
        assert not self.live.problem
        for view, overlay in self.live.viewer.overlays.items():
            self.check_tracts(view, overlay)
            if not overlay.glyphs.actor.GetVisibility():
                continue
            lines = vtk_to_numpy(overlay.glyphs.actor.GetMapper().GetInput().GetPoints().GetData())
            whose, source = patient_with(lines[1] - lines[0]), self.live.state.source
            assert all(patient_in(volume) == whose for volume in anatomy_in(view))
            assert source is None or patient_in(source) == whose
            assert captions(self.window)[view.GetLayoutName()].startswith("Fibres of dwi")
            self.views_checked += 1

    def check_tracts(self, view, overlay):
        name, shown = view.GetLayoutName(), []
        caption = full_captions(self.window).get(name, "")
        if overlay.layer("tracts").actor.GetVisibility():
            assert not view.IsMappedInLayout() or caption.startswith("Fibres of dwi")
            shown.append(overlay.layer("tracts").actor.GetMapper().GetInput())
        for node in kept_in(self.scene):
            display = node.GetDisplayNode()
            in_three_d = name == "1" and display.GetVisibility() and display.GetVisibility3D()
            if in_three_d or overlay.layer(f"kept {node.GetID()}").actor.GetVisibility():
                assert self.live.busy or not view.IsMappedInLayout() or "Kept tracts of" in caption
                shown.append(node.GetPolyData())
        for mesh in shown:
            for line in [line for line in lines_of(mesh) if len(line) > 5][:1]:
                whose = patient_with(line[-1] - line[0])
                assert all(patient_in(volume) == whose for volume in anatomy_in(view))
                self.tracts_checked += 1


@pytest.mark.parametrize("seed", range(int(os.environ.get("NSHT_WALKS", 2))))
def test_no_walk_hangs_fails_or_mixes_up_patients(window, user, tmp_path, seed):
    walker = Walker(window, user, tmp_path, seed)
    window.live.state.change(settings=PLAIN)
    window.live.state.change_display(style="peaks", region="slice")
    change_choices(window.live.state, count=20)
    weights = {
        walker.load: 3,
        walker.switch: 4,
        walker.click_an_eye: 3,
        walker.answer_the_notice: 2,
        walker.delete: 2,
        walker.compare: 1,
        walker.change_a_choice: 2,
        walker.correct: 1,
        walker.place_box: 3,
        walker.reconstruct: 3,
        walker.export: 3,
        walker.save_and_reload: 1,
        walker.change_tracts: 3,
        walker.tick_a_gate: 1,
        walker.keep_tracts: 2,
        walker.use_kept_tracts: 1,
        walker.colour_fa: 1,
        walker.measure: 1,
    }
    faulthandler.dump_traceback_later(5 * STEPS, exit=True, file=sys.__stderr__)
    try:
        for step in [
            walker.load,
            *walker.random.choices(list(weights), list(weights.values()), k=STEPS),
        ]:
            print(step.__name__)
            step()
            walker.check()
            walker.random.choice([window.live.update, window.live.settle, window.live.settle])()
            walker.check()
    finally:
        faulthandler.cancel_dump_traceback_later()
    assert walker.views_checked > STEPS / 2
    assert walker.tracts_checked > STEPS / 4
