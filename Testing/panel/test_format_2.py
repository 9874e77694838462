"""A scene that version 0.2.0 saved. Never write it again."""

from pathlib import Path

import numpy as np

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

from gui_scans import FIBRE
from gui_tracts import lines_of, traced
from nsht.sampling.directions import axis_angles
from nsht.scene.nodes.protocol_design import Design, stored_design
from nsht.scene.nodes.results import result_of
from nsht.scene.tracts.kept import kept_in


def test_it_opens_with_its_corrections_tracts_result_and_protocol(window):
    assert window.scene.ReadFromMRB(str(Path(__file__).parents[1] / "scene/format_2.mrb"), True)
    window.live.settle()
    assert not window.live.problem
    assert window.panel.ui.excluded.text() == "3"
    (kept,) = kept_in(window.scene)
    assert kept.GetName() == "bundle"
    for lines in lines_of(kept.GetPolyData()), traced(window):
        assert len(lines) == 60
        assert axis_angles(np.array([line[-1] - line[0] for line in lines]), FIBRE).max() < 10
    assert result_of(window.scene.GetFirstNodeByName("scan FA"))["fa"].min() > 0.7
    assert stored_design(window.scene) == Design(b_max=3000, shells=2, snr=25)
