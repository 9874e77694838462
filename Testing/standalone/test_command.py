import subprocess
import sys

import numpy as np
from PIL import Image

from gui_support import need_slicer_core
from nsht.cli.main import run

need_slicer_core()


def test_a_screenshot_shows_glyphs_in_all_four_views(tmp_path, user):
    path = tmp_path / "window.png"
    command = [sys.executable, "-m", "nsht", "gui", "--screenshot", path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "ERR" not in done.stderr
    assert "Traceback" not in done.stderr
    red, green, blue = np.array(Image.open(path).convert("RGB"), int)[:, 450:].transpose(2, 0, 1)
    for half in np.array_split((green > red + 60) & (green > blue + 60), 2):
        for quarter in np.array_split(half, 2, axis=1):
            assert 200 < quarter.sum() < 0.1 * quarter.size


def test_a_screenshot_never_overwrites_unasked(tmp_path, capfd):
    path = tmp_path / "window.png"
    path.write_text("mine")
    assert run(["gui", "--screenshot", str(path)]) == 1
    assert "--force" in capfd.readouterr().err
    assert path.read_text() == "mine"
