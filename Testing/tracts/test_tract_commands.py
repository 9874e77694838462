"""``nsht track``, ``nsht measure``, and tracts in ``nsht render``."""

import csv
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

import nsht
from nsht.cli.main import run
from nsht.formats.measurements import as_text
from nsht.tracts.streamlines import CAUTION


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A scan, its default result and one with the fibre ODF, and masks."""
    folder = tmp_path_factory.mktemp("tracts")
    scan = nsht.simulate(nsht.design_protocol(2000, lmax=6).gradients, shape=(24, 24, 6))
    nsht.save_scan(scan, folder / "dwi.nii")
    nsht.save_result(nsht.reconstruct(scan), folder / "plain")
    result = nsht.reconstruct(scan, nsht.Settings(outputs=("fod", "fa", "md")))
    nsht.save_result(result, folder / "result")
    white = (result["fa"] > 0.5).astype(np.uint8)
    shifted = scan.affine + np.eye(4, k=3) * 5
    for name, voxels, affine in (
        ("white", white, scan.affine),
        ("empty", 0 * white, scan.affine),
        ("shifted", white, shifted),
    ):
        nib.save(nib.Nifti1Image(voxels, affine), folder / f"{name}.nii.gz")
    return folder


@pytest.fixture
def command(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    return lambda line: (run(line.replace("@", f"{tmp_path}/").split()), *capsys.readouterr())


@pytest.mark.parametrize("source", ["dwi.nii", "result", "result/report.json", "plain"])
def test_track_needs_no_option_and_cautions_once(command, source, folder, tmp_path):
    code, out, errors = command(f"track {source} -o @a.tck --seed white.nii.gz --count 50")
    assert code == 0 and out.count(CAUTION) == 1
    assert ("diffusion ODF is followed" in errors) == (source == "plain")
    tracts, result = nsht.load_tracts(tmp_path / "a.tck"), nsht.load_result(folder / "result")
    assert len(tracts) == 50
    assert np.mean(tracts.sampled(result["fa"], result.affine) > 0.2) > 0.9


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dwi.nii -o @a.tck --seed empty.nii.gz", "seed region is empty"),
        ("dwi.nii -o @a.tck --include shifted.nii.gz", "lies elsewhere"),
        ("dwi.nii -o @a.txt", "must end in"),
        ("result -o @a.trx --seed -400,0,0", "no fibre to follow"),
        ("result -o @a.trk --seed 1,2,3,4,5", "box has 6"),
        ("result -o @a.vtk --seed 0,0,0 --seed 1,1,1", "one --seed"),
        ("result -o @a.tck --align off", "already fitted"),
        ("result dwi.nii -o @a.tck", "one result"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_no_file(command, line, message, tmp_path):
    code, _, errors = command(f"track {line}")
    assert code and message in errors and errors.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_the_table_holds_the_figures_of_the_mask_and_of_the_tract(command, folder, tmp_path):
    result = nsht.load_result(folder / "result")
    corners = np.array([[8, 9, 3, 1], [13, 9, 3, 1]]) @ result.affine[:3].T
    nsht.save_tracts(nsht.Tracts(corners, [2], result.affine, (24, 24, 6)), tmp_path / "007.trk")
    regions = "--region white.nii.gz --region @007.trk --region empty.nii.gz"
    assert command(f"measure result {regions} -o @t.csv")[0] == 0
    with open(tmp_path / "t.csv", encoding="utf-8-sig") as file:
        rows = {(row["region"], row["map"]): row for row in csv.DictReader(file)}
    for region, voxels in ("white", result["fa"] > 0.5), ("'007", np.s_[8:14, 9, 3]):
        row, values = rows[region, "md"], result["md"][voxels]
        found = [float(row[name]) for name in ("mean", "sd", "median", "volume_mm3")]
        expected = values.mean(), values.std(ddof=1), np.median(values), 8 * len(values)
        np.testing.assert_allclose(found, expected, rtol=1e-5)
        assert (row["unit"], row["format_version"]) == ("mm^2/s", "1")
    assert (rows["empty", "fa"]["mean"], rows["empty", "fa"]["voxels"]) == ("", "0")


def test_voxels_that_were_not_reconstructed_do_not_lower_a_mean():
    fa = np.zeros((4, 4, 4))
    fa[:1] = 0.5
    (row,) = nsht.measure(nsht.Reconstruction({"fa": fa}, np.eye(4), {}), {"=1": fa >= 0})
    assert (row["region"], row["mean"], row["voxels"], row["voxels_left_out"]) == (
        "=1",
        0.5,
        16,
        48,
    )


def test_names_stay_text_in_a_spreadsheet():
    for name in "=1+1", "007", "1-2", "+A1", "-5", "@x", " =1", "1e5", "TRUE", "MAR1", "Sept 2":
        assert as_text(name) == f"'{name}"
    for name in "left CST", "Marginal", "Äußere Kapsel":
        assert as_text(name) == name
    assert as_text("a;=1\n=2") == "a =1 =2"


def test_a_picture_shows_tracts_on_their_side_and_in_their_colour(ring_and_bar):
    result = replace(ring_and_bar, maps={"fa": np.ones((41, 41, 41))}, affine=np.eye(4))
    # A bar along S on the patient's right, and behind the slice one along R at the top.
    points = [(35, 20, 5), (35, 20, 30), (5, 8, 37), (30, 8, 37)]
    tracts = nsht.Tracts(points, [2, 2], np.eye(4), (41, 41, 41))

    def places(channel, **options):
        picture = nsht.render(result, tracts=tracts, plane="coronal", slice=20, size=400, **options)
        pixels = np.array(picture, int)[:440]
        return np.argwhere(2 * pixels[..., channel] - pixels.sum(axis=2) > 40)

    assert places(2)[:, 1].max() < 120 and places(2, neurological=True)[:, 1].min() > 320
    assert places(0)[:, 0].max() < 100
    assert len(places(2, slab=4)) and not len(places(0, slab=4))
    with pytest.raises(nsht.NSHTError, match="outside this result"):
        nsht.render(result, tracts=replace(tracts, points=tracts.points + 200))
