"""Kept tracts, and the maps: colour FA, the inspector and the table."""

import csv

import nibabel
import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from gui_scans import (
    FIBRE,
    PLAIN,
    TILTED,
    add_t1,
    blank_volume,
    fibre_scan,
    pick,
    put_under,
    rigid,
    save_close_and_load,
)
from gui_tracts import full_captions, hue, keep, lines_of, meshes, show_tracts, traced
from nsht import Scan, Settings, reconstruct
from nsht.sampling.rings import RingScheme
from nsht.scene import actions
from nsht.scene.nodes.grids import carry
from nsht.scene.nodes.mrml import nodes_of, remove_node
from nsht.scene.nodes.results import add_result
from nsht.scene.nodes.scans import add_scan
from nsht.scene.nodes.slices import background, set_background
from nsht.scene.nodes.volumes import voxels_of
from nsht.scene.regions.kinds import segment_of
from nsht.scene.tracts.kept import kept_in, tracts_of

ALONG, ACROSS = 1.5e-3, 0.4e-3
FA = (ALONG - ACROSS) / np.hypot(ALONG, 2**0.5 * ACROSS)


def tensor_scan():
    table = RingScheme(1000, (8,)).table(baselines=1)
    decay = ACROSS + (ALONG - ACROSS) * (table.directions @ FIBRE) ** 2
    signal = (1000 * np.exp(-table.bvals * decay)).astype(np.float32)
    return Scan(np.tile(signal, (11, 11, 11, 1)), TILTED, table)


def views_of(window, node):
    """Where a kept node is drawn."""
    display = node.GetDisplayNode()
    in_three_d = {"1"} if display.GetVisibility() and display.GetVisibility3D() else set()
    assert not display.GetVisibility2D()
    return set(meshes(window, f"kept {node.GetID()}")) | in_three_d


def test_kept_tracts_come_back_with_the_scene_under_their_scans_name(window, tmp_path):
    show_tracts(window)
    points = np.vstack(traced(window))
    keep(window, "left arcuate")
    window.panel.ui.showTracts.setChecked(False)
    save_close_and_load(window.scene, tmp_path)
    window.live.settle()
    (node,) = kept_in(window.scene)
    assert node.GetName() == "left arcuate"
    assert np.allclose(np.vstack(lines_of(node.GetPolyData())), points, atol=1e-4)
    assert views_of(window, node) == {"1", "Red", "Green", "Yellow"}
    assert all("Kept tracts of scan" in text for text in full_captions(window).values())
    colours = node.GetDisplayNode().GetActiveScalarArray()
    assert np.allclose(hue(colours), np.abs(FIBRE), atol=0.03)
    window.panel.ui.showKept.click()
    window.live.settle()
    assert not views_of(window, node)
    assert not any("Kept" in text for text in full_captions(window).values())


def test_kept_tracts_never_lie_over_another_head(window):
    scan, _ = show_tracts(window)
    node, state = keep(window), window.live.state
    window.panel.ui.makeSegment.click()
    (outline,) = nodes_of(window.scene, "vtkMRMLSegmentationNode")
    actions.choose_scan(state, add_scan(window.scene, fibre_scan((11, 11, 11)), "other"))
    assert not views_of(window, node)
    assert not outline.GetDisplayVisibility()
    window.live.settle()
    assert not views_of(window, node)
    assert window.panel.ui.gates.rowCount() == 0
    assert window.panel.ui.measured.findData(outline.GetID()) < 0
    assert "hidden over 'other'" in window.panel.ui.keptStatus.text()
    set_background(window.scene, scan)
    window.live.settle()
    assert len(views_of(window, node)) == 4
    assert "Kept tracts of scan" in full_captions(window)["Red"]
    assert outline.GetDisplayVisibility()
    remove_node(scan)
    set_background(window.scene, add_t1(window.scene))
    window.live.settle()
    assert not views_of(window, node)
    assert not outline.GetDisplayVisibility()
    window.panel.ui.keptOver.click()
    window.live.settle()
    assert outline.GetDisplayVisibility()
    assert "Kept tracts of scan over T1" in full_captions(window)["1"]
    assert not meshes(window)


