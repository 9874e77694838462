"""A cohort as BIDS tools meet it: the App's call, masks, reference scans, names, the validator."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest

from cohort_support import QUICK, add_mask, add_scan, batch, reports
from nsht.cli.main import run
from nsht.cohort.dataset import BidsScan, find_scans
from nsht.cohort.masks import find_mask
from nsht.cohort.references import is_reference
from nsht.errors import NSHTError
from nsht.formats.load_result import load_result

PREPROCESSED = "sub-02_ses-a_space-ACPC_desc-preproc"
INSIDE = {"sub-01_dir-AP": np.s_[4:9, 5:11], PREPROCESSED: np.s_[6:12, 3:8]}


def add_baselines(root, name, count, bvals):
    path = add_scan(root, name)
    image = nibabel.load(path)
    nibabel.save(nibabel.Nifti1Image(image.get_fdata()[..., [0] * count], image.affine), path)
    path.with_name(f"{name}_dwi.bvec").unlink()
    path.with_name(f"{name}_dwi.bval").unlink()
    if bvals:
        path.with_name(f"{name}_dwi.bval").write_text(bvals)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    masks = {}
    for name, inside in INSIDE.items():
        image = add_scan(folder / "raw", name)
        stem = name.removesuffix("_desc-preproc")
        masks[name] = add_mask(image.parent, f"{stem}_desc-brain", inside)
    add_baselines(folder / "raw", "sub-01_dir-PA", 3, "0 5 5")
    add_scan(folder / "raw", "sub-03").write_bytes(b"not an image")
    call = ["batch", str(folder / "raw"), str(folder / "out"), "participant"]
    assert run([*call, "--participant_label", "01", "sub-02", "--lambda", "0"]) == 0
    assert batch(folder, "--participant-label", "03") == 1
    assert run([*call[:-1], "group", "--lambda", "0"]) == 1
    return folder, masks


def test_each_scan_is_fitted_in_its_own_mask(study):
    folder, masks = study
    assert list(reports(folder / "out")) == list(masks)
    for name, report in reports(folder / "out").items():
        np.testing.assert_array_equal(load_result(report)["baseline"] > 0, masks[name])


def test_the_page_tells_of_every_scan(study):
    page = (study[0] / "out/index.html").read_text(encoding="utf-8")
    assert "4 scans: 1 failed, 1 skipped, 2 already done" in page


def test_no_entity_is_repeated(study):
    names = [path.name for path in study[0].glob("out/sub-*/**/sub-*")]
    assert "sub-02_ses-a_space-ACPC_model-nsht_desc-preprocAxial_glyphs.jpg" in names
    for name in names:
        keys = [part.partition("-")[0] for part in name.split("_")]
        assert len(keys) == len(set(keys)), name


def validator_errors(folder):
    program = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    quiet = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    done = subprocess.run([program, folder, "--format", "json"], capture_output=True, env=quiet)
    issues = json.loads(done.stdout)["issues"]["issues"]
    return {issue["code"] for issue in issues if issue["severity"] == "error"}


def test_the_official_validator_passes_the_output(study, tmp_path):
    assert not validator_errors(study[0] / "out")
    bare = shutil.copytree(study[0] / "out", tmp_path / "bare")
    (bare / ".bidsignore").unlink()
    assert "NOT_INCLUDED" in validator_errors(bare)


def test_a_changed_mask_outdates_its_scan_and_no_mask_ignores_it(study, tmp_path, capsys):
    folder = shutil.copytree(study[0], tmp_path / "copy")
    add_mask(folder / "raw/sub-01/dwi", "sub-01_dir-AP_desc-brain", np.s_[2:9])
    assert batch(folder, "--lambda", "0", "--participant-label", "01") == 1
    assert "made: the brain mask file." in capsys.readouterr().out
    assert batch(folder, *QUICK, "--mask", "none", "--update", "--participant-label", "01") == 0
    assert load_result(reports(folder / "out")["sub-01_dir-AP"]).report["voxels"] == 16 * 16 * 4


def test_masks_from_another_dataset(tmp_path, capsys):
    for name in ("sub-01", "sub-02"):
        add_scan(tmp_path / "raw", name)
    mask = add_mask(tmp_path / "masks/sub-01/dwi", "sub-01_desc-brain", np.s_[4:9, 5:11])
    assert batch(tmp_path, *QUICK, "--mask", str(tmp_path / "masks")) == 1
    assert "sub-02: failed. The folder of masks has none" in capsys.readouterr().out
    assert load_result(reports(tmp_path / "out")["sub-01"]).report["voxels"] == mask.sum()


@pytest.mark.parametrize(
    ("scan", "masks", "expected"),
    [
        ("sub-1_run-1", ["sub-1_desc-brain", "sub-1_run-1_desc-brain"], 1),
        ("sub-1_run-1", ["sub-1_run-2_desc-brain", "sub-1_label-brain"], 1),
        ("sub-1", ["sub-1", "sub-1_desc-brain"], 1),
        ("sub-1", ["sub-1_desc-lesion", "sub-10_desc-brain", "sub-1_label-WM_desc-brain"], None),
        ("sub-1", ["sub-1_space-T1w_desc-brain"], None),
        ("sub-1_space-T1w_desc-preproc", ["sub-1_desc-brain"], None),
        ("sub-1_acq-a_run-1", ["sub-1_acq-a_desc-brain", "sub-1_run-1_desc-brain"], "Either"),
    ],
)
def test_which_mask_is_a_scans_own(tmp_path, scan, masks, expected):
    paths = [tmp_path / f"{name}_mask.nii.gz" for name in masks]
    for path in paths:
        path.touch()
    if isinstance(expected, str):
        with pytest.raises(NSHTError, match=expected):
            find_mask(BidsScan(tmp_path, Path(), scan), tmp_path)
    else:
        found = find_mask(BidsScan(tmp_path, Path(), scan), tmp_path)
        assert found == (None if expected is None else paths[expected])


@pytest.mark.parametrize(
    ("name", "count", "bvals", "expected"),
    [
        ("sub-1_dir-PA", 2, "0 0", True),
        ("sub-1_acq-reverse", 8, "5 " * 8, True),
        ("sub-1_dir-PA", 1, None, True),
        ("sub-1_dir-PA", 30, None, False),
        ("sub-1_dir-PA", 2, "0 1000", False),
        ("sub-1_dir-PA", 13, "0" + " 2" * 12, False),
        ("sub-1_dir-PA", 2, "not numbers", False),
        ("sub-2", 30, "0 " * 30, False),
    ],
)
def test_which_scans_are_only_references(tmp_path, name, count, bvals, expected):
    main = add_scan(tmp_path, "sub-1_dir-AP")
    shutil.copy(main.with_name("sub-1_dir-AP_dwi.bval"), tmp_path / "dwi.bval")
    add_baselines(tmp_path, name, count, bvals)
    found = {scan.name: is_reference(scan) for scan in find_scans(tmp_path)}
    assert found == {"sub-1_dir-AP": False, name: expected}


def test_references_at_a_higher_b_are_skipped_once_they_count_as_baselines(tmp_path):
    add_baselines(tmp_path, "sub-1_dir-PA", 2, "100 100")
    [scan] = find_scans(tmp_path)
    assert is_reference(scan, 100) and not is_reference(scan)


@pytest.mark.parametrize("rest", ["", "out", "out session", "out participant 01", "-o out more"])
def test_a_muddled_call_is_one_line(tmp_path, monkeypatch, capsys, rest):
    monkeypatch.chdir(tmp_path)
    assert run(["batch", "raw", *rest.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1 and not any(tmp_path.iterdir())
