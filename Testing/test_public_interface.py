"""Whatever is handed to a public function, it works or raises NSHTError."""

import inspect
import pickle
from operator import attrgetter

import numpy as np
import pytest

import nsht
from nsht.messages import Message, Remedy, in_python

WRONG = [None, "x", "\0", -1, 2.5, np.nan, [], [None], {}, {"a": 1}, object(), np.ones((2, 2))]
FUNCTIONS = [name for name in nsht.__all__ if not name.endswith("Error") and name != "Region"]
FUNCTIONS += ["Region.box", "Region.mask", "Region.point"]


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    """For each public name, arguments that work."""
    folder = tmp_path_factory.mktemp("good")
    protocol = nsht.design_protocol(1000, lmax=2)
    table = protocol.gradients
    scan = nsht.simulate(table, shape=(5, 5, 2))
    quick = nsht.Settings(lambda_angular=0.01, denoise=False, sigma=50)
    result = nsht.reconstruct(scan, quick)
    nsht.save_scan(scan, folder / "dwi.nii")
    nsht.save_result(result, folder / "result")
    nsht.save_protocol(protocol, folder / "table.b")
    grid = {"affine": scan.affine, "shape": scan.shape}
    line = {"points": np.eye(3), "sizes": [3], **grid}
    nsht.save_tracts(nsht.Tracts(**line), folder / "line.tck")
    fibres = nsht.Reconstruction({"fod_peaks": np.ones((9, 9, 9, 9))}, np.eye(4), {})
    return {
        "GradientTable": {"bvals": table.bvals, "directions": table.directions},
        "Protocol": {"gradients": table},
        "Reconstruction": {"maps": result.maps, "affine": scan.affine, "report": result.report},
        "Region.box": {"centre": (0, 0, 0), "size": (1, 2, 3)},
        "Region.mask": {"voxels": np.ones((2, 2, 2)), "affine": np.eye(4)},
        "Region.point": {"centre": (0, 0, 0)},
        "Scan": {"data": scan.data, "affine": scan.affine, "gradients": table},
        "Settings": {},
        "Tracts": line,
        "correct": {"scan": scan},
        "design_protocol": {"lmax": 2},
        "load_protocol": {"path": folder / "table.b"},
        "load_result": {"folder": folder / "result"},
        "load_scan": {"path": folder / "dwi.nii"},
        "load_tracts": {"path": folder / "line.tck"},
        "measure": {"result": result, "regions": {"all": np.ones(scan.shape)}},
        "reconstruct": {"scan": scan, "settings": quick},
        "render": {"result": result, "size": 100},
        "save_protocol": {"protocol": protocol, "path": "table.b", "force": True},
        "save_result": {"result": result, "folder": "result", "force": True},
        "save_scan": {"scan": scan, "path": "dwi.nii", "force": True},
        "save_tracts": {"tracts": nsht.Tracts(**line), "path": "line.trk", "force": True},
        "simulate": {"gradients": table, "shape": (3, 3, 1)},
        "summarise": {"scan": scan},
        "track": {"source": fibres, "seed": nsht.Region.point((4, 4, 4)), "count": 5},
        "track_to_file": {"source": fibres, "path": "a.tck", "count": 5, "force": True},
    }


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_wrong_argument_raises_our_error(name, good, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, strays = attrgetter(name)(nsht), []
    function(**good[name])
    for parameter in [*inspect.signature(function).parameters, "unheard_of"]:
        for value in WRONG:
            try:
                made = function(**good[name] | {parameter: value})
                # What is accepted must also be usable.
                if name == "Scan":
                    nsht.reconstruct(made, good["reconstruct"]["settings"])
            except nsht.NSHTError:
                continue
            except Exception as error:
                strays.append(f"{parameter}={value!r}: {error!r}")
    assert strays == []


def test_the_error_names_the_argument_and_what_it_should_be():
    with pytest.raises(nsht.NSHTError, match=r"reconstruct: scan must be of type Scan, not 'a"):
        nsht.reconstruct("a.nii")
    with pytest.raises(TypeError, match="lamda"):
        nsht.Settings(lamda=1)


def test_a_result_is_a_collection_of_its_maps(good):
    result, folder = good["render"]["result"], good["load_result"]["folder"]
    assert "gfa" in result and "fod" not in result and [] not in result
    assert list(result) == list(result.maps)
    assert list(nsht.load_result(folder, outputs="peaks")) == ["peaks"]
    with pytest.raises(nsht.NSHTError, match="with fod_peaks among"):
        nsht.load_result(folder, outputs="fod_peaks")


@pytest.mark.parametrize("order", "CF")
def test_an_edit_to_a_scans_voxels_is_seen(order):
    made = nsht.simulate(nsht.design_protocol(1000, lmax=6).gradients, shape=(12, 12, 3))
    scan = nsht.Scan(np.array(made.data, order=order), made.affine, made.gradients)
    before = nsht.reconstruct(scan)
    scan.data[...] *= 2
    after = nsht.reconstruct(scan)
    assert after.report["sigma"] == pytest.approx(2 * before.report["sigma"], rel=1e-3)
    np.testing.assert_allclose(after["baseline"], 2 * before["baseline"], rtol=1e-3)


def test_each_front_words_a_remedy_and_storing_keeps_it():
    message = Message("a.nii: ", Message("Odd. ", Remedy("b_scaling", "no"), "."))
    for copy in pickle.loads(pickle.dumps(message)), Message.from_json(message.to_json()):
        assert copy == "a.nii: Odd. Give --b-scaling no."
        assert copy.worded(in_python) == "a.nii: Odd. Pass b_scaling='no'."
    with pytest.raises(nsht.NSHTError) as caught:
        nsht.design_protocol(minutes=5)
    assert caught.value.__notes__ == ["In Python: pass repetition_time=..."]
