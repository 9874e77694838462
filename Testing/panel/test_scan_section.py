"""Scans as people bring them, opened with the panel's buttons."""

import shutil
import zipfile

import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

from dipy.data import get_fnames

from gui_scans import captions, drawn, fibre_scan, read_with_slicer
from nsht.calibration.calibration import Calibration
from nsht.corrections.chain import apply_corrections
from nsht.formats.load_scan import load_scan
from nsht.formats.save_scan import save_scan
from nsht.panel.toolkit import select
from nsht.reconstruction.model import Model
from nsht.reconstruction.settings import Settings
from nsht.scene import actions
from nsht.scene.nodes.scan_corrections import SWITCHES, corrections_in
from nsht.work import Work

SCANS = [
    "philips_32dir/dwi.nii.gz",
    "siemens_obliques/2axis.nii.gz",
    "siemens_obliques/2axis_ras.nii.gz",
    "siemens_obliques/ortho.nii.gz",
    "mrtrix_multishell/dwi.nii.gz",
    "fibercup/acq-1_b-2000.nii.gz",
    "slicer_multishell_nhdr/multishell-DWI-451dir.nhdr",
    "nrrd_variants/lps_first_rotated.nrrd",
    "pnl_nhdr/WIP_dti_ax_601.nhdr",
    "philips_trace/dwi.nii.gz",
    "philips_baselines/dwi.nii.gz",
    "uih_no_b0/dwi.nii.gz",
    "canon_flipped_bvec/dwi.nii.gz",
    "dicom_canon_enhanced/dicom.zip",
    "small_64D",
    "small_101D",
]


def open_file(window, user, *answers):
    user.will_answer(*answers)
    window.panel.ui.openFile.click()
    window.live.settle()
    return window.live.viewer.fitting.scan


@pytest.mark.parametrize("name", SCANS)
def test_every_scan_gives_the_command_lines_odfs(window, user, scans, name, monkeypatch):
    settings = Settings()
    if not name.startswith(("mrtrix", "nrrd", "small", "slicer")):
        # Correcting each whole head twice would take minutes.
        settings = Settings(**dict.fromkeys(SWITCHES, "off"))
        monkeypatch.setattr(actions, "corrections_of", lambda scan: corrections_in(settings))
    path = scans / name if "/" in name else get_fnames(name=name)[0]
    ui = window.panel.ui
    open_file(window, user, path)
    ui.placeBox.click()
    window.live.settle()
    assert len(drawn(window)) == 4, ui.problem.text() or ui.status.text()
    assert "Signal: " in ui.summary.text()
    assert "Noise level" in ui.details.text()
    assert "--" not in ui.warnings.text() + ui.corrections.text() + ui.fitWarnings.text()
    assert ui.fixTable.isHidden() != ("flipped" in name)
    corrected = apply_corrections(Calibration(load_scan(path)), settings.corrections, Work())
    model = Model(corrected, settings)
    voxels = np.argwhere(model.mask)[:: max(1, model.mask.sum() // 50)]
    found = window.live.viewer.placed[0].coefficients(voxels).T
    np.testing.assert_allclose(found, model.fit(voxels, ["odf"])["odf"], atol=2e-4)


def test_one_click_corrects_a_copy_of_a_wrong_table(window, user, scans):
    path, ui = scans / "canon_flipped_bvec/dwi.nii.gz", window.panel.ui
    open_file(window, user, path)
    original = ui.scanSelector.currentNode()
    assert "press 'Correct the table'" in ui.warnings.text()
    ui.placeBox.click()
    window.live.settle()
    assert "table looks wrong" in captions(window)["Red"]
    ui.fixTable.click()
    window.live.settle()
    expected = load_scan(path, fix_table="flip-x").gradients.directions
    np.testing.assert_allclose(window.live.viewer.fitting.scan.gradients.directions, expected)
    assert ui.fixTable.isHidden()
    assert "flip-x" in ui.warnings.text()
    assert not np.allclose(original.GetDiffusionGradient(1), expected[1])


def test_several_dicom_series_are_offered(window, user, scans, tmp_path):
    with zipfile.ZipFile(scans / "dicom_canon_enhanced/dicom.zip") as archive:
        data = archive.read(max(archive.infolist(), key=lambda entry: entry.file_size))
    (tmp_path / "first.dcm").write_bytes(data)
    # A second series: another first digit in the series number, another last one in its UID.
    second = bytearray(data)
    number = data.index(b"\x20\x00\x11\x00IS") + 8
    second[number : number + 1] = b"1" if data[number] != ord("1") else b"2"
    for start in (n for n in range(len(data) // 4) if data.startswith(b"\x20\x00\x0e\x00UI", n)):
        second[start + 8 + data[start + 6] - 2] ^= 1
    (tmp_path / "second.dcm").write_bytes(second)
    user.will_answer(tmp_path, None, tmp_path, [0])
    window.panel.ui.openDicom.click()
    window.live.settle()
    assert window.live.state.node("scan") is None
    window.panel.ui.openDicom.click()
    window.live.settle()
    assert window.live.viewer.fitting.scan.data.shape == (80, 80, 40, 13)


def test_a_missing_table_is_a_message_and_can_be_given(window, user, scans, tmp_path):
    folder = scans / "mrtrix_multishell"
    image = shutil.copy(folder / "dwi.nii.gz", tmp_path / "tête 1.nii.gz")
    assert open_file(window, user, image, True) is None
    assert "Reading options" in user.read[-1]
    select(window.panel.ui.tableSource, "fsl")
    scan = open_file(window, user, image, folder / "dwi.bval", folder / "dwi.bvec")
    assert len(scan.gradients.shells) == 3
    assert window.panel.ui.scanSelector.currentText() == "tête 1"


def test_a_node_from_slicers_own_reader_is_adopted(window, scans):
    read_with_slicer(window.scene, scans / "nrrd_variants/ras_first_rotated.nrrd")
    window.panel.adopt_lone_scan()
    window.live.settle()
    assert "20 directions at b=2000" in window.panel.ui.summary.text()


def test_a_scan_without_b_0_is_offered_with_its_lowest_volumes_as_baselines(window, user, tmp_path):
    save_scan(fibre_scan(), path := tmp_path / "dwi.nii")
    bvecs = np.loadtxt(tmp_path / "dwi.bvec")
    bvecs[0, 0] = 1
    np.savetxt(tmp_path / "dwi.bvec", bvecs)
    (tmp_path / "dwi.bval").write_text("100" + " 4000" * 45)
    assert open_file(window, user, path, False) is None
    assert "--" not in user.read[-1]
    assert open_file(window, user, path, True).gradients.baselines.tolist() == [0]
