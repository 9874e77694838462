"""Slips on the command line that could give a wrong picture or a misleading message."""

import json

import nibabel as nib
import numpy as np
import pytest

import nsht
from nsht.bases.harmonics import sh_matrix
from nsht.cli.main import run


@pytest.fixture
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = nsht.design_protocol(b_max=1000, lmax=6).gradients
    made = nsht.simulate(table, shape=(12, 12, 3))
    nsht.save_scan(made, "dwi.nii")
    return made


def test_volumes_to_exclude_add_up(scan, tmp_path):
    twice = "--exclude-volumes 5,9 --exclude-volumes 7"
    assert run(f"reconstruct dwi.nii -o out --outputs baseline {twice}".split()) == 0
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert [each["volume"] for each in report["corrections"]["volumes"]] == [5, 7, 9]


@pytest.mark.parametrize("volumes", [15, 20, 28])
def test_a_scan_with_negative_samples_is_not_drawn_as_coefficients(scan, volumes, capsys):
    data = scan.data[..., :volumes] + np.random.default_rng(0).normal(0, 90, (12, 12, 3, volumes))
    data[..., 4] = 0
    nib.save(nib.Nifti1Image(data, scan.affine), "real.nii")
    assert run(["render", "real.nii", "-o", "real.png"]) == 1
    assert "reconstruct it first" in capsys.readouterr().err


def test_one_straight_bundle_is_still_drawn(scan):
    for number, axis in enumerate([(0, 0, 1), (1, 1, 1), (-1, -1, 1), (-2, -1, 5)]):
        lobe = sh_matrix(np.array([axis]) / np.linalg.norm(axis), 4)[0]
        nib.save(nib.Nifti1Image(np.tile(lobe, (2, 2, 1, 1)), scan.affine), f"{number}.nii")
        assert run(f"render {number}.nii -o {number}.png --size 100".split()) == 0


def test_a_shell_is_not_mixed_into_true_baselines(tmp_path, capsys):
    table = nsht.design_protocol(b_max=4000, shells=4).gradients
    nsht.save_scan(nsht.simulate(table, shape=(8, 8, 2)), tmp_path / "dwi.nii")
    assert run(["info", str(tmp_path / "dwi.nii"), "--baseline-below", "1000"]) == 1
    assert "Do not give --baseline-below 1000" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("inside", "advice"),
    [
        ("report.json", "It is a result"),
        ("sub-01_model-nsht_report.json", "sub-01_model-nsht_report.json"),
        ("dataset_description.json", "nsht batch"),
    ],
)
def test_a_folder_of_another_kind_is_called_what_it_is(tmp_path, capsys, inside, advice):
    pytest.importorskip("dcm2niix")
    (tmp_path / inside).write_text("{}")
    assert run(["info", str(tmp_path)]) == 1
    assert advice in capsys.readouterr().err
