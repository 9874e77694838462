import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import nibabel
import numpy as np
import psutil
import pytest

from cohort_support import (
    QUICK,
    add_scan,
    batch,
    reports,
    rewritten,
    scan_processes,
    snapshot,
    wait_for,
)
from nsht.cli.main import run
from nsht.cohort import runners
from nsht.cohort.dataset import find_scans
from nsht.cohort.job import Job, Recipe
from nsht.formats.load_scan import load_scan
from nsht.reconstruction.run import reconstruct
from nsht.reconstruction.settings import Settings

NAMES = ["sub-01_ses-a_run-1", "sub-02"]


@pytest.fixture(scope="module")
def finished_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for seed, name in enumerate(NAMES):
        image = add_scan(folder / "raw", name, seed=seed)
    for kind in ("bval", "bvec"):
        image.with_name(f"sub-02_dwi.{kind}").rename(folder / "raw" / f"dwi.{kind}")
    assert batch(folder, "--jobs", "2") == 0
    return folder


@pytest.fixture
def finished(finished_once, tmp_path):
    return shutil.copytree(finished_once, tmp_path / "moved é")


def test_derivatives_have_bids_names_and_each_scans_own_values(finished):
    description = json.loads((finished / "out/dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"
    assert list(reports(finished / "out")) == NAMES
    for image in finished.glob("raw/**/*_dwi.nii.gz"):
        expected = reconstruct(load_scan(image))
        stem = str(finished / "out" / image.relative_to(finished / "raw")).removesuffix(
            "dwi.nii.gz"
        )
        for name, label in (("odf", "odf"), ("gfa", "gfa"), ("signal", "signalsh")):
            saved = nibabel.load(f"{stem}model-nsht_param-{label}_dwimap.nii.gz")
            np.testing.assert_allclose(saved.get_fdata(), expected[name], atol=1e-5)
            np.testing.assert_allclose(saved.affine, expected.affine, atol=1e-4)
    assert not list(finished.glob("out/**/.nsht*"))


def test_a_cohorts_result_can_be_drawn(finished):
    report = reports(finished / "out")["sub-02"]
    assert run(["render", str(report), "-o", str(finished / "a.png"), "--size", "200"]) == 0
    assert (finished / "a.png").read_bytes().startswith(b"\x89PNG")


def test_running_again_does_nothing_even_after_a_move(finished, capsys):
    before = snapshot(finished)
    assert batch(finished, "--update", "--threads", "1") == 0
    assert snapshot(finished) == before
    assert "2 scans: 2 already done" in capsys.readouterr().out


@pytest.mark.parametrize("damage", ["truncated map", "truncated report", "killed while renaming"])
def test_an_incomplete_result_is_made_again(finished, damage):
    report = reports(finished / "out")["sub-02"]
    victim = {
        "truncated map": next(report.parent.glob("*gfa*")),
        "truncated report": report,
        "killed while renaming": report.with_name(".sub-02.incomplete"),
    }[damage]
    victim.write_text("{")
    report.with_name(".sub-02_model.0a1b2c3d.partial").touch()
    before = snapshot(finished)
    assert batch(finished) == 0
    assert rewritten(finished, before) == {"sub-02"}
    assert not list(report.parent.glob(".*"))


def test_changed_settings_replace_results_only_when_told_to(finished, capsys):
    before, options = snapshot(finished), ["--outputs", "gfa", "--no-compress"]
    assert batch(finished, *options) == 1
    assert "outputs, compress. Give --update" in capsys.readouterr().out
    assert snapshot(finished) == before

    assert batch(finished, *options, "--update", "--participant-label", "02") == 0
    assert rewritten(finished, before) == {"sub-02"}
    maps = [path.name for path in finished.glob("out/sub-02/dwi/*.nii*")]
    assert maps == ["sub-02_model-nsht_param-gfa_dwimap.nii"]
    assert "1 out of date, 1 done" in (finished / "out/index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("changed", ["image", "bval"])
def test_a_changed_input_outdates_only_its_own_scan(finished, changed, capsys):
    if changed == "image":
        add_scan(finished / "raw", "sub-02", seed=9)
    else:
        table = finished / "raw/dwi.bval"
        table.write_text(table.read_text().replace("2000", "2500"))
    before = snapshot(finished)
    assert batch(finished) == 1
    assert f"made: the {changed} file." in capsys.readouterr().out
    assert batch(finished, "--update") == 0
    assert rewritten(finished, before) == {"sub-02"}


def test_a_newer_versions_result_is_replaced_only_by_force(finished, capsys):
    report = reports(finished / "out")["sub-02"]
    report.write_text(json.dumps(json.loads(report.read_text()) | {"format_version": 99}))
    before = snapshot(finished)
    assert batch(finished, "--update") == 1
    assert "newer version" in capsys.readouterr().out
    assert snapshot(finished) == before
    assert batch(finished, "--force", "--participant-label", "sub-02") == 0
    assert rewritten(finished, before) == {"sub-02"}


@pytest.mark.parametrize(
    "damage",
    [
        lambda report: "[" * 100_000,
        lambda report: json.dumps(report | {"extra": json.loads("[" * 500 + "]" * 500)}),
        lambda report: json.dumps(report | {"shells": None}),
        lambda report: json.dumps(report | {"method": "unheard of"}),
        lambda report: json.dumps(report | {"format_version": "one"}),
        lambda report: json.dumps(report | {"stamps": [1]}),
        lambda report: json.dumps(report | {"batch": report["batch"] | {"snr": "high"}}),
        lambda report: json.dumps(report | {"batch": report["batch"] | {"fingerprint": {}}}),
        lambda report: json.dumps(report, indent=2).replace(":", ";", 9).replace(";", ":", 8),
        lambda report: "null",
    ],
)
def test_a_damaged_report_fails_its_own_scan_with_a_message(finished, capsys, damage):
    report = reports(finished / "out")["sub-02"]
    report.write_text(damage(json.loads(report.read_text())))
    assert batch(finished) == 1
    printed = capsys.readouterr()
    assert "_report.json is damaged. To make the result again, give --force" in printed.out
    assert "1 failed, 1 already done" in printed.err
    assert "is damaged" in (finished / "out/index.html").read_text(encoding="utf-8")


def test_force_mends_a_damaged_report_but_spares_an_edited_map(finished, capsys):
    first, second = reports(finished / "out").values()
    second.write_text("[" * 100_000)
    [edited] = first.parent.glob("*-gfa_*")
    image = nibabel.load(edited)
    nibabel.save(nibabel.Nifti1Image(image.get_fdata() * 2, image.affine, image.header), edited)
    content = edited.read_bytes()
    assert batch(finished, "--force", *QUICK) == 1
    assert edited.read_bytes() == content
    assert "is not as nsht wrote it" in capsys.readouterr().out
    assert [path.name for path in second.parent.glob("*.nii*")] == [
        "sub-02_model-nsht_param-gfa_dwimap.nii.gz"
    ]


def test_another_datasets_description_and_page_stay(tmp_path, capsys):
    add_scan(tmp_path / "raw", "sub-01")
    (tmp_path / "out").mkdir()
    theirs = {"dataset_description.json": '{"Name": "Theirs"}', "index.html": "<p>", "README": "?"}
    for name, text in theirs.items():
        (tmp_path / "out" / name).write_text(text)
    assert batch(tmp_path, "--force", *QUICK) == 1
    assert "index.html already exists" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in (tmp_path / "out").iterdir()} == theirs
    (tmp_path / "out/index.html").unlink()
    assert batch(tmp_path, "--force", *QUICK) == batch(tmp_path, *QUICK) == 0
    for name in ("dataset_description.json", "README"):
        assert (tmp_path / "out" / name).read_text() == theirs[name]


def test_bad_scans_are_reported_and_the_rest_are_done(tmp_path, capsys):
    images = [add_scan(tmp_path / "raw", f"sub-{n}") for n in range(4)]
    images[1].write_bytes(images[1].read_bytes()[:500])
    images[2].with_name("sub-2_dwi.bvec").unlink()
    with ThreadPoolExecutor() as pool:
        code = pool.submit(batch, tmp_path)
        wait_for(lambda: scan_processes(psutil.Process()))[0].kill()
    assert code.result() == 1
    assert list(reports(tmp_path / "out")) == ["sub-3"]
    printed, page = capsys.readouterr(), (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert "4 scans: 3 failed, 1 done" in printed.err
    for cause in ("sub-0: failed. Its process", "sub-1_dwi.nii.gz", "No .bvec file"):
        assert cause in printed.out
        assert cause.split(". ")[-1] in page
    assert tmp_path.name not in page


def test_a_run_of_one_participant_keeps_what_the_page_said_of_the_others(finished):
    add_scan(finished / "raw", "sub-03").write_bytes(b"not an image")
    assert batch(finished) == 1
    add_scan(finished / "raw", "sub-04")
    assert batch(finished, "--participant-label", "02", "--fix-table", "flip-x", "--update") == 0
    page = (finished / "out/index.html").read_text(encoding="utf-8")
    assert "4 scans: 1 failed, 1 not run, 1 done, 1 already done" in page
    assert "sub-03_dwi.nii.gz has no whole NIfTI header" in page

    add_scan(finished / "raw", "sub-03")
    assert batch(finished, "--participant-label", "03") == 0
    assert not list(finished.glob("out/**/*failure*"))


# Holds the second scan's process at its start for as long as the gate exists. Without it, that scan
# may be finished before the test gets its turn to stop the batch.
GATE = """
import pathlib, sys, time
folder = pathlib.Path(__file__).parent
if "nsht.cohort.worker" in sys.orig_argv and any(folder.glob("out/sub-01/*/*/*_report.json")):
    (folder / "waiting").touch()
    while (folder / "gate").exists():
        time.sleep(0.01)
"""


@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_stopping_a_batch_stops_its_scans_and_it_resumes(tmp_path, how, capsys):
    for name in NAMES:
        add_scan(tmp_path / "raw", name)
    (tmp_path / "sitecustomize.py").write_text(GATE)
    (tmp_path / "gate").touch()
    paths = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    command = [sys.executable, "-m", "nsht", "batch", tmp_path / "raw", "-o", tmp_path / "out"]
    with psutil.Popen([*command, *QUICK], env=os.environ | {"PYTHONPATH": paths}) as process:
        try:
            wait_for((tmp_path / "waiting").exists)
            [scan] = scan_processes(process)
            assert batch(tmp_path, "--force", "--lambda", "0") == 1
            assert "Another run" in capsys.readouterr().err
            getattr(process, how)()
        finally:
            (tmp_path / "gate").unlink()
    wait_for(lambda: has_ended(scan))
    assert list(reports(tmp_path / "out")) == NAMES[:1]
    before = snapshot(tmp_path)
    assert batch(tmp_path, *QUICK) == 0
    assert rewritten(tmp_path, before) == {"sub-02"}
    assert not list(tmp_path.glob("out/**/.nsht*"))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_scan_that_ends_between_two_heartbeats_saves_nothing_for_a_dead_batch(tmp_path):
    add_scan(tmp_path / "raw", "sub-01")
    [scan] = find_scans(tmp_path / "raw")
    job = Job(scan, tmp_path / "out", Recipe(Settings(lambda_angular=0, outputs="gfa")))
    # Its output is still read, so only the closed input tells it that the batch has gone.
    command = [sys.executable, "-m", "nsht.cohort.worker"]
    done = subprocess.run(command, input=pickle.dumps(job), capture_output=True)
    assert done.stdout.split() == [b"?"] and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("raw", ["--force"], "raw dataset"),
        ("raw/sub-02/new", [], "raw dataset"),
        ("other", [], "another dataset"),
        ("new", ["--lmax", "3"], "even number"),
        ("new", ["--mask", "absent.nii"], "absent.nii"),
        ("new", ["--participant-label", "01,7"], "sub-7"),
        ("new", ["--mask", __file__], "not a NIfTI"),
        ("new", ["--fix-table", "flipx"], "not a table fix"),
        ("new", ["--scheduler", ""], "no scheduler's address"),
        ("new", ["--scheduler", "tpc://127.0.0.1:8786"], "no scheduler's address"),
        ("new", ["--scheduler", "127.0.0.1"], "no scheduler's address"),
        ("new", ["--scheduler", "", "--jobs", "2"], "--jobs"),
    ],
)
def test_a_bad_request_changes_nothing(finished, capsys, output, options, message):
    (finished / "other").mkdir()
    (finished / "other/dataset_description.json").write_text("{}")
    before = {path: path.stat().st_mtime_ns for path in finished.rglob("*")}
    assert run(["batch", str(finished / "raw"), "-o", str(finished / output), *options]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert {path: path.stat().st_mtime_ns for path in finished.rglob("*")} == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot signal one thread")
def test_a_signal_that_another_thread_catches_still_stops_the_batch(monkeypatch):
    """That happens when it comes just as that thread has started a scan's process."""
    heard = []

    def scan(job, stopped):
        time.sleep(0.2)
        signal.pthread_kill(threading.get_ident(), signal.SIGTERM)
        heard.append(wait_for(stopped, seconds=5))
        return {}

    monkeypatch.setattr(runners, "run_apart", scan)
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            list(runners.run_locally(["a job"]))
    finally:
        signal.signal(signal.SIGTERM, usual)
    assert heard
