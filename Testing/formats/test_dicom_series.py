import zipfile

import numpy as np
import pytest
from pydicom import Dataset, dcmread
from pydicom.dataset import FileMetaDataset

from formats.test_classic_dicom import all_but, write_series
from nsht import NSHTError, load_scan
from nsht.formats.dicom_series import is_diffusion_series, read_series


def files_of(folder, pattern="*"):
    return sorted(map(str, folder.glob(pattern)))


def test_one_series_is_read_from_a_folder_of_several(small):
    write_series(small, 4, all_but())
    files = files_of(write_series(small, 5, all_but()), "5-*")
    assert is_diffusion_series(files)
    small.assert_same(read_series(files))


def test_a_real_enhanced_series(scans, tmp_path):
    archive = scans / "dicom_canon_enhanced" / "dicom.zip"
    zipfile.ZipFile(archive).extractall(tmp_path)
    assert is_diffusion_series(files_of(tmp_path))
    assert np.array_equal(read_series(files_of(tmp_path)).data, load_scan(archive).data)


def test_a_missing_file_is_named_and_the_temporary_folder_is_not(small):
    files = files_of(write_series(small, 5, all_but()))
    with pytest.raises(NSHTError, match="gone"):
        read_series([*files, str(small.folder / "gone")])
    with pytest.raises(NSHTError, match="the selection") as caught:
        read_series(files[:4])
    assert "nsht-" not in str(caught.value)


def csa(vector):
    """One element of Siemens's header: its name, five fields, and items with four lengths each."""
    items = b"".join(np.int32([12, 12, 77, 12]).tobytes() + b"%-11.8f\0" % x for x in vector)
    return b"SV10" + b"DiffusionGradientDirection".ljust(64, b"\0") + bytes(20) + items


MAKERS = {
    "GE MEDICAL SYSTEMS": lambda v: [(0x001910BB + n, "DS", f"{x:.5f}") for n, x in enumerate(v)],
    "Philips": lambda v: [(0x200510B0 + n, "FL", x) for n, x in enumerate(v)],
    "SIEMENS": lambda v: [(0x00291010, "OB", csa(v))],
    "UIH": lambda v: [(0x00651037, "FD", v)],
    "TOSHIBA_MEC": lambda v: [(0x00204000, "LT", "b=1500({:.3f},{:.3f},{:.3f})".format(*v))],
    "Another": lambda v: [(0x00189089, "FD", v)],
}


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize(("directions", "expected"), [(6, True), (3, False), (0, False)])
def test_six_directions_make_a_diffusion_scan_and_a_trace_scan_does_not(
    small, maker, directions, expected
):
    (folder := small.folder / "headers").mkdir()
    for number in range(21):
        header = Dataset()
        header.Modality, header.Manufacturer = "MR", maker
        header.SOPClassUID, header.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.4", f"1.2.{number}"
        header.file_meta = FileMetaDataset()
        header.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.1"
        for element in MAKERS[maker](small.world[number % (directions + 1)].tolist()):
            header.add_new(*element)
        header.save_as(folder / str(number), enforce_file_format=True)
    assert dcmread(folder / "0").Manufacturer == maker
    (folder / "damaged").write_bytes(b"no DICOM")
    assert is_diffusion_series(files_of(folder)) == expected