@pytest.mark.parametrize("suffix", [".vtk", ".vtp", ".trk"])
def test_an_export_has_the_points_in_the_space_asked_for(window, user, tmp_path, suffix):
    scan, box = show_tracts(window)
    own, matrix = np.vstack(traced(window)), rigid((10, 0, 40), (30, 0, -10))
    box.SetAndObserveTransformNodeID(put_under(scan, matrix).GetID())
    keep(window)
    for space, expected in ("own space", own), ("shown", carry(matrix, own)):
        user.will_answer(space, path := tmp_path / f"{space}{suffix}")
        window.panel.ui.exportTracts.click()
        window.live.settle()
        if suffix == ".trk":
            found = nibabel.streamlines.load(path).streamlines.get_data()
        else:
            storage, model = slicer.vtkMRMLModelStorageNode(), slicer.vtkMRMLModelNode()
            storage.SetFileName(str(path))
            assert storage.ReadData(model)
            found = np.vstack(lines_of(model.GetPolyData()))
        assert np.allclose(found, expected, atol=0.01)


def test_two_scans_tracts_do_not_mix_in_views_without_anatomy(window):
    nodes = []
    for _ in range(2):
        show_tracts(window)
        nodes.append(keep(window))
    for layers in nodes_of(window.scene, "vtkMRMLSliceCompositeNode"):
        layers.SetBackgroundVolumeID(None)
    window.live.settle()
    assert [views_of(window, node) for node in nodes] == [set(), {"1", "Red", "Green", "Yellow"}]


def test_the_list_and_the_exports_name_say_whose_tracts_they_are(window, monkeypatch):
    ui, proposed = window.panel.ui, []
    monkeypatch.setattr(window.panel.dialogs, "save_file", lambda *args: proposed.append(args[1]))
    scans = []
    for patient, bundle in ("ann", "cst"), ("bob", "arcuate"):
        scans.append(show_tracts(window)[0])
        scans[-1].SetName(patient)
        keep(window, bundle)
    for scan, listed in zip(scans, (["cst", "bob arcuate"], ["ann cst", "arcuate"]), strict=True):
        actions.choose_scan(window.live.state, scan)
        window.live.settle()
        assert [ui.keptTracts.itemText(row) for row in range(2)] == listed
        ui.exportTracts.click()
    assert proposed == ["ann cst.vtp", "bob arcuate.vtp"]


def test_a_kept_tract_becomes_a_segment_of_its_voxels_where_it_lies(window):
    show_tracts(window)
    node, matrix = keep(window, "cst"), rigid((0, 0, 90), (40, 0, 0))
    points = np.vstack(traced(window))
    put_under(node, matrix)
    window.panel.ui.makeSegment.click()
    (holder,) = nodes_of(window.scene, "vtkMRMLSegmentationNode")
    segment = segment_of(holder, holder.GetSegmentation().GetSegmentIdBySegmentName("cst"))
    assert segment.contains(carry(matrix, points)).all()
    centres = carry(segment.affine, np.argwhere(segment.inside))
    gaps = np.linalg.norm(centres[:, None] - carry(matrix, points), axis=2).min(axis=1)
    assert gaps.max() < 2.3
    window.live.settle()
    colours = node.GetDisplayNode().GetActiveScalarArray()
    assert np.allclose(hue(colours), np.abs(matrix[:3, :3] @ FIBRE), atol=0.03)


def test_colour_fa_is_one_click_away_and_is_no_result_to_export(window):
    scan, _ = show_tracts(window, tensor_scan())
    ui = window.panel.ui
    for _ in range(2):
        ui.colourFa.click()
        assert traced(window)
        assert np.allclose(voxels_of(background(window.scene)), FA * np.abs(FIBRE), atol=0.01)
        assert ui.colourFa.isChecked()
        assert not ui.exportResult.isEnabled()
        ui.colourFa.click()
        assert background(window.scene) is scan
    assert len(nodes_of(window.scene, "vtkMRMLVectorVolumeNode")) == 1


