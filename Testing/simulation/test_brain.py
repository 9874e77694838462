"""The sample is a brain, and the defaults find its fibres without a word of warning."""

import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel

import nsht
from nsht.sampling.directions import axis_angles
from nsht.scan.simulated import sample_scan
from nsht.simulation.brain import CROSSING_VOXEL, MIDDLE, VOXEL_MM, make_brain
from nsht.simulation.phantom import Tissue


@pytest.fixture(scope="module")
def brain():
    return make_brain()


@pytest.fixture(scope="module")
def scan():
    return sample_scan()


def voxel(scan, place):
    return tuple(np.linalg.solve(scan.affine, [*(place - MIDDLE), 1])[:3].round().astype(int))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("place", "axis"),
    [((1, -8, 25), 0), ((23, -15, 8), 2), ((8, -15, 38), 1), ((42, -30, -10), 1)],
    ids=["callosum", "internal capsule", "cingulum", "temporal stem"],
)
def test_dipy_finds_each_bundle_running_as_in_a_textbook(scan, place, axis, side):
    table = gradient_table(scan.gradients.bvals, bvecs=scan.gradients.directions)
    tensor = TensorModel(table).fit(scan.data[voxel(scan, np.multiply(place, [side, 1, 1]))])
    assert tensor.fa > 0.3 and abs(tensor.evecs[axis, 0]) > 0.85


def test_it_has_a_brains_size_and_lies_clear_of_the_edges(brain):
    litres = {kind: share.sum() * VOXEL_MM**3 / 1e6 for kind, share in brain.shares.items()}
    assert 1.1 < litres[Tissue.WHITE] + litres[Tissue.GREY] < 1.6
    assert min(litres[Tissue.WHITE], litres[Tissue.GREY]) > 0.4
    tissue = brain.shares[Tissue.WHITE] + brain.shares[Tissue.GREY]
    assert tissue[1:-1, 1:-1, 1:-1].sum() > 0.9995 * tissue.sum()


def test_the_defaults_find_its_fibres_and_crossings(brain, scan):
    result = nsht.reconstruct(scan, nsht.Settings(outputs=("fod_peaks",)))
    assert result.report["warnings"] == []
    white = brain.shares[Tissue.WHITE] > 0.9
    fibres, peaks = brain.fibres[white], result["fod_peaks"][white].reshape(-1, 3, 3)
    shares = np.linalg.norm(fibres, axis=2)
    angles = np.where(
        peaks.any(axis=2)[:, None], axis_angles(fibres[:, :, None], peaks[:, None]), 90
    )
    errors = angles.min(axis=2)
    assert np.median(errors[shares[:, 0] > 0.99, 0]) < 3
    crossed = (shares[:, 1] > 0.4) & (axis_angles(fibres[:, 0], fibres[:, 1]) > 55)
    assert crossed.sum() > 1000 and np.linalg.norm(brain.fibres[CROSSING_VOXEL][1]) > 0.3
    assert np.mean(errors[crossed, :2].max(axis=1) < 15) > 0.9
    assert result["fod_peaks"][brain.shares[Tissue.WHITE] == 0].any(axis=1).mean() < 0.01
