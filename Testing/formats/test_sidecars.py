import numpy as np
import pytest

from nsht.cli.main import run
from nsht.errors import NSHTError
from nsht.formats.load_scan import load_scan


def arrange(small, *names):
    """Move the image, the b-values and the vectors to new names, and return the image's."""
    for old, new in zip(("dwi.nii.gz", "dwi.bval", "dwi.bvec"), names, strict=True):
        (small.folder / new).parent.mkdir(parents=True, exist_ok=True)
        (small.folder / old).rename(small.folder / new)
    return small.folder / names[0]


@pytest.mark.parametrize(
    "names",
    [
        ("DWI.NII.GZ", "DWI.BVAL", "dwi.Bvec"),
        ("b1.5 [x].nii.gz", "b1.5 [x].bvals", "b1.5 [x].bvecs"),
        ("mes données/tête.nii.gz", "mes données/te\u0302te.bval", "mes données/tête_bvec.txt"),
        ("data.nii.gz", "bvals", "bvecs"),
        ("sub-1/ses-a/dwi/sub-1_ses-a_acq-x_dwi.nii.gz", "dwi.bval", "acq-x_dwi.bvec"),
    ],
)
def test_tables_are_found(small, names):
    (small.folder / "dataset_description.json").write_text("{}")
    (small.folder / "acq-other_dwi.bvec").write_text("1 2 3")
    scan = load_scan(arrange(small, *names))
    small.assert_same(scan)
    assert not scan.warnings


def test_a_table_under_no_name_is_used_with_a_warning(small):
    assert "--bval" in load_scan(arrange(small, "b.nii.gz", "bvals", "bvecs")).warnings[0]


def test_another_scans_table_is_never_taken(small):
    with pytest.raises(NSHTError, match=r"no \.bval and \.bvec file"):
        load_scan(arrange(small, "run1.nii.gz", "run10.bval", "run10.bvec"))


def test_two_different_tables_need_a_choice(small):
    np.savetxt(small.folder / "dwi.bvecs", small.bvecs[:, ::-1])
    with pytest.raises(NSHTError, match="To choose, give --bvec"):
        load_scan(small.path)
    small.assert_same(load_scan(small.path, bvec=small.folder / "dwi.bvec"))


def test_an_mrtrix_table_is_in_world_axes(small):
    np.savetxt(small.folder / "scan.b", np.c_[small.world, small.bvals])
    small.assert_same(load_scan(small.path, grad=small.folder / "scan.b"))
    small.assert_same(load_scan(small.path.rename(small.folder / "scan.nii.gz")))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--bval", "absent.bval"], "absent.bval does not exist"),
        (["--grad", "a.b", "--bvec", "a.bvec"], "not both"),
        (["--series", "3"], "not DICOM"),
        (["--fix-table", "mirror"], "flip-x"),
    ],
)
def test_the_command_line_fails_in_one_line_and_writes_nothing(small, capsys, options, message):
    assert run(["reconstruct", str(small.path), "-o", str(small.folder / "out"), *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (small.folder / "out").exists()
