"""A cohort that version 0.1.0 wrote with its defaults. Never write it anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from cohort_support import add_scan, batch, reports, rewritten, snapshot
from nsht.formats.load_result import load_result

NAME = "sub-01_desc-preproc"
OUTPUTS = "signal,odf,gfa,peaks,colour,baseline"


@pytest.fixture
def cohort(tmp_path):
    return shutil.copytree(Path(__file__).parent / "version_1", tmp_path / "cohort")


def test_it_opens(cohort):
    result = load_result(reports(cohort / "out")[NAME])
    assert set(result) == set(OUTPUTS.split(","))
    inside = result["baseline"] > 0
    assert inside.sum() == result.report["voxels"]
    np.testing.assert_allclose(result["odf"][inside, 0], 1 / np.sqrt(4 * np.pi), rtol=1e-5)


def test_the_same_command_resumes_it_and_says_that_the_defaults_differ(cohort, capsys):
    add_scan(cohort / "raw", "sub-02")
    before = snapshot(cohort)
    assert batch(cohort) == batch(cohort, "--outputs", OUTPUTS, "--participant-label", "01") == 0
    assert rewritten(cohort, before) == {"sub-02"}
    assert "already done. Made by nsht 0.1.0" in capsys.readouterr().out
    assert "Made by nsht 0.1.0" in (cohort / "out/index.html").read_text(encoding="utf-8")
    assert (cohort / "out/.bidsignore").exists()


@pytest.mark.parametrize("option", ["--lambda 0", "--align on", "--outputs gfa", "--no-compress"])
def test_an_option_that_is_given_puts_it_out_of_date(cohort, capsys, option):
    assert batch(cohort, *option.split()) == 1
    assert "1 out of date" in capsys.readouterr().err


def test_an_update_replaces_every_file_of_it_and_uses_the_mask(cohort):
    before = snapshot(cohort)
    assert batch(cohort, "--update") == 0
    assert not before.items() & snapshot(cohort).items()
    assert load_result(reports(cohort / "out")[NAME]).report["voxels"] == 18
