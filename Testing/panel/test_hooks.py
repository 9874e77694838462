"""Add Data's loader and the guide. The self-test checks that Slicer calls the former."""

import re

import nibabel as nib
import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

from PySide6.QtCore import QUrl
from PySide6.QtGui import QTextDocument

from gui_scans import FIBRE, PLAIN, drawn, fibre_scan
from nsht import NSHTError, reconstruct, save_result, save_scan
from nsht.panel.guide import show_guide
from nsht.panel.hooks.file_reader import FileLoader
from nsht.panel.hooks.loading import load_sample
from nsht.sampling.directions import axis_angles
from nsht.scene import actions
from nsht.scene.nodes.mrml import nodes_of, to_array
from nsht.scene.nodes.slices import background, slice_nodes
from nsht.scene.nodes.volumes import affine_of, voxels_of


@pytest.fixture
def drop(window):
    loader = FileLoader(window.scene, lambda: None)
    return lambda *files: [loader.load(file) for file in files]


@pytest.fixture
def files(tmp_path):
    save_scan(fibre_scan(), tmp_path / "dwi.nii.gz")
    return [tmp_path / f"dwi.{suffix}" for suffix in ("bval", "bvec", "nii.gz")]


def scans_in(window):
    return nodes_of(window.scene, "vtkMRMLDiffusionWeightedVolumeNode")


def assert_fibre_is_drawn(window):
    window.settle()
    field = window.live.viewer.placed[0]
    assert len(drawn(window)) == 4
    assert axis_angles(field.peaks(np.full((1, 3), 3))[0, 0], FIBRE) < 3


def test_an_image_with_its_tables_is_one_scan_and_a_second_drop_another(drop, files, window):
    first = drop(*files)
    (scan,) = scans_in(window)
    assert first == [[scan.GetID()]] * 3 and window.live.state.node("scan") is scan
    actions.show_glyphs(window.live.state, scan, None, PLAIN)
    assert_fibre_is_drawn(window)
    drop(*files)
    assert len(scans_in(window)) == 2


def test_a_table_loads_its_own_scan_even_if_another_has_taken_the_id(drop, files, window, tmp_path):
    drop(files[2])
    window.scene.Clear(False)
    save_scan(fibre_scan(), tmp_path / "other" / "b.nii.gz")
    (other,), (own,) = drop(tmp_path / "other" / "b.nii.gz", files[0])
    assert own != other and window.scene.GetNodeByID(own).GetName() == "dwi"


def test_a_fault_is_told_once_and_the_mended_files_load(drop, files, window):
    good = files[1].read_text()
    files[1].write_text("1 0\n0 1\n0 0\n")
    with pytest.raises(NSHTError, match="volumes but"):
        drop(files[0])
    assert drop(*files[1:]) == [[], []]
    files[1].write_text(good)
    drop(files[1])
    assert len(scans_in(window)) == 1


def test_a_results_folder_is_one_result_with_glyphs(drop, window, tmp_path):
    result = reconstruct(fibre_scan(), PLAIN)
    save_result(result, tmp_path / "result")
    drop(*sorted((tmp_path / "result").iterdir()))
    assert len(nodes_of(window.scene, "vtkMRMLVolumeNode")) == len(result.maps)
    assert_fibre_is_drawn(window)


def test_a_file_dropped_later_brings_its_own_data_into_view(
    drop, files, window, tmp_path, monkeypatch
):
    monkeypatch.setattr("nsht.panel.hooks.file_reader._SAME_DROP_SECONDS", 0)
    save_result(reconstruct(fibre_scan(), PLAIN), tmp_path / "result")
    drop(files[2], tmp_path / "result/report.json", tmp_path / "result/colour_gfa.nii.gz")
    assert background(window.scene).GetName() == "result colour GFA"
    drop(files[0])
    assert [background(window.scene)] == [window.live.state.source] == scans_in(window)


def test_the_sample_opens_on_its_crossings(window, monkeypatch):
    monkeypatch.setattr("nsht.panel.slicer_host.shared_glyphs", lambda: window.live)
    load_sample(window.scene)
    assert not scans_in(window)
    while not scans_in(window):
        assert window.live.tasks.busy
        window.live.tasks.poll()
    for view in slice_nodes(window.scene):
        on_plane = np.linalg.solve(to_array(view.GetSliceToRAS()), [23.75, 6.25, 21.25, 1])
        assert abs(on_plane[2]) < 0.01


def test_mrtrix_files(drop, files, window, user, mrtrix, tmp_path):
    scan, mean, odf = (tmp_path / f"{name}.mif" for name in ("scan", "mean", "odf"))
    mrtrix("mrconvert", files[2], scan, "-fslgrad", files[1], files[0], "-strides", "3,-2,4,1")
    drop(scan)
    actions.show_glyphs(window.live.state, scans_in(window)[0], None, PLAIN)
    assert_fibre_is_drawn(window)

    mrtrix("mrmath", files[2], "mean", "-axis", 3, mean)
    mrtrix("mrconvert", mean, tmp_path / "mean.nii")
    node, expected = window.scene.GetNodeByID(drop(mean)[0][0]), nib.load(tmp_path / "mean.nii")
    assert np.allclose(voxels_of(node)[..., 0], expected.get_fdata())
    assert np.allclose(affine_of(node), expected.affine, atol=1e-3)

    save_result(reconstruct(fibre_scan(), PLAIN), tmp_path / "result")
    mrtrix("mrconvert", tmp_path / "result/odf_sh.nii.gz", odf)
    user.will_answer(False, True)
    with pytest.raises(NSHTError, match="not loaded"):
        drop(odf)
    drop(odf)
    assert_fibre_is_drawn(window)


def test_the_guide_opens_with_its_pictures_and_follows_its_links(window):
    guide = show_guide(window)
    assert "Three steps" in guide.browser.toPlainText()
    document, links = guide.browser.document(), re.findall(r'src="(.+?)"', guide.browser.toHtml())
    widths = [document.resource(QTextDocument.ImageResource, QUrl(link)).width() for link in links]
    assert 100 < min(widths) <= max(widths) < guide.window.width()
    guide.follow("protocols.md#forecast")
    assert guide.page.name == "protocols.md" and guide.browser.verticalScrollBar().value() > 0
    guide.window.close()
