import shutil

import nibabel as nib
import nrrd
import numpy as np
import pytest

import nsht
from nsht.formats.images import read_image
from nsht.formats.recognise import subject_of

NRRD_SPACE = {"space": "RAS", "space directions": np.eye(3), "space origin": np.zeros(3)}


def image(path, *shape, kind=nib.Nifti1Image, order="<"):
    header = kind.header_class(endianness=order)
    nib.save(kind(np.ones(shape, np.float32), np.eye(4), header), path)
    return path


def subjects(folder):
    found = {path.name: subject_of(path) for path in folder.iterdir()}
    return {name: (each.kind, each.path.name) for name, each in found.items() if each}


def test_a_scan_and_its_sidecars_are_ours_and_the_files_beside_them_are_not(small):
    folder = small.folder
    image(folder / "t1.nii.gz", 4, 4, 4)
    image(folder / "dwi_bold.nii.gz", 4, 4, 4, 13)
    image(folder / "dwi_ADC.nii", 4, 4, 4, 1)
    for name in ("dwi.json", "t1.json", "dwi.txt", "dwi_ADC.bval", "orphan.bval", "report.json"):
        (folder / name).write_text("{}")
    (folder / "cut.nii.gz").write_bytes(small.path.read_bytes()[:30])
    ours = ("dwi.nii.gz", "dwi.bval", "dwi.bvec", "dwi.json")
    assert subjects(folder) == dict.fromkeys(ours, ("scan", "dwi.nii.gz"))


@pytest.mark.parametrize("kind", [nib.Nifti1Image, nib.Nifti2Image])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("shape", [(3, 3, 3, 13), (3, 3, 3, 1, 13)])
def test_every_nifti_header_is_understood(small, kind, order, shape):
    small.path.unlink()
    assert (
        subject_of(image(small.folder / "dwi.nii", *shape, kind=kind, order=order)).kind == "scan"
    )
    assert subject_of(image(small.folder / "dwi.nii", 3, 3, 3, kind=kind, order=order)) is None


def test_fsls_shared_tables_go_only_with_images_of_their_length(small):
    for old, new in (("dwi.nii.gz", "data.nii.gz"), ("dwi.bval", "bvals"), ("dwi.bvec", "bvecs")):
        shutil.move(small.folder / old, small.folder / new)
    image(small.folder / "a_V1.nii.gz", 4, 4, 4, 3)
    ours = ("data.nii.gz", "bvals", "bvecs")
    assert subjects(small.folder) == dict.fromkeys(ours, ("scan", "data.nii.gz"))


def test_a_faulty_table_is_still_ours_so_that_the_fault_is_named(small):
    (small.folder / "dwi.bvec").unlink()
    (small.folder / "dwi.bval").write_text("oops")
    assert subject_of(small.path).kind == "scan"


def test_mrtrix_images(small, mrtrix):
    (folder := small.folder / "mif").mkdir()
    tables = ("-fslgrad", small.folder / "dwi.bvec", small.folder / "dwi.bval")
    mrtrix("mrconvert", small.path, folder / "dwi.mif.gz", *tables)
    mrtrix("mrconvert", small.path, folder / "bare.mih")
    mrtrix("mrmath", folder / "dwi.mif.gz", "mean", "-axis", 3, folder / "mean.mif")
    kinds = {name: kind for name, (kind, _) in subjects(folder).items()}
    assert kinds == {"dwi.mif.gz": "scan", "bare.mih": "series", "mean.mif": "image"}


def test_each_file_of_a_result_stands_for_all_of_it(small):
    folder, settings = small.folder / "result", nsht.Settings(outputs=("gfa", "fod"))
    nsht.save_result(nsht.reconstruct(nsht.load_scan(small.path), settings), folder)
    files = [path.name for path in folder.iterdir()]
    (folder / "response.txt").touch()
    files.append("response.txt")
    image(folder / "t1.nii.gz", 4, 4, 4)
    assert subjects(folder) == dict.fromkeys(files, ("result", "report.json"))


def test_a_mask_that_starts_with_air_is_read(tmp_path, mrtrix):
    mask = np.zeros((16, 16, 16), np.uint8)
    mask[8, 8, 8] = 1
    nib.save(nib.Nifti1Image(mask, np.eye(4)), tmp_path / "mask.nii")
    mrtrix("mrconvert", tmp_path / "mask.nii", tmp_path / "mask.mif")
    nrrd.write(str(tmp_path / "mask.nrrd"), mask, {"encoding": "raw", **NRRD_SPACE})
    for name in ("mask.mif", "mask.nrrd"):
        assert np.array_equal(read_image(tmp_path / name).data, mask)
