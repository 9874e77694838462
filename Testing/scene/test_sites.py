import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import itertools

import pytest

from gui_scans import rigid
from nsht.reconstruction.field import RememberedLookup
from nsht.scene.nodes.grids import carry, grid_corners
from nsht.scene.regions.kinds import Box, Everywhere, Labelled
from nsht.scene.regions.sites import Grid

turns = st.tuples(*[st.floats(-180, 180)] * 3)
MASK = np.random.default_rng(0).random((12, 14, 9)) < 0.8


def whole(shape, affine):
    return Grid(affine, np.ones(shape, bool), Everywhere(grid_corners(affine, shape)))


@given(turns, turns)
def test_a_rotated_box_holds_the_voxels_that_brute_force_finds(of_scan, of_box):
    affine = rigid(of_scan) @ np.diag([2.0, -2, 3, 1])
    pose, size = rigid(of_box, carry(affine, np.array([5.1, 6.2, 4.3]))), np.array([9.0, 14, 21])
    voxels = np.argwhere(MASK)
    local = (carry(affine, voxels) - pose[:3, 3]) @ pose[:3, :3]
    expected = voxels[(np.abs(local) <= size / 2).all(axis=1)]
    np.testing.assert_array_equal(
        Grid(affine, MASK, Box(pose, size)).in_volume(999).voxels, expected
    )


@given(turns, turns)
def test_a_glyph_stands_on_the_slice_inside_its_own_voxel(of_scan, of_slice):
    affine = rigid(of_scan) @ np.diag([2.0, -2, 3, 1])
    plane = rigid(of_slice, carry(affine, np.array([5.1, 6.2, 4.3])))
    sites = Grid(affine, MASK, Everywhere(grid_corners(affine, MASK.shape))).on_slice(plane, 999)
    assert len(np.unique(sites.voxels, axis=0)) == len(sites.voxels) > 40
    assert MASK[tuple(sites.voxels.T)].all()
    assert np.abs(carry(np.linalg.inv(plane), sites.points)[:, 2]).max() < 1e-9
    assert np.abs(carry(np.linalg.inv(affine), sites.points) - sites.voxels).max() < 0.50001


def test_a_slice_between_two_layers_shows_one_of_them():
    sites = whole((4, 4, 4), np.eye(4)).on_slice(rigid((0, 0, 0), (0, 0, 1.5)), 99)
    assert sites.voxels[:, 2].tolist() == [2] * 16


def test_thinning_keeps_the_limit_and_a_square_pattern():
    grid = whole((90, 90, 30), np.diag([1.0, 1, 3, 1]))
    sites = grid.on_slice(rigid((90, 0, 0), (0, 40, 0)), 1000)
    assert (len(sites.voxels), sites.stride, sites.spacing) == (900, 3, 3.0)
    assert 500 < len(grid.in_volume(1000).voxels) <= 1000


def test_only_glyphs_in_the_window_count():
    sites = whole((90, 90, 1), np.eye(4)).on_slice(np.diag([0.1, 0.1, 1, 1]), 999, 0, np.r_[95, 95])
    assert (len(sites.voxels), sites.stride) == (11 * 11, 1)


def test_the_memo_computes_each_voxel_once():
    asked = []
    memo = RememberedLookup(
        (9, 9, 9), lambda voxels: asked.extend(map(tuple, voxels)) or 2.0 * voxels
    )
    for voxels in np.random.default_rng(0).integers(9, size=(8, 200, 3)):
        np.testing.assert_array_equal(memo(voxels), 2 * voxels)
    assert len(asked) == len(set(asked))


sides = st.tuples(*[st.floats(0.3, 6) | st.sampled_from([1.75, 2.0, 2.5])] * 3)


@example((1.75, 1.75, 2.5), (0, 0, 0), (0, 0, 0), "slice", 1111, (128, 128, 60))
@given(
    sides,
    turns,
    turns | st.just((0, 0, 0)),
    st.sampled_from(["box", "slice", "segment"]),
    st.integers(3, 1500),
    st.tuples(*[st.integers(1, 70)] * 3),
)
def test_thinning_ends_within_the_limit(voxel, of_scan, of_slices, kind, limit, shape):
    affine = rigid(of_scan) @ np.diag([*voxel, 1])
    middle, mask = carry(affine, np.array(shape) // 2), np.ones(shape, bool)
    region = {
        "slice": Everywhere(grid_corners(affine, shape)),
        "box": Box(rigid(of_slices, middle), np.array([60.0, 25, 90])),
        "segment": Labelled(rigid(of_slices, middle - 20), np.ones((40, 9, 50), bool)),
    }[kind]
    calls = itertools.count()

    class Counted(Grid):
        def on_slice(self, *arguments):
            assert next(calls) < 600, "The thinning does not end"
            return super().on_slice(*arguments)

    grid, pose = Counted(affine, mask, region), rigid(of_scan, middle) @ rigid(of_slices)
    planes = [pose @ rigid(turn) for turn in ((0, 0, 0), (90, 0, 0), (0, 90, 0))]
    everything = sum(len(grid.on_slice(plane, 10**6).voxels) for plane in planes)
    count = sum(len(sites.voxels) for sites in grid.on_slices(planes, limit))
    assert count == everything if everything <= limit else count <= limit
    assert kind != "slice" or count >= min(everything, limit) // 12
    assert len(grid.in_volume(limit).voxels) <= limit


def test_glyphs_across_thick_slices_spread_out_until_the_user_zooms_in():
    grid, side = whole((60, 30, 15), np.diag([0.9, 0.9, 5, 1])), rigid((90, 0, 0), (0, 9, 0))
    assert grid.on_slice(side, 999, ample=6).spacing == pytest.approx(3.6)
    assert grid.on_slice(side, 999, ample=0.8).spacing == pytest.approx(0.9)


@given(turns)
def test_a_boxs_cut_has_the_area_that_brute_force_finds(turn):
    box = Box(rigid(turn, (1, -2, 3)), np.array([9.0, 14, 21]))
    cut = box.clipped(np.array([[-50.0, -50, 0], [50, -50, 0], [50, 50, 0], [-50, 50, 0]]))
    area = np.cross(cut, np.roll(cut, -1, axis=0))[:, 2].sum() / 2
    points = np.mgrid[-20:20:0.1, -20:20:0.1, :1].reshape(3, -1).T
    assert area == pytest.approx(0.01 * box.contains(points).sum(), rel=0.03)
