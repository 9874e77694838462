"""No command or function replaces an input, or a file that we did not write, even with force."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import nrrd
import numpy as np
import pytest

import nsht
from nsht.cli.main import run
from nsht.formats.protocols.catalogue import FORMATS

QUICK = "--lambda 0 --outputs odf,gfa,baseline"
RELEASED = Path(__file__).parent / "result_version_1"


def command(line):
    return run(line.split())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    protocol = nsht.design_protocol(2000, 1, 4)
    scan = nsht.simulate(protocol.gradients, shape=(12, 12, 4))
    for name in ("dwi.nii.gz", "mine/baseline.nii.gz"):
        nsht.save_scan(scan, folder / name)
    (folder / "dwi.json").write_text("{}")
    nsht.save_protocol(protocol, folder / "protocol.b")
    nsht.save_result(nsht.reconstruct(scan, nsht.Settings(lambda_angular=0)), folder / "out")
    header = {
        "space": "right-anterior-superior",
        "space directions": np.vstack([np.eye(3), [np.nan] * 3]),
        "encoding": "raw",
    }
    nrrd.write(str(folder / "detached.nhdr"), scan.data, header)
    (folder / "detached.raw").rename(folder / "voxels.nii")
    text = (folder / "detached.nhdr").read_text().replace("detached.raw", "voxels.nii")
    (folder / "detached.nhdr").write_text(text)
    return folder


@pytest.fixture(autouse=True)
def folder(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "here"))
    # The real sample is a whole brain, and takes seconds.
    small = replace(nsht.load_scan("dwi.nii.gz"), inputs=frozenset())
    monkeypatch.setattr("nsht.scan.simulated.sample_scan", lambda: small)
    os.symlink("out", "alias")
    os.symlink("out/gfa.nii.gz", "soft.nii.gz")
    os.link("out/gfa.nii.gz", "hard.nii.gz")
    os.symlink("out/odf_sh.nii.gz", "drawn.png")
    shutil.copy("out/gfa.nii.gz", "anatomy.png")


@pytest.mark.parametrize(
    "line",
    [
        f"reconstruct mine/baseline.nii.gz -o mine {QUICK}",
        f"reconstruct dwi.nii.gz --mask out/gfa.nii.gz -o out {QUICK}",
        f"reconstruct dwi.nii.gz --mask out/gfa.nii.gz -o alias {QUICK}",
        f"reconstruct dwi.nii.gz --mask soft.nii.gz -o mine/../out {QUICK}",
        f"reconstruct dwi.nii.gz --mask hard.nii.gz -o out {QUICK}",
        f"reconstruct dwi.nii.gz --sigma out/baseline.nii.gz -o out {QUICK}",
        "correct dwi.nii.gz -o dwi.nii.gz",
        "correct dwi.nii.gz -o dwi.nii",
        "correct dwi.nii.gz --grad protocol.b -o dwi.nii",
        "correct detached.nhdr --grad protocol.b -o voxels.nii",
        "protocol --from protocol.b -o protocol.b",
        "protocol --from dwi.nii.gz -o dwi.json",
        "protocol --from dwi.bval -o dwi.bvec",
        "simulate --protocol dwi.bval -o dwi.nii.gz",
        "render out -o drawn.png",
        "render out --background anatomy.png -o anatomy.png",
    ],
)
def test_a_command_spares_its_inputs(line, capsys):
    before = contents()
    assert command(f"{line} --force") == 1
    assert "is an input" in capsys.readouterr().err
    assert contents() == before


def test_the_functions_spare_their_inputs_after_a_change_of_folder(monkeypatch):
    scan = nsht.load_scan("dwi.nii.gz", mask="soft.nii.gz")
    made = nsht.reconstruct(scan, nsht.Settings(outputs="gfa"))
    read, protocol = nsht.load_result("alias", outputs="peaks"), nsht.load_protocol("protocol.b")
    assert "dwi" not in json.dumps(made.report) + repr(made) + repr(scan)
    monkeypatch.chdir("mine")
    for attempt in (
        lambda: nsht.save_scan(scan, "../dwi.nii.gz", force=True),
        lambda: nsht.save_result(made, "../out", force=True),
        lambda: nsht.save_result(read, "../out", force=True),
        lambda: nsht.save_protocol(protocol, "../protocol.b", force=True),
        lambda: nsht.render(read, "../drawn.png", force=True),
        lambda: nsht.render(read, "../anatomy.png", background="../anatomy.png", force=True),
    ):
        with pytest.raises(nsht.NSHTError, match="is an input"):
            attempt()


def test_a_dicom_file_is_an_input_but_a_result_beside_it_is_not(scans, capsys):
    shutil.unpack_archive(scans / "dicom_canon_enhanced/dicom.zip", "dicom")
    file = max((path for path in Path("dicom").rglob("*") if path.is_file()), key=os.path.getsize)
    line = ["protocol", "--from", "dicom", "--format", "csv", "--force", "-o"]
    assert run([*line, str(file)]) == 1
    assert "is an input" in capsys.readouterr().err
    assert run([*line, "dicom/table.csv"]) == run([*line, "dicom/table.csv"]) == 0


def test_an_input_stays_when_the_rest_of_its_result_goes():
    line = "reconstruct dwi.nii.gz --mask out/gfa.nii.gz -o out --lambda 0 --outputs odf --force"
    assert command(line) == 0
    assert sorted(os.listdir("out")) == ["gfa.nii.gz", "odf_sh.nii.gz", "report.json"]


@pytest.mark.parametrize(
    ("theirs", "line"),
    [
        ("new/report.json", f"reconstruct dwi.nii.gz -o new {QUICK}"),
        ("new/gfa.nii.gz", f"reconstruct dwi.nii.gz -o new {QUICK}"),
        ("out/gfa.nii.gz", f"reconstruct dwi.nii.gz -o out {QUICK}"),
        ("new/odfs.png", "demo -o new"),
        ("new/dwi.bvec", "demo -o new"),
        ("out/notes.txt", "demo -o other"),
        ("new/validation.csv", "validate -o new"),
        ("new/a.bval", "simulate --shape 4,4,4 -o new/a.nii.gz"),
        ("out/notes.txt", "simulate --shape 4,4,4 -o dwi.nii"),
        ("new/a_siemens_sheet.html", "protocol -o new/a.dvs"),
        ("new/a.bvec", "protocol -o new/a.bval"),
        *((f"new/{f.file_name}", f"protocol -o new --format {key}") for key, f in FORMATS.items()),
    ],
)
def test_a_command_spares_what_it_did_not_write(theirs, line, capsys):
    Path("new").mkdir()
    nsht.save_scan(
        nsht.simulate(nsht.load_protocol("protocol.b").gradients, shape=(4, 4, 4)),
        "other/dwi.nii.gz",
    )
    report = {"format_version": 1, "software": "other", "files": {"gfa": "gfa.nii.gz"}}
    Path(theirs).write_text(json.dumps(report) if "json" in theirs else "0.6 0.8 0 1000\n")
    before = contents()
    assert command(f"{line} --force") == 1
    assert "is not as nsht wrote it" in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize("key", FORMATS)
def test_an_earlier_export_is_ours(key):
    line = f"protocol -o new/ --format {key} --force"
    assert command(f"{line} --shells 2") == command(f"{line} --lmax 2") == command(line) == 0
    assert len(nsht.load_protocol(f"new/{FORMATS[key].file_name}").gradients) == 49


@pytest.mark.parametrize("kind", ["released", "compressed", "plain"])
def test_a_map_that_was_edited_is_no_longer_ours(kind):
    result = nsht.load_result("out")
    if kind == "released":
        shutil.copytree(RELEASED, "earlier")
    else:
        nsht.save_result(result, "earlier", compress=kind == "compressed")
    shutil.copytree("earlier", "untouched")
    nsht.save_result(result, "untouched", compress=False, force=True)
    assert not list(Path("untouched").glob("*.gz"))

    [path] = Path("earlier").glob("gfa.*")
    image = nib.load(path, mmap=False)
    nib.save(nib.Nifti1Image(image.get_fdata() / 2, image.affine, image.header), path)
    with pytest.raises(nsht.NSHTError, match="is not as nsht wrote it"):
        nsht.save_result(result, "earlier", compress=kind != "plain", force=True)


@pytest.mark.parametrize("name", ["odf_sh.nii.gz", "report.json"])
def test_a_file_of_ours_that_was_cut_short_is_still_ours(name):
    os.truncate(f"out/{name}", 70)
    assert command(f"reconstruct dwi.nii.gz -o out {QUICK} --force") == 0
    assert len(os.listdir("out")) == 1 + len(nsht.load_result("out").maps) == 4


def test_the_demo_replaces_its_own_files_and_those_of_version_1():
    sample = nsht.load_scan("dwi.nii.gz")
    small = nsht.simulate(sample.gradients)
    nsht.save_scan(small, "demo/dwi.nii.gz")
    nsht.render(nsht.load_result("out"), "demo/odfs.png", size=100)
    assert command("demo --force") == 1
    shutil.copytree(RELEASED, "demo", dirs_exist_ok=True)
    assert command("demo --force") == 0
    assert nsht.load_scan("demo/dwi.nii.gz").shape == sample.shape
    assert command("demo") == 1 and command("demo --force") == 0


def test_version_1_killed_in_the_middle_of_a_save_is_put_right():
    shutil.copytree(RELEASED, "killed/.nsht-earlier")
    Path("killed/.nsht-earlier/incoming").write_text("gfa.nii.gz\nreport.json")
    shutil.copy("out/gfa.nii.gz", "killed")
    assert command(f"reconstruct dwi.nii.gz -o killed {QUICK}") == 1
    for file in RELEASED.iterdir():
        assert Path("killed", file.name).read_bytes() == file.read_bytes()
    assert sorted(os.listdir("killed")) == sorted(os.listdir(RELEASED))


def test_a_file_that_is_named_outright_may_be_replaced():
    for name in ("a.png", "a.b", "a.nii.gz", "a.bval", "a.bvec"):
        Path(name).write_text("mine")
    for line in ("render out --size 100 -o a.png", "protocol -o a.b", "simulate -o a.nii.gz"):
        assert command(line) == 1 and command(f"{line} --force") == 0
    assert not any(path.read_bytes() == b"mine" for path in Path().glob("a.*"))


def test_a_response_is_written_beside_the_result_unless_the_name_is_taken(capsys):
    assert command("simulate --shape 24,24,8 --bmax 2000 --lmax 6 -o large.nii") == 0
    line = "reconstruct large.nii --align off --outputs fod --force -o"
    assert command(f"{line} out") == 0
    written = np.loadtxt("out/response.txt")
    np.testing.assert_array_equal(written[1:], nsht.load_result("out").report["response"])
    assert command(f"{line} out --response out") == 1
    assert "report.json is an input" in capsys.readouterr().err
    Path("mine/response.txt").write_text("theirs")
    assert command(f"{line} mine --response out/response.txt") == 0
    assert Path("mine/response.txt").read_text() == "theirs"
    assert command(f"{line} out --outputs gfa") == 0 and not Path("out/response.txt").exists()
