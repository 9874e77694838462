"""Other programs' images, flat regions, legacy consoles and file names that are not text."""

import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import nsht
from nsht.cli.main import run


@pytest.fixture(scope="module")
def result():
    scan = nsht.simulate(nsht.design_protocol(2000, lmax=4).gradients, shape=(10, 10, 8))
    return nsht.reconstruct(scan, nsht.Settings(lambda_angular=0.01, outputs=("odf", "gfa")))


def test_an_sh_image_is_drawn_as_its_result_is(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nsht.save_result(result, "result")
    assert run(["render", "result/odf_sh.nii.gz", "-o", "image.png", "--size", "100"]) == 0
    drawn = np.asarray(Image.open("image.png"), int)
    assert np.abs(drawn - np.asarray(nsht.render(result, size=100))).max() <= 1


def test_drawing_a_result_repeats_its_warnings(result, tmp_path, capsys):
    report = result.report | {"warnings": ["The gradient table looks wrong."]}
    nsht.save_result(nsht.Reconstruction(result.maps, result.affine, report), tmp_path / "r")
    assert run(["render", str(tmp_path / "r"), "-o", str(tmp_path / "a.png"), "--size", "100"]) == 0
    assert "Warning: The gradient table looks wrong." in capsys.readouterr().err


def test_mrtrixs_fibre_odf_is_drawn_but_a_scan_of_as_many_volumes_is_not(scans, tmp_path, capsys):
    fod = scans / "mrtrix_multishell/wm_fod_mrtrix_basis.nii.gz"
    assert run(["render", str(fod), "-o", str(tmp_path / "fod.png"), "--size", "100"]) == 0
    scan = tmp_path / "dwi.nii"
    nsht.save_scan(
        nsht.simulate(nsht.design_protocol(lmax=6, baselines=17).gradients, shape=(4, 4, 2)), scan
    )
    assert run(["render", str(scan), "-o", str(tmp_path / "scan.png")]) == 1
    assert "reconstruct it first" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("roi", "plane"),
    [
        ([(4, 5), (0, 10), (0, 8)], "sagittal"),
        ([(0, 10), (4, 6), (0, 8)], "coronal"),
        ([(2, 8), (3, 7), (0, 8)], "axial"),
    ],
)
def test_a_flat_region_is_drawn_in_its_own_plane(result, roi, plane):
    assert nsht.render(result, roi=roi, size=100) == nsht.render(
        result, roi=roi, size=100, plane=plane
    )


def test_a_legacy_console_gets_greek_spelled_out(tmp_path):
    nsht.save_scan(
        nsht.simulate(nsht.design_protocol().gradients, shape=(12, 12, 3)), tmp_path / "a.nii"
    )
    command = [sys.executable, "-m", "nsht", "info", str(tmp_path / "a.nii")]
    said = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "12 × 12 × 3 voxels" in said.decode("cp1252") and b"sigma=" in said


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("format", ["siemens", "ge", "csv"])
def test_a_file_name_that_is_not_text_is_exported(tmp_path, format):
    protocol, path = nsht.design_protocol(), tmp_path / os.fsdecode(b"t\xeate.txt")
    nsht.save_protocol(protocol, path, format)
    assert len(nsht.load_protocol(path, format).gradients) == len(protocol.gradients)


@pytest.mark.parametrize(
    ("format", "words"),
    [
        ("ge", ["MR30.0", "/srv/nfs/psd/usr/etc", "/usr/g/bin"]),
        ("siemens", ["weightings</th><td>2", "1</th><td>0 ", "2</th><td>4000"]),
    ],
)
def test_the_sheets_name_each_softwares_folder_and_both_weightings(tmp_path, format, words):
    sheet = next(
        p
        for p in nsht.save_protocol(nsht.design_protocol(), tmp_path, format)
        if p.suffix == ".html"
    )
    assert [word for word in words if word not in sheet.read_text("utf-8")] == []
