"""A scan with two tables, QSIPrep's among them, and a table that is taken from a scan."""

import json

import numpy as np
import pytest

from nsht import load_protocol, load_scan
from nsht.cli.main import run
from nsht.sampling.directions import axis_angles


def write_world(small, path, vectors=None, bvals=None):
    vectors, bvals = (
        small.world if vectors is None else vectors,
        small.bvals if bvals is None else bvals,
    )
    np.savetxt(path, np.c_[vectors, bvals], "%.8f")


def as_qsiprep(small, world_file, description):
    """Its .bvec lacks FSL's negation of x."""
    stem = small.folder / "sub-1/dwi/sub-1_space-ACPC_desc-preproc_dwi"
    stem.parent.mkdir(parents=True)
    small.path.rename(f"{stem}.nii.gz")
    np.savetxt(f"{stem}.bval", small.bvals[None], "%g")
    np.savetxt(f"{stem}.bvec", (small.bvecs * [-1, 1, 1]).T, "%.8f")
    if world_file:
        write_world(small, f"{stem}.b")
    (small.folder / "dataset_description.json").write_text(json.dumps(description))
    return stem


@pytest.mark.parametrize(
    ("world_file", "description"),
    [
        (True, {}),
        (False, {"GeneratedBy": [{"Name": "qsiprep"}]}),
        (False, {"PipelineDescription": {"Name": "QSIPrep"}}),
    ],
)
def test_qsipreps_output_is_read_rightly(small, world_file, description):
    stem = as_qsiprep(small, world_file, description)
    for named in {}, {"bval": f"{stem}.bval", "bvec": f"{stem}.bvec"}:
        scan = load_scan(f"{stem}.nii.gz", **named)
        small.assert_same(scan)
        assert len(scan.warnings) == 1 and "QSIPrep" in scan.warnings[0]


def test_another_programs_preprocessed_scan_is_read_as_fsls(small):
    stem = as_qsiprep(small, False, {"GeneratedBy": [{"Name": "other"}]})
    np.savetxt(f"{stem}.bvec", small.bvecs.T, "%.8f")
    small.assert_same(load_scan(f"{stem}.nii.gz"))


def test_tables_that_agree_but_for_rounding_sign_and_lengths_pass_in_silence(small):
    lengths = np.sqrt(small.bvals / 2500)[:, None]
    write_world(
        small, small.folder / "dwi.b", (-small.world * lengths).round(3), 2500 + 0 * small.bvals
    )
    assert not load_scan(small.path).warnings


@pytest.mark.parametrize(
    ("signs", "factor", "words"), [([-1, 1, 1], 1, "° apart"), (1, 2, "b-values")]
)
def test_tables_that_disagree_are_named_unless_the_user_chose(small, signs, factor, words):
    write_world(small, small.folder / "dwi.b", small.world * signs, small.bvals * factor)
    scan = load_scan(small.path)
    small.assert_same(scan)
    [warning] = scan.warnings
    assert words in warning and "--grad" in warning
    assert not load_scan(small.path, grad=small.folder / "dwi.b").warnings


def test_a_header_that_disagrees_with_the_files_beside_it_is_named(small, mrtrix):
    write_world(small, small.folder / "other.txt", small.world * [1, -1, 1])
    mrtrix("mrconvert", small.path, small.folder / "dwi.mif", "-grad", small.folder / "other.txt")
    assert not load_scan(small.folder / "dwi.mif").warnings
    small.path.unlink()
    [warning] = load_scan(small.folder / "dwi.mif").warnings
    assert "header was used" in warning and "--bval" in warning


@pytest.mark.parametrize("name", ["dwi.nii.gz", "dwi.bvec", "dwi.bval"])
def test_an_oblique_scans_protocol_is_in_the_patients_axes_and_says_so(small, name):
    protocol = load_protocol(small.folder / name)
    assert axis_angles(protocol.gradients.directions, small.world)[1:].max() < 0.01
    assert "straight axial" in protocol.warnings[0]


def test_converting_a_table_without_its_image_warns(small, capsys):
    small.path.unlink()
    table, output = small.folder / "dwi.bvec", small.folder / "out.b"
    assert run(["protocol", "--from", str(table), "-o", str(output)]) == 0
    assert "straight axial slices were assumed" in capsys.readouterr().err


@pytest.mark.parametrize("title", ["", "x,y,z,b,note", "x,y,z,b,Notes on each volume"])
def test_a_column_of_notes_is_skipped(small, title):
    notes = ["the first of them; no weighting at all, as usual here", "", "repeat 2"] * 5
    rows = np.c_[small.world, small.bvals]
    lines = [",".join([*map(str, row), note]) for row, note in zip(rows, notes, strict=False)]
    (small.folder / "noted.csv").write_text("\n".join([title, *lines]))
    small.assert_same(load_scan(small.path, grad=small.folder / "noted.csv"))


def test_titled_columns_are_found_among_others(small):
    rows = [
        f'"a, b\nc",{b},{z},{y},{x},7'
        for (x, y, z), b in zip(small.world, small.bvals, strict=True)
    ]
    (small.folder / "noted.csv").write_text("\n".join(["note,b,z,y,x,repeat", *rows]))
    small.assert_same(load_scan(small.path, grad=small.folder / "noted.csv"))


@pytest.mark.parametrize(
    ("name", "encoding", "read"),
    [
        ("Gehirn groß", "cp1252", "Gehirn groß"),
        ("Мозг", "cp1251", "table"),
        ("頭部", "shift_jis", "table"),
    ],
)
def test_a_name_in_a_legacy_code_page_is_right_or_is_not_shown(small, name, encoding, read):
    write_world(small, path := small.folder / "table.b")
    text = f"# Protocol: {name}\n{path.read_text()}"
    path.write_bytes(text.encode(encoding))
    protocol = load_protocol(path)
    assert protocol.name == read and "not in Unicode" in protocol.warnings[-1]
    path.write_bytes(text.encode("utf-16"))
    assert (load_protocol(path).name, load_protocol(path).warnings) == (name, ())
