"""A cohort that version 0.2.0 wrote from version 1's scan. Never write it anew."""

import shutil
from pathlib import Path

from cohort_support import batch, reports, rewritten, snapshot
from nsht.formats.load_result import load_result

HERE = Path(__file__).parent


def test_it_opens_and_the_same_command_keeps_it(tmp_path):
    shutil.copytree(HERE / "version_1/raw", tmp_path / "raw")
    shutil.copytree(HERE / "version_2/out", tmp_path / "out")
    (report,) = reports(tmp_path / "out").values()
    result = load_result(report)
    assert set(result) == {"gfa", "fod_peaks"} and result["fod_peaks"].any()
    before = snapshot(tmp_path)
    assert batch(tmp_path, "--outputs", "gfa,fod_peaks") == 0
    assert rewritten(tmp_path, before) == set()
