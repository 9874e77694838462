import pickle
import subprocess
import tempfile
import zipfile

import numpy as np
import pytest

from nsht.cli.main import run
from nsht.errors import NSHTError
from nsht.formats.dicom import SeriesChoiceError
from nsht.formats.load_scan import load_scan

dcm2niix = pytest.importorskip("dcm2niix")
SERIES_UID, SERIES_NUMBER = b"\x20\0\x0e\0UI", b"\x20\0\x11\0IS"
PATIENT_NAME, SERIES_DESCRIPTION = b"\x10\0\x10\0PN", b"\x08\0\x3e\x10LO"


@pytest.fixture
def dicom(scans):
    with zipfile.ZipFile(scans / "dicom_canon_enhanced/dicom.zip") as archive:
        return archive.read(archive.namelist()[0])


def with_value(content, tag, value):
    """Overwrite every element with this tag, keeping its length."""
    head, *parts = content.split(tag)
    assert parts
    for part in parts:
        length = int.from_bytes(part[:2], "little")
        head += tag + part[:2] + value.ljust(length)[:length] + part[2 + length :]
    return head


def test_folder_zip_file_and_dcm2niix_own_files_agree(scans, dicom, tmp_path):
    folder = tmp_path / "mes données" / "série 1"
    folder.mkdir(parents=True)
    (folder / "IM0001").write_bytes(dicom)
    for export in "n", "y":
        command = [dcm2niix.bin, "-e", export, "-f", export, "-o", tmp_path, folder]
        subprocess.run(command, check=True, capture_output=True)
    zipped = load_scan(scans / "dicom_canon_enhanced/dicom.zip")
    for path in folder.parent, folder / "IM0001", tmp_path / "n.nii", next(tmp_path.glob("y.n*")):
        scan = load_scan(path)
        np.testing.assert_array_equal(scan.data, zipped.data)
        np.testing.assert_allclose(scan.affine, zipped.affine, atol=1e-3)
        cosines = np.sum(scan.gradients.directions * zipped.gradients.directions, axis=1)
        np.testing.assert_allclose(np.abs(cosines[1:]), 1, atol=1e-5)


def test_several_series_need_a_choice(dicom, tmp_path):
    for number in 7, 12:
        content = with_value(dicom, SERIES_NUMBER, b"%d" % number)
        content = with_value(content, SERIES_UID, b"1.2.%d" % number)
        # The two series differ in their last voxel.
        (tmp_path / f"{number}.dcm").write_bytes(content[:-2] + bytes([number, 100]))
    with pytest.raises(SeriesChoiceError, match="--series") as caught:
        load_scan(tmp_path)
    first, second = pickle.loads(pickle.dumps(caught.value)).choices
    assert first.startswith("7: ") and second.endswith("(13 volumes)")
    assert load_scan(tmp_path, series=second).data.max() == 25612
    assert load_scan(tmp_path, series=7).data.max() == 25607
    with pytest.raises(SeriesChoiceError, match="no diffusion series '9'"):
        load_scan(tmp_path, series="9")


def test_no_name_reaches_a_result_or_a_picture(dicom, tmp_path):
    folder, out = tmp_path / "Zyxw Jane", tmp_path / "Zyxw out"
    folder.mkdir()
    named = with_value(with_value(dicom, PATIENT_NAME, b"Zyxw"), SERIES_DESCRIPTION, b"Zyxw")
    (folder / "Zyxw.dcm").write_bytes(named)
    assert run(["reconstruct", str(folder), "-o", str(out), "--no-compress"]) == 0
    assert run(["render", str(out), "-o", str(out / "picture.png")]) == 0
    assert [path.name for path in out.iterdir() if b"Zyxw" in path.read_bytes()] == []


def test_a_zip_writes_nothing_outside_and_leaves_nothing_behind(dicom, tmp_path, monkeypatch):
    scratch = tmp_path / "a" / "b"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with zipfile.ZipFile(tmp_path / "scan.zip", "w") as archive:
        archive.writestr("../../up.dcm", dicom)
        archive.writestr(str(tmp_path / "absolute.txt"), "text")
    assert load_scan(tmp_path / "scan.zip").data.shape == (80, 80, 40, 13)
    assert {path.name for path in tmp_path.rglob("*")} == {"a", "b", "scan.zip"}


def test_bad_zips_and_folders_are_refused(scans, dicom, tmp_path):
    with pytest.raises(NSHTError, match="no whole DICOM images"):
        load_scan(tmp_path)
    (tmp_path / "cut.dcm").write_bytes(dicom[: len(dicom) // 2])
    with pytest.raises(NSHTError, match="is cut short"):
        load_scan(tmp_path)
    path = tmp_path / "scan.zip"
    path.write_bytes((scans / "dicom_canon_enhanced/dicom.zip").read_bytes()[:-1000])
    with pytest.raises(NSHTError, match="cut short"):
        load_scan(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros", bytes(101 * 2**20))
    with pytest.raises(NSHTError, match="would unpack"):
        load_scan(path)
