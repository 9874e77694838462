import numpy as np
import pytest
from PIL import Image

from nsht.cli.main import run
from nsht.formats.load_result import load_result
from nsht.formats.load_scan import load_scan
from nsht.formats.save_result import save_result
from nsht.glyphs.picture import render
from nsht.reconstruction.run import reconstruct
from nsht.sampling.rings import RingScheme
from nsht.scan.simulated import simulate


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    save_result(
        reconstruct(simulate(RingScheme(4000, (8,)).table(baselines=3))), folder, compress=False
    )
    return folder


def test_the_options_reach_the_picture_and_it_is_not_overwritten_unasked(folder, tmp_path, capsys):
    path = tmp_path / "a b é.png"
    command = ["render", str(folder), "-o", str(path), "--size", "300"]
    options = "--plane coronal --slice 20 --roi 5:30,: --glyphs peaks --background gfa --scale 1.5"
    assert run([*command, *options.split(), "--neurological", "--normalisation", "max"]) == 0
    expected = render(
        load_result(folder),
        plane="coronal",
        slice=20,
        roi=[(5, 30), (None, None), (None, None)],
        glyphs="peaks",
        background="gfa",
        scale=1.5,
        size=300,
        neurological=True,
        normalisation="max",
    )
    with Image.open(path) as saved:
        np.testing.assert_array_equal(saved, expected)

    first = path.read_bytes()
    assert run(command) == 1
    assert "--force" in capsys.readouterr().err
    assert path.read_bytes() == first
    assert run([*command, "--force"]) == 0
    assert path.read_bytes() != first


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.gif", [], ".png, .tif or .jpg"),
        ("a.png", ["--roi", "5,30,5,30"], "40:80,50:90"),
        ("a.png", ["--glyphs", "fod"], "no 'fod'"),
        ("a.png", ["--slice", "900"], "no axial slice 900"),
    ],
)
def test_a_mistake_gets_one_line_and_no_file(folder, tmp_path, capsys, name, options, message):
    assert run(["render", str(folder), "-o", str(tmp_path / name), *options]) != 0
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_a_real_head_looks_the_same_from_either_voxel_order(scans):
    first, second = (
        np.asarray(
            render(
                reconstruct(load_scan(scans / "siemens_obliques" / name)), plane="coronal", size=600
            ),
            int,
        )
        for name in ("2axis.nii.gz", "2axis_ras.nii.gz")
    )
    coloured = np.ptp(first, axis=-1) > 60
    assert coloured.sum() > 3000
    assert np.median(np.abs(first - second)[coloured]) <= 2
