"""Responses that are brought to a run: ours, and MRtrix3's."""

import json

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nsht import NSHTError, Settings, load_result, load_scan, reconstruct, save_result, save_scan
from nsht.bases.harmonics import SQRT_4PI
from nsht.calibration.given_response import GivenResponse, response_text
from nsht.cli.main import run
from nsht.sampling.directions import axis_angles
from voxel_support import fibres, model_of, noisy, shells

FOD = ("fod", "fod_peaks")
TABLE = shells(30, 1000, 2500)
WHITE = noisy(fibres(TABLE, 200)[1], 0.02)
TEXT = "# Shells: 0,1000,2500\n200 0 0\n100 -40 8\n44 -30 12\n"
ZONAL = np.array([[100, -40, 8, 0, 0], [44, -30, 12, 0, 0]]) * SQRT_4PI / 200


def used(path, content, **settings):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return model_of(TABLE, WHITE, sigma=0.02, response=path, **settings).response


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.partition("\n")[2],
        TEXT.replace("\n", "\r\n").replace("0 ", "0\t").encode("utf-8-sig"),
        TEXT.replace("\n", "\r").encode("utf-16"),
        "# Shells: 5,300,995,2510\n200 0 0\n160 -20 1\n100,-40,8\n\n44 -30 12 # outer",
    ],
)
def test_a_response_is_scaled_by_its_baseline_and_matched_by_b(tmp_path, content):
    np.testing.assert_allclose(used(tmp_path / "wm.txt", content), ZONAL)
    np.testing.assert_allclose(used(tmp_path / "wm.txt", content, shells=[2500]), ZONAL[1:])


@pytest.mark.parametrize("content", ["440 -300 120", "440\n-300\n120\n"])
def test_one_without_a_baseline_takes_the_size_of_the_scans_own(tmp_path, content):
    response = used(tmp_path / "wm.txt", content, shells=[2500])
    own = model_of(TABLE, WHITE, sigma=0.02, shells=[2500]).response
    np.testing.assert_allclose(response[0], np.array([44, -30, 12, 0, 0]) / 44 * own[0, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# Shells: 0,1000,3000\n200 0\n100 -40\n44 -30", "b=1000, 3000, but .* b=1000, 2500"),
        ("100 -40 8", "1 unnamed shell"),
        ("# Shells: 0,1000,2500\n200\n100\n44", "does not hold a fibre's"),
        ("200\n100\n44", "does not hold a fibre's"),
        (TEXT.replace("-40", "nan"), "does not hold"),
        (TEXT.replace("44 -30 12\n", ""), "does not hold"),
        (TEXT + "# format version 2", "newer version"),
        ('{"format_version": 1, "response": null, "shells": []}', "result with a fibre ODF"),
        ("", "does not hold"),
    ],
)
def test_what_is_not_this_scans_fibre_is_refused(tmp_path, content, message):
    with pytest.raises(NSHTError, match=message):
        used(tmp_path / "wm.txt", content)


@given(st.text("0123456789-. ,\n#e{}[]Shls:", max_size=40))
def test_any_text_gives_a_response_or_our_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(text)
    try:
        assert np.isfinite(GivenResponse.of(path).zonal).all()
    except NSHTError as error:
        assert "any.txt" in str(error)


def test_settings_keep_the_response_when_its_file_is_gone(tmp_path):
    (path := tmp_path / "wm.txt").write_text(TEXT)
    settings = Settings(response=path)
    path.unlink()
    assert Settings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings
    with pytest.raises(NSHTError, match="cannot be read"):
        Settings(response=path)


def test_a_results_response_gives_that_result_again_and_serves_a_cohort(tmp_path):
    scan = model_of(TABLE, WHITE).scan
    first = reconstruct(scan, Settings(outputs=FOD))
    save_result(first, tmp_path / "first")
    assert (tmp_path / "first/response.txt").read_text() == response_text(first.report)
    for source in "first", "first/report.json", "first/response.txt":
        again = reconstruct(scan, Settings(outputs=FOD, response=tmp_path / source))
        np.testing.assert_allclose(again["fod"], first["fod"], atol=1e-5)

    other = model_of(TABLE, noisy(fibres(TABLE, 200, axial=1.2e-3)[1], 0.02)).scan
    (folder := tmp_path / "bids/sub-01/dwi").mkdir(parents=True)
    save_scan(other, folder / "sub-01_dwi.nii.gz")
    options = ["-o", tmp_path / "out", "--outputs", "fod", "--response", tmp_path / "first"]
    assert run(["batch", str(tmp_path / "bids"), *map(str, options)]) == 0
    (report,) = (tmp_path / "out").rglob("sub-01*report.json")
    assert load_result(report).report["response"] == first.report["response"]


def test_mrtrix_and_we_read_each_others_responses(scans, mrtrix, tmp_path):
    stem = scans / "mrtrix_multishell/dwi"
    dwi = f"{stem}.nii.gz", "-fslgrad", f"{stem}.bvec", f"{stem}.bval"
    scan = load_scan(dwi[0])
    own = reconstruct(scan, Settings(outputs=FOD))
    heights = np.linalg.norm(own["fod_peaks"][..., :3], axis=-1)
    white = heights > np.quantile(heights, 0.97)
    save_result(own, tmp_path / "own")
    mrtrix(
        "mrconvert", tmp_path / "own/fod_peaks.nii.gz", "-coord", 3, "0:2", tmp_path / "axes.nii"
    )
    nib.save(nib.Nifti1Image(white.astype("u1"), scan.affine), tmp_path / "white.nii")
    mrtrix("mrconvert", *dwi, tmp_path / "dwi.mif")
    mrtrix("amp2response", *(tmp_path / n for n in ("dwi.mif", "white.nii", "axes.nii", "wm.txt")))
    theirs = reconstruct(scan, Settings(outputs=FOD, response=tmp_path / "wm.txt"))
    np.testing.assert_allclose(theirs.report["response"], own.report["response"], atol=0.15)
    angles = axis_angles(theirs["fod_peaks"][white][:, :3], own["fod_peaks"][white][:, :3])
    assert np.median(angles) < 1.5

    fod, mask = tmp_path / "fod.nii", ("-mask", tmp_path / "white.nii")
    mrtrix("dwi2fod", "msmt_csd", *dwi, tmp_path / "own/response.txt", fod, *mask)
    integral = nib.load(fod).get_fdata()[white][:, 0] * SQRT_4PI
    assert np.median(
        integral / own["fod"][white][:, 0] / SQRT_4PI / scan.data[white][:, 0]
    ) == pytest.approx(1, abs=0.1)
