"""Runs into one folder exclude each other, and a killed one leaves nothing in the way."""

import errno
import os
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import nsht
from nsht.cli.main import run
from nsht.formats.writing import lock
from nsht.formats.writing.writer import reserving, write_file, write_files

# Stops in the middle of the fit, long before anything is written.
PAUSED_RUN = """
import sys
import nsht.reconstruction.run
from nsht.cli.main import run
nsht.reconstruction.run.fit_volume = lambda *_: input("fitting\\n")
run(sys.argv[1:])
"""


def test_a_second_run_is_refused_until_the_first_is_killed(tmp_path, capsys):
    scan, out = str(tmp_path / "dwi.nii"), tmp_path / "out"
    assert run(["simulate", "-o", scan, "--shape", "8,8,4", "--lmax", "4"]) == 0
    line = ["reconstruct", scan, "-o", str(out), "--lambda", "0", "--outputs", "gfa"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PAUSED_RUN, *line], **pipes) as first:
        assert first.stdout.readline().strip() == b"fitting"
        assert run([*line, "--force"]) == 1
        assert "Another run is writing" in capsys.readouterr().err
        write_file(out / "unrelated.txt", b"")
        first.kill()
    assert run(line) == 0
    assert sorted(os.listdir(out)) == ["gfa.nii.gz", "report.json", "unrelated.txt"]


def test_racing_saves_leave_one_whole_result(tmp_path):
    def save(value):
        maps = {name: np.full((4, 4, 4), value, np.float32) for name in ("gfa", "baseline")}
        result = nsht.Reconstruction(maps, np.eye(4), {"value": value})
        try:
            nsht.save_result(result, tmp_path, force=True)
        except nsht.NSHTError as error:
            assert "Another run" in str(error)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(save, range(200)))
    result = nsht.load_result(tmp_path)
    assert all((result[name] == result.report["value"]).all() for name in ("gfa", "baseline"))
    assert len(os.listdir(tmp_path)) == 3


def test_a_file_put_there_after_a_kill_is_not_tidied_away(tmp_path, monkeypatch):
    first, last = tmp_path / "first", tmp_path / "last"
    replace = os.replace

    def die_at_the_last(source, target):
        if target == last:
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(os, "replace", die_at_the_last)
        patch.setattr("nsht.formats.writing.writer.recover", lambda last: None)
        write_files({first: b"new", last: b"new"})
    assert first.read_bytes() == b"new"
    first.write_bytes(b"mine")
    with reserving(last):
        pass
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]


def test_the_way_that_windows_takes(tmp_path, monkeypatch):
    """With a stand-in for msvcrt that behaves as its manual says."""
    holders = {}

    def locking(descriptor, mode, count):
        file = os.fstat(descriptor).st_ino
        if mode == "unlock":
            del holders[file]
        elif holders.setdefault(file, descriptor) != descriptor:
            raise PermissionError(errno.EACCES, "Permission denied")

    msvcrt = types.SimpleNamespace(locking=locking, LK_NBLCK="try", LK_UNLCK="unlock")
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setattr(lock, "sys", types.SimpleNamespace(platform="win32"))
    path = tmp_path / "lock"
    path.touch()
    with lock.locked(path), pytest.raises(lock.LockedError), lock.locked(path):
        pass
    assert not holders and not path.exists()


def test_a_drive_without_locks_can_still_be_written(tmp_path, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(lock, "_lock", refuse)
    write_file(tmp_path / "a", b"a")
    assert os.listdir(tmp_path) == ["a"]
