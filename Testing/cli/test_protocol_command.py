import json

import numpy as np
import pytest
from PIL import Image

from nsht.cli.main import run
from nsht.sampling.sphere import spiral


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("mine.b", np.column_stack([spiral(30), np.full(30, 2000)]))
    return tmp_path


def nsht(line):
    return run(["protocol", *line.split()])


def test_a_design_is_written_with_its_sheet(folder, capsys):
    assert nsht("--bmax 4000 --shells 4 --b0 6 --tr 3 --format siemens -o a.dvs") == 0
    out = capsys.readouterr().out
    assert "100 volumes" in out and "5 min 00 s" in out and "1.113" in out and "phantom" in out
    assert "[directions=100]" in (folder / "a.dvs").read_text()
    assert (folder / "a_siemens_sheet.html").exists()


def test_a_table_is_set_beside_the_ring_scheme_and_converted(folder, capsys):
    assert nsht("--from mine.b --json -o out/mine.bval") == 0
    report = json.loads(capsys.readouterr().out)
    assert report["scheme"] is None
    assert (report["shells"][0]["count"], report["ring_scheme"]["shells"][0]["count"]) == (30, 28)
    assert np.allclose(np.loadtxt("out/mine.bvec").T, spiral(30) * [-1, 1, 1], atol=1e-7)
    assert nsht("--from mine.b") == 0
    assert "30  |" in capsys.readouterr().out


def test_the_picture_has_a_column_for_each_table():
    assert nsht("--from mine.b --name $a^{$ --preview both.png") == 0
    with Image.open("both.png") as picture:
        pixels = np.asarray(picture.convert("RGB"))
    for half in np.array_split(pixels, 2, axis=1):
        assert np.all(half == (0xD5, 0x5E, 0x00), axis=-1).sum() > 1000


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--format ge", "-o"),
        ("-o a.txt", "--format"),
        ("--lmax 9 -o a.b", "even"),
        ("--lmax 16,16 -o a.dat", "300"),
        ("-o a.b --preview a.gif", ".png"),
        ("-o mine.b", "--force"),
        ("--from mine.b --shells 2", "as it is"),
        ("--from absent.b", "does not exist"),
        ("--count 6", "--from"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(folder, capsys, line, words):
    assert nsht(line) != 0
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message
    assert [path.name for path in folder.iterdir()] == ["mine.b"]


def test_the_forecast_stands_beside_that_of_the_users_table(capsys):
    assert nsht("--from mine.b --json") == 0
    assert json.loads(capsys.readouterr().out)["forecast"] is None
    assert nsht("--from mine.b --snr 15 --json") == 0
    report = json.loads(capsys.readouterr().out)
    own, ring = report["forecast"], report["ring_scheme"]["forecast"]
    assert own != ring and own["snr"] == ring["snr"] == 15
    assert nsht("--from mine.b --snr 15") == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "crossings" in line)
    assert line.split()[-3::2] == [f"{each['crossings_found']:.0%}" for each in (own, ring)]


def test_the_snr_is_taken_from_a_scan_as_info_gives_it(folder, capsys):
    assert run(["simulate", "-o", "dwi.nii.gz", "--snr", "12"]) == 0
    capsys.readouterr()
    assert run(["info", "dwi.nii.gz", "--json"]) == 0
    snr = json.loads(capsys.readouterr().out)["snr"]
    assert nsht("--preset clinical --snr dwi.nii.gz --json") == 0
    assert json.loads(capsys.readouterr().out)["forecast"]["snr"] == snr
    for wrong in ("high", "0", "nan"):
        assert nsht(f"--snr {wrong} -o a.b") == 1
    assert not (folder / "a.b").exists()
