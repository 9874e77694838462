"""Known bundles from one or two boxes in raw scans, and the same head scanned at two tilts."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial import KDTree

import nsht

# Each box is a centre and sides in world mm, placed on colour FA. The paired bundles are the left.
BOXES = {
    "philips_32dir/dwi": {
        "callosum": [((3, 3, 30), (4, 50, 10))],
        "corticospinal": [((-8, -10, -10), (12, 14, 4)), ((-20, -20, 55), (36, 40, 4))],
        "cingulum": [((-4, -14, 35), (8, 4, 8)), ((-4, 12, 38), (10, 4, 12))],
    },
    "siemens_obliques/2axis": {
        "callosum": [((2, 22, -5), (4, 40, 10))],
        "corticospinal": [((-10, 17, -35), (14, 14, 4)), ((-20, 5, 25), (36, 40, 4))],
        "cingulum": [((-5, 11, 1), (8, 4, 8)), ((-5, 32, 3), (10, 4, 12))],
    },
}
MIDLINE = 3


@cache
def fitted(path):
    return nsht.reconstruct(nsht.load_scan(path), nsht.Settings(outputs=("fod", "fa")))


def bundle(scans, name, boxes):
    regions = [nsht.Region.box(*box) for box in boxes]
    return nsht.track(fitted(scans / f"{name}.nii.gz"), include=regions, count=300)


@pytest.mark.parametrize("name", BOXES)
def test_boxes_give_the_bundles_their_known_shapes(scans, name):
    def reach(which):
        tracts = bundle(scans, name, BOXES[name][which])
        assert len(tracts) == 300
        return np.array([(line.min(axis=0), line.max(axis=0)) for line in tracts]).swapaxes(0, 1)

    low, high = reach("callosum")
    assert np.mean((low[:, 0] < MIDLINE - 10) & (high[:, 0] > MIDLINE + 10)) > 0.7
    low, high = reach("corticospinal")
    assert np.median(high[:, 2] - low[:, 2]) > 75
    assert np.mean(high[:, 0] < MIDLINE + 5) > 0.7
    low, high = reach("cingulum")
    assert np.median(high[:, 1] - low[:, 1]) > 55
    # In the Philips scan about one in seven runs on, falsely, into the anterior commissure.
    assert np.mean(high[:, 0] < MIDLINE + 2) > 0.75


@pytest.mark.parametrize("name", BOXES)
def test_the_cutoff_parts_white_matter_from_grey(scans, name):
    result = fitted(scans / f"{name}.nii.gz")
    fa, tracts = result["fa"], nsht.track(result, count=5000)
    along = tracts.sampled(fa, result.affine)
    assert np.mean(along < 0.1) < 0.03 < 0.2 < np.mean(fa[fa > 0] < 0.1)
    assert np.median(along[tracts.offsets[:-1]]) < 0.3


@pytest.mark.parametrize("which", ["callosum", "corticospinal", "cingulum"])
def test_a_tilted_scan_gives_the_same_tracts_in_the_world(scans, which):
    boxes = BOXES["siemens_obliques/2axis"][which]
    tilted, straight = (bundle(scans, f"siemens_obliques/{n}", boxes) for n in ("2axis", "ortho"))
    for first, second in (tilted, straight), (straight, tilted):
        # The voxels are 3 mm wide.
        assert np.median(KDTree(first.points).query(second.points)[0]) < 1.5
