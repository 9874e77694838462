"""Series of one file a slice, whole and with files missing."""

import numpy as np
import pytest

from classic_dicom import all_but, write_series
from nsht.errors import NSHTError
from nsht.formats import dicom
from nsht.formats.dicom_log import ConversionLog
from nsht.formats.load_scan import load_scan

pytest.importorskip("dcm2niix")


def test_a_whole_series_is_right_and_not_blamed_for_its_neighbours_faults(small):
    write_series(small, 1, [(0, 0), (0, 1), (0, 3)])
    scan = load_scan(write_series(small, 5, all_but()))
    small.assert_same(scan)
    assert not scan.warnings


@pytest.mark.parametrize(("skipped", "warnings"), [({3, 6}, 0), ({3}, 1), ({3, 4, 6}, 1)])
def test_one_number_skipped_after_each_slice_is_a_trace_image_not_a_gap(skipped, warnings):
    listing = "".join(f" acq 1 img {n} ser 5 dim 8x8x1x1\n" for n in set(range(1, 9)) - skipped)
    assert len(ConversionLog("", "", listing).concerns("5", (8, 8, 3, 2))) == warnings


def test_doubt_about_the_slices_direction_is_passed_on():
    said = "Warning: Unable to determine slice direction: please check whether slices are flipped"
    [warning] = ConversionLog(said, "", "").concerns("5", (8, 8, 3, 2))
    assert "may be mirrored" in warning


def test_a_missing_image_is_named_as_the_cause(small):
    with pytest.raises(NSHTError, match=r"series 5 .* probably missing"):
        load_scan(write_series(small, 5, all_but((4, 2))))


@pytest.mark.parametrize(
    "missing",
    [
        [(volume, 2) for volume in range(13)],
        [(3, 0), (5, 1), (7, 2), (9, 3)],
        [(3, 2), (3, 3), (4, 0), (4, 1)],
        [(12, 0)],
    ],
    ids=["one slice throughout", "one of each slice", "a run of one volume's length", "one"],
)
def test_missing_images_that_still_stack_up_are_reported(small, missing):
    scan = load_scan(write_series(small, 5, all_but(*missing)))
    assert any("series is complete" in warning for warning in scan.warnings)


def test_a_series_with_a_cut_file_is_not_passed_over_in_silence(small):
    folder = write_series(small, 5, all_but())
    (folder / "5-4-2").write_bytes((folder / "5-4-2").read_bytes()[:-20])
    with pytest.raises(NSHTError, match="is cut short"):
        load_scan(folder)
    write_series(small, 7, all_but())
    assert "left out" in load_scan(folder).warnings[0]


def test_a_full_temporary_folder_is_named_as_the_cause(small, monkeypatch):
    convert = dicom._convert

    def run_out_of_room(program, source, target, depth):
        log = convert(program, source, target, depth=depth)
        (target / "5.nii").write_bytes((target / "5.nii").read_bytes()[:1000])
        return log

    monkeypatch.setattr(dicom, "_convert", run_out_of_room)
    with pytest.raises(NSHTError, match=r"dicom: its NIfTI copy is cut short.*there is room in"):
        load_scan(write_series(small, 5, all_but()))


def test_series_are_joined_by_number_or_label(small):
    write_series(small, 5, all_but())
    folder = write_series(small, 6, all_but())
    with pytest.raises(dicom.SeriesChoiceError, match="several to join") as caught:
        load_scan(folder)
    one = load_scan(folder, series=5)
    for series in ("5, 6", [5, 6], caught.value.choices):
        scan = load_scan(folder, series=series)
        assert scan.data == pytest.approx(np.concatenate([one.data] * 2, axis=3), rel=1e-3)
