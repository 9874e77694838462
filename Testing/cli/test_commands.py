import json
import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
from PIL import Image

import nsht
from nsht.cli.main import COMMANDS, run


@pytest.fixture
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["simulate", "-o", "dwi.nii.gz", "--shape", "12,12,4"]) == 0
    return tmp_path / "dwi.nii.gz"


def test_the_demo_ends_with_a_coloured_picture(tmp_path):
    assert run(["demo", "-o", str(tmp_path)]) == 0
    pixels = np.asarray(Image.open(tmp_path / "odfs.png").convert("RGB"))
    assert (np.ptp(pixels, axis=2) > 60).mean() > 0.02
    assert nsht.load_result(tmp_path).report["method"] == "nsht"
    assert run(["demo", "-o", str(tmp_path)]) == 1


def test_reconstruct_writes_what_the_api_gives_and_says_what_it_chose(scan, capsys):
    assert run(["reconstruct", "dwi.nii.gz", "-o", "out"]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("nSHt", "L=8 at b=4000", "λ: automatic", "σ=3"))
    expected = nsht.reconstruct(nsht.load_scan(scan))
    for name, file in (
        ("signal", "signal_sh"),
        ("odf", "odf_sh"),
        ("gfa", "gfa"),
        ("peaks", "peaks"),
    ):
        image = nib.load(f"out/{file}.nii.gz")
        assert image.get_data_dtype() == np.float32
        np.testing.assert_allclose(image.get_fdata(), expected[name], atol=1e-6)


def test_mask_and_noise_map_can_be_files(scan):
    affine, mask = nib.load(scan).affine, np.zeros((12, 12, 4), np.uint8)
    mask[4:8, 5, 2] = 1
    nib.save(nib.Nifti1Image(mask, affine), "mask.nii")
    nib.save(nib.Nifti1Image(np.full(mask.shape, 25, np.float32), affine), "noise.nii")
    options = ["--mask", "mask.nii", "--sigma", "noise.nii", "--outputs", "odf"]
    assert run(["reconstruct", "dwi.nii.gz", "-o", "out", *options]) == 0
    result = nsht.load_result("out")
    assert np.array_equal(result["odf"].any(axis=3), mask)
    assert (result.report["sigma"], result.report["sigma_source"]) == (25, "noise map")


def test_info_names_the_scheme(tmp_path, capsys):
    path = str(tmp_path / "four.nii")
    assert run(["simulate", "-o", path, "--shells", "4", "--shape", "12,12,4", "--snr", "20"]) == 0
    capsys.readouterr()
    assert run(["info", path, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert [shell["lmax"] for shell in summary["shells"]] == [2, 4, 6, 8]
    assert summary["scheme"]["exact"]
    assert summary["sigma"] == pytest.approx(50, rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.nii", "absent.nii"),
        ("dwi.nii.gz --lmax 10", "support L=8"),
        ("dwi.nii.gz --lmax 5", "even"),
        ("dwi.nii.gz --lmax eight", "whole numbers"),
        ("dwi.nii.gz --lambda some", "'gfa' or 'auto'"),
        ("dwi.nii.gz --sigma -1", "σ must be"),
        ("dwi.nii.gz --sigma absent.nii", "absent.nii"),
        ("dwi.nii.gz --mask absent.nii", "absent.nii"),
        ("dwi.nii.gz --threads 0", "--threads"),
        ("dwi.nii.gz --bval short.bval --bvec dwi.bvec", "3"),
        ("dwi.nii.gz --grad weighted.b", "no baseline"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(scan, capsys, arguments, cause):
    scan.with_name("short.bval").write_text("0 4000 4000")
    scan.with_name("weighted.b").write_text("0 0.6 0.8 1000\n" * nib.load(scan).shape[3])
    assert run(["reconstruct", *arguments.split(), "-o", "out"]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not scan.with_name("out").exists()


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    assert run([command, "--help"]) == 0
    assert f"nsht {command}" in capsys.readouterr().out


def test_the_method_runs_with_only_what_slicer_bundles():
    program = """
import sys
for name in "nibabel nrrd matplotlib click tqdm isal threadpoolctl dipy".split():
    sys.modules[name] = None
import nsht
scan = nsht.simulate(nsht.design_protocol().gradients, shape=(12, 12, 4))
assert nsht.reconstruct(scan, nsht.Settings(outputs=("fod", "peaks")))["peaks"].any()
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_public_names_are_all_there():
    assert all(getattr(nsht, name).__doc__ for name in nsht.__all__)