def test_the_inspector_shows_the_voxels_tensor(window):
    show_tracts(window, tensor_scan())
    red = window.widgets["Red"].view.node
    crosshair = window.scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
    crosshair.SetCursorPositionXYZ([size / 2 for size in red.GetDimensions()[:2]] + [0], red)
    for _ in range(3):
        window.settle()
    assert f"FA {FA:.2f}\nMD 0.77, AD 1.50, RD 0.40" in window.panel.ui.voxelText.text()


def test_the_table_has_each_regions_maps_and_its_names_stay_text(window, user, tmp_path):
    _, box = show_tracts(window, tensor_scan())
    ui = window.panel.ui
    box.SetName("007")
    keep(window, '=1+1,\t"x"')
    ui.makeSegment.click()
    ui.measure.click()
    window.live.settle()
    save_close_and_load(window.scene, tmp_path)
    window.live.settle()
    (node,) = nodes_of(window.scene, "vtkMRMLTableNode")
    names, table = node.GetTable().GetColumnByName("region"), node.GetTable()
    assert isinstance(names, vtk.vtkStringArray)
    assert [names.GetValue(n) for n in (0, 5, 10)] == ["007", *["'=1+1, 'x'"] * 2]
    expected = [FA, (ALONG + 2 * ACROSS) / 3, ALONG, ACROSS]
    means = vtk_to_numpy(table.GetColumnByName("mean")).reshape(3, 5)
    assert np.allclose(means[:, 1:], expected, rtol=1e-3)
    volumes = vtk_to_numpy(table.GetColumnByName("volume_mm3"))[::5]
    assert np.allclose(volumes, [6**3, volumes[2], volumes[2]])
    user.will_answer(tmp_path / "table.csv")
    ui.exportTable.click()
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [row["region"] for row in rows[::5]] == ["'007", *['\'=1+1, "x"'] * 2]
    assert np.allclose([float(row["mean"]) for row in rows], means.ravel())


def test_a_result_without_its_scan_gives_tracts_maps_and_a_table(window):
    settings = Settings(**{**vars(PLAIN), "outputs": ("fod", "gfa", "fa", "colour_fa")})
    nodes = add_result(window.scene, reconstruct(tensor_scan(), settings), "stored")
    actions.show_result(window.live.state, nodes)
    ui = window.panel.ui
    ui.showTracts.click()
    window.live.settle()
    ui.colourFa.click()
    node = keep(window)
    assert background(window.scene) is nodes["colour_fa"]
    assert len(views_of(window, node)) == 4
    assert "Kept tracts of stored" in full_captions(window)["1"]
    pick(ui.measured, node.GetID())
    ui.measure.click()
    window.live.settle()
    assert ui.measurements.rowCount() == 2
    assert ui.measurements.item(1, 2).text() == f"{FA:.3f} ± 0.000"


def test_what_was_made_from_a_scan_moves_with_it_and_stays_when_it_is_hardened(window):
    scan, _ = show_tracts(window)
    node, matrix = keep(window), rigid((0, 0, 30), (4, 0, 0))
    window.panel.ui.makeSegment.click()
    expected = carry(matrix, tracts_of(node, in_world=True).points)
    (holder,) = nodes_of(window.scene, "vtkMRMLSegmentationNode")
    for step in (lambda: put_under(scan, matrix), scan.HardenTransform):
        step()
        window.live.settle()
        assert np.allclose(tracts_of(node, in_world=True).points, expected, atol=1e-3)
        assert (
            segment_of(holder, *holder.GetSegmentation().GetSegmentIDs()).contains(expected).all()
        )


def test_a_results_map_that_was_cropped_is_left_out_and_the_rest_goes_on(window):
    settings = Settings(**{**vars(PLAIN), "outputs": ("fod", "gfa", "fa")})
    nodes = add_result(window.scene, reconstruct(tensor_scan(), settings), "stored")
    blank_volume(nodes["fa"], (3, 3, 3, 1), np.float32, TILTED)
    actions.show_result(window.live.state, nodes)
    window.panel.ui.showTracts.click()
    assert traced(window)
    assert window.live.viewer.tracts.origin.maps == ("gfa",)
