"""Exports other than a plain folder of one good series, through the real dcm2niix."""

import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest

from classic_dicom import all_but, write_series
from nsht import NSHTError, SeriesChoiceError, load_scan
from nsht.formats.dicom_log import ConversionLog
from nsht.sampling.directions import axis_angles

pytest.importorskip("dcm2niix")


def test_a_dicomdir_stands_for_the_folders_below_it(small):
    folder = write_series(small, 5, all_but())
    (small.folder / "disc/A/B").mkdir(parents=True)
    folder.rename(small.folder / "disc/A/B/C")
    (small.folder / "disc/DICOMDIR").write_bytes(bytes(128) + b"DICM")
    small.assert_same(load_scan(small.folder / "disc/DICOMDIR"))


def test_a_par_file_is_read_apart_from_its_neighbours(tmp_path):
    header = Path(nibabel.__file__).parent / "tests/data/DTI.PAR"
    with header.open() as stream:
        shape = nibabel.parrec.PARRECHeader.from_fileobj(stream).get_rec_shape()
    voxels = np.random.default_rng(0).integers(100, 1000, shape).astype("<u2")
    for name in "one", "other":
        shutil.copy(header, tmp_path / f"{name}.PAR")
        (tmp_path / f"{name}.REC").write_bytes(voxels.tobytes())
    for name in "one.PAR", "one.REC":
        scan = load_scan(tmp_path / name)
        assert [(shell.b, len(shell.volumes)) for shell in scan.gradients.shells] == [(1000, 6)]
    (tmp_path / "one.REC").unlink()
    with pytest.raises(NSHTError, match=r"no \.REC file"):
        load_scan(tmp_path / "one.PAR")


@pytest.mark.parametrize("axes", [np.zeros((3, 3)), np.eye(3)], ids=["none", "three"])
def test_a_trace_weighted_series_is_not_offered(small, axes):
    write_series(small, 5, all_but())
    folder = write_series(small, 6, all_but()[:16], vectors=np.r_[np.zeros((1, 3)), axes])
    small.assert_same(load_scan(folder))
    write_series(small, 7, all_but())
    with pytest.raises(SeriesChoiceError) as caught:
        load_scan(folder)
    assert [label[0] for label in caught.value.choices] == ["5", "7"]


def test_a_phase_series_is_not_offered_and_is_refused_alone(small):
    phase = {0x00080008: ("CS", "ORIGINAL\\PRIMARY\\P\\NONE")}
    folder = write_series(small, 6, all_but(), tags=phase)
    with pytest.raises(NSHTError, match="phase series"):
        load_scan(folder)
    small.assert_same(load_scan(write_series(small, 5, all_but())))


def test_an_unknown_compression_comes_with_its_remedy(small):
    mpeg = {0x00020010: ("UI", "1.2.840.10008.1.2.4.100")}
    with pytest.raises(NSHTError, match=r"compressed.*gdcmconv"):
        load_scan(write_series(small, 5, all_but(), tags=mpeg))


def as_ge(small, phase_axis, position="HFS"):
    tags = {0x00080070: ("LO", "GE MEDICAL SYSTEMS"), 0x00185100: ("CS", position)}
    tags |= {0x00181312: ("CS", phase_axis)} if phase_axis else {}
    shutil.rmtree(small.folder / "dicom", ignore_errors=True)
    return write_series(small, 5, all_but(), tags=tags, ge=True)


def test_every_doubt_about_ges_gradients_is_passed_on(small):
    def doubts(*case):
        return " ".join(w for w in load_scan(as_ge(small, *case)).warnings if "gradient" in w)

    assert doubts("COL") == ""
    assert "along its rows" in doubts("ROW")
    assert "not head first" in doubts("COL", "FFS")
    assert "mirrored" in doubts(None)
    small.affine = small.affine[[2, 1, 0, 3]] * [[1], [-1], [1], [1]]
    assert "not axial" in doubts("COL")


def test_the_fix_for_an_unknown_phase_axis_gives_the_usual_table(small):
    usual = load_scan(as_ge(small, "COL")).gradients.directions
    [remedy] = load_scan(folder := as_ge(small, None)).warnings[-1].remedies
    fixed = load_scan(folder, **{remedy.option: remedy.value}).gradients.directions
    assert axis_angles(fixed, usual)[1:].max() < 0.01


def test_an_unknown_warning_is_quoted_without_what_was_filled_in():
    said = "Warning: Odd tag 0018,9999 in /data/Jane_Roe/1.dcm: ignoring its value\n"
    program = b"\0Odd tag 0018,9999 in %s: ignoring its value\n\0Jane"
    [warning] = ConversionLog(said, "", "", program).concerns("5", (8, 8, 3, 2))
    assert "“Odd tag 0018,9999 in … ignoring its value”" in warning and "Jane" not in warning
