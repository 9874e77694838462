import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from nsht.errors import NSHTError
from nsht.formats.load_result import load_result
from nsht.formats.save_result import check_result_folder, save_result
from nsht.formats.writing.writer import write_file, write_files
from nsht.reconstruction.result import Reconstruction
from nsht.reconstruction.settings import Settings

SHAPES = {"signal": (6,), "odf": (15,), "fod": (1,), "gfa": (), "peaks": (9,), "colour": (3,)}


def result(value, names, zeta=None):
    maps = {name: np.full((3, 4, 2, *SHAPES[name]), value, np.float32) for name in names}
    return Reconstruction(maps, np.diag([-2.0, 2, 2, 1]), {"zeta": zeta, "sigma": value})


OLD, NEW = result(1, ["signal", "fod", "gfa"]), result(2, ["signal", "odf", "gfa"], zeta=700.0)


def which(folder):
    """The result that the folder holds, which must be one of the two, whole."""
    loaded = load_result(folder)
    expected = OLD if loaded.report["sigma"] == 1 else NEW
    assert list(loaded.maps) == list(expected.maps)
    for name, data in expected.maps.items():
        np.testing.assert_array_equal(loaded[name], data, strict=True)
    return expected


def listing(folder):
    return sorted(path.name for path in folder.iterdir())


def before_each_step(monkeypatch, action):
    """Call ``action`` ahead of every change to a name in the file system."""

    def spy(original):
        def step(*arguments, **keywords):
            action()
            return original(*arguments, **keywords)

        return step

    for owner, name in (os, "replace"), (os, "link"), (Path, "unlink"), (Path, "mkdir"):
        monkeypatch.setattr(owner, name, spy(getattr(owner, name)))


def fail_at(step, error):
    count = itertools.count()

    def action():
        if next(count) == step:
            raise error

    return action


def test_force_replaces_the_whole_result_and_nothing_else(tmp_path):
    save_result(OLD, tmp_path, compress=False)
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "peaks.nii").write_text("mine")
    with pytest.raises(NSHTError, match="--force"):
        save_result(NEW, tmp_path)
    assert which(tmp_path) is OLD
    save_result(NEW, tmp_path, force=True)
    assert which(tmp_path) is NEW
    ours = ["gfa.nii.gz", "odf_sh.nii.gz", "report.json", "signal_spf.nii.gz"]
    assert listing(tmp_path) == sorted([*ours, "notes.txt", "peaks.nii"])
    image = nib.load(tmp_path / "odf_sh.nii.gz")
    assert image.get_data_dtype() == np.float32 and (image.affine == NEW.affine).all()
    assert list(load_result(tmp_path / "report.json", outputs=("gfa", "fod")).maps) == ["gfa"]


def test_places_that_cannot_take_a_result(tmp_path):
    (tmp_path / "gfa.nii.gz").write_text("mine")
    with pytest.raises(NSHTError, match="already exists"):
        check_result_folder(tmp_path, ["gfa"])
    with pytest.raises(NSHTError, match="is a file, not a folder"):
        check_result_folder(tmp_path / "gfa.nii.gz" / "out", ["gfa"], force=True)


def test_a_kill_at_any_step_leaves_one_whole_result(tmp_path, monkeypatch):
    folder, snapshots = tmp_path / "out", []
    save_result(OLD, folder)

    def snapshot():
        snapshots.append(shutil.copytree(folder, tmp_path / str(len(snapshots))))

    with monkeypatch.context() as patch:
        before_each_step(patch, snapshot)
        save_result(NEW, folder, force=True)
    assert {which(killed) for killed in snapshots} == {OLD, NEW}
    assert not all((killed / "report.json").exists() for killed in snapshots)
    for killed in snapshots:
        with pytest.raises(NSHTError, match="already holds"):
            save_result(OLD, killed)
        save_result(result(3, ["peaks"]), killed, force=True)
        assert listing(killed) == ["peaks.nii.gz", "report.json"]


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_failure_at_any_step_leaves_one_whole_result(tmp_path, monkeypatch, error):
    for step in range(24):
        folder = tmp_path / str(step)
        save_result(OLD, folder)
        before = listing(folder)
        with monkeypatch.context() as patch:
            before_each_step(patch, fail_at(step, error))
            try:
                save_result(NEW, folder, force=True)
            except NSHTError:
                assert which(folder) is OLD
            except KeyboardInterrupt:
                pass
        assert which(folder) is NEW or listing(folder) == before
    assert which(folder) is NEW


def test_a_write_that_runs_out_of_room_leaves_no_trace(tmp_path):
    resource = pytest.importorskip("resource")
    save_result(OLD, tmp_path)
    before, limits = listing(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1200, limits[1]))
    try:
        for folder in tmp_path, tmp_path / "new" / "deep":
            with pytest.raises(NSHTError, match="Cannot write"):
                save_result(NEW, folder, compress=False, force=True)
        with pytest.raises(NSHTError, match="Cannot write"):
            write_files({tmp_path / "a": b"a", tmp_path / "report.json": bytes(2000)}, force=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert listing(tmp_path) == before and which(tmp_path) is OLD


def test_single_files_are_replaced_together_or_not_at_all(tmp_path, monkeypatch):
    first, second = tmp_path / "first", tmp_path / "second"
    write_file(first, b"old")
    with pytest.raises(NSHTError, match="--force"):
        write_files({second: b"new", first: b"new"})
    for step in range(3):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            before_each_step(patch, fail_at(step, KeyboardInterrupt()))
            write_files({first: b"new", second: b"new"}, force=True)
        assert listing(tmp_path) == ["first"] and first.read_bytes() == b"old"
    write_files({first: b"new", second: b"new"}, force=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new", b"new"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "newer version"),
        ({"format_version": "one"}, "damaged"),
        ({"files": {"gfa": "../gfa.nii.gz"}}, "damaged"),
        ({"files": {"odf": "odf_sh.nii.gz"}}, "does not exist"),
        ({"files": {"peaks": "signal_sh.nii.gz"}}, "does not belong"),
    ],
)
def test_reports_that_cannot_be_followed(tmp_path, change, message):
    save_result(OLD, tmp_path)
    report = tmp_path / "report.json"
    report.write_text(json.dumps(json.loads(report.read_text()) | change))
    with pytest.raises(NSHTError, match=message):
        load_result(tmp_path)


def test_a_version_1_result_opens_for_ever():
    """Two voxels with one fibre each, along (1, 2, 2) and (0, 0, 1). Never write it anew."""
    stored = load_result(Path(__file__).parent / "result_version_1")
    assert set(stored.maps) == {"signal", "odf", "gfa", "peaks", "colour", "baseline"}
    first = stored["peaks"][:, 0, 0, :3]
    axes = np.abs(first) / np.linalg.norm(first, axis=1, keepdims=True)
    np.testing.assert_allclose(axes, [[1 / 3, 2 / 3, 2 / 3], [0, 0, 1]], atol=0.02)
    np.testing.assert_allclose(stored["odf"][..., 0], 1 / np.sqrt(4 * np.pi), rtol=1e-5)
    np.testing.assert_array_equal(stored.affine, np.diag([-2, 2, 2, 1]))
    assert Settings.from_dict(stored.report["settings"]).mask == "none"
