"""What a Python programmer expects to work without reading the manual."""

import numpy as np
import pytest

import nsht


@pytest.fixture(scope="module")
def scan():
    return nsht.simulate(nsht.design_protocol(b_max=1000, lmax=4).gradients, shape=(14, 14, 3))


@pytest.fixture(scope="module")
def result(scan):
    settings = nsht.Settings(align=False, outputs=("fod", "md", "colour_fa"))
    return nsht.reconstruct(scan, settings)


def test_switches_take_true_and_false():
    given = nsht.Settings(align=True, repair=False, neighbours=False)
    assert given == nsht.Settings(align="on", repair="off", neighbours="off")


def test_a_result_lends_its_response(result):
    lent = nsht.Settings(response=result).to_dict()["response"]
    assert lent["zonal"] == result.report["response"]


def test_series_may_come_from_a_generator(scan, tmp_path):
    for name in "ab":
        nsht.save_scan(scan, tmp_path / f"{name}.nii")
    assert nsht.load_scan(tmp_path.glob("*.nii")).data.shape[3] == 2 * scan.data.shape[3]


def test_tracts_can_be_sliced_and_filtered():
    points = np.arange(27.0).reshape(9, 3)
    tracts = nsht.Tracts(points, np.array([2, 3, 4]), np.eye(4), (30, 30, 30))
    for index in slice(1, None), [1, 2], tracts.sizes > 2:
        assert [line.tolist() for line in tracts[index]] == [
            points[2:5].tolist(),
            points[5:].tolist(),
        ]
    assert tracts[-1].tolist() == points[5:].tolist()


def test_any_grey_map_is_a_background(result):
    behind, bare = (nsht.render(result, background=name, size=100) for name in ("md", "none"))
    assert np.mean(behind) > np.mean(bare) + 5
    with pytest.raises(nsht.NSHTError, match="A background is grey"):
        nsht.render(result, background="colour_fa")
