"""The two stored files were written by release 0.1.0. Never write them again."""

import json
from pathlib import Path

import numpy as np

from released.interface import interface
from released.program import paper_maps

HERE = Path(__file__).parent


def test_every_released_argument_default_and_flag_is_still_there():
    released, today = json.loads((HERE / "interface_0_1_0.json").read_text()), interface()
    # "auto" is axial wherever that drew more than a line.
    today["render"] = [part.replace("plane='auto'", "plane='axial'") for part in today["render"]]
    lost = {name: set(parts) - set(today.get(name, ())) for name, parts in released.items()}
    assert {name: parts for name, parts in lost.items() if parts} == {}


def test_a_released_program_gets_the_released_numbers(tmp_path):
    today = paper_maps(tmp_path)
    with np.load(HERE / "maps_0_1_0.npz") as released:
        assert set(released) == set(today)
        for name, values in released.items():
            rounding = 1e-4 * np.abs(values).max()
            np.testing.assert_allclose(today[name], values, atol=rounding, err_msg=name)
