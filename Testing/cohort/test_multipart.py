"""Series that BIDS's MultipartID declares to be one scan."""

import json

import nibabel as nib
import pytest

from cohort_support import add_scan, reports
from nsht.cli.main import run
from nsht.cohort.dataset import find_scans


def add(root, name, seed=0, **details):
    path = add_scan(root, name, seed=seed)
    path.with_name(f"{name}_dwi.json").write_text(json.dumps(details))
    return path


def grouped(root):
    return {scan.name: len(scan.series()) for scan in find_scans(root)}


def test_an_id_joins_the_series_of_one_session_only(tmp_path):
    for name in ("sub-1_ses-a_run-1", "sub-1_ses-a_run-2", "sub-1_ses-b_run-1", "sub-2_run-1"):
        add(tmp_path, name, MultipartID="dwi")
    add(tmp_path, "sub-2_run-2")
    assert grouped(tmp_path) == {
        "sub-1_ses-a": 2,
        "sub-1_ses-b_run-1": 1,
        "sub-2_run-1": 1,
        "sub-2_run-2": 1,
    }


def test_an_id_is_inherited_and_no_two_scans_get_one_name(tmp_path):
    (tmp_path / "dwi.json").write_text('{"MultipartID": "first"}')
    for number in (1, 2):
        add(tmp_path, f"sub-1_run-{number}")
        add(tmp_path, f"sub-1_run-{number + 2}", MultipartID="second")
    assert grouped(tmp_path) == {"sub-1_run-1": 2, "sub-1_run-3": 2}


def test_each_phase_encoding_direction_is_joined_by_itself_and_says_why(tmp_path):
    for name, direction in (("AP", "j-"), ("PA", "j")):
        for number in (1, 2):
            details = {"MultipartID": "all", "PhaseEncodingDirection": direction}
            add(tmp_path, f"sub-1_dir-{name}_run-{number}", **details)
    assert grouped(tmp_path) == {"sub-1_dir-AP": 2, "sub-1_dir-PA": 2}
    assert all("are opposite" in scan.warnings[0] for scan in find_scans(tmp_path))


def test_a_damaged_part_does_not_stop_the_search(tmp_path):
    add(tmp_path, "sub-1_run-1", MultipartID=1)
    add(tmp_path, "sub-1_run-2", MultipartID=1).write_bytes(b"no image")
    assert grouped(tmp_path) == {"sub-1": 2}


def test_a_batch_matches_the_gains_and_notices_a_changed_part(tmp_path, capsys):
    add(tmp_path, "sub-1_run-1", MultipartID="dwi")
    second = add(tmp_path, "sub-1_run-2", seed=1, MultipartID="dwi")
    image = nib.load(second)
    nib.save(nib.Nifti1Image(0.7 * image.get_fdata(), image.affine), second)
    output = tmp_path / "derivatives" / "nsht"
    command = ["batch", str(tmp_path), "-o", str(output), "--outputs", "gfa", "--threads", "1"]
    assert run(command) == 0
    report = json.loads(reports(output)["sub-1"].read_text())
    assert (report["baselines"], report["shells"][0]["count"]) == (6, 30)
    assert float(report["warnings"][0].split(" had ")[1].split()[0]) == pytest.approx(0.7, abs=0.01)
    add(tmp_path, "sub-1_run-2", seed=2, MultipartID="dwi")
    assert run(command) == 1
    assert "the series 2 image file" in "".join(capsys.readouterr())
