"""Where streamlines go, which are kept, and how a hopeless search ends."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

import nsht
from nsht import Region
from nsht.reconstruction.outputs import peaks_of
from nsht.tracts.rules import ALGORITHMS
from nsht.tracts.streamlines import moved

ON_RING, ON_BAR = Region.point((19.3, 5.2, 0), 1.5), Region.point((14, 14, 10), 1.5)
CROSSING = Region.point((14, 14, 0), 1.5)


def test_a_bend_is_followed_through_a_crossing_to_its_ends(ring_and_bar):
    for line in nsht.track(ring_and_bar, seed=ON_RING, count=100):
        assert np.ptp(np.hypot(line[:, 0], line[:, 1])) < 0.5
        assert np.ptp(line[4:-4, 2]) < 0.1
        assert np.abs(line[:, :2].min(axis=0)).max() < 2.5


def test_probabilistic_streamlines_spread_but_keep_to_their_bundle(ring_and_bar):
    tracts = nsht.track(ring_and_bar, seed=ON_BAR, count=300, algorithm="probabilistic")
    drift = np.array([line[0] - line[-1] for line in tracts])
    assert np.mean(np.abs(drift[:, 2]) > 26) > 0.9
    assert 0.3 < drift[:, :2].std() < 3
    assert np.hypot(*(tracts.points[:, :2] - 14).T).max() < 6.5


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_threads_change_nothing_and_the_random_seed_does(ring_and_bar, algorithm):
    def points(**options):
        return nsht.track(ring_and_bar, count=700, algorithm=algorithm, **options).points

    assert np.array_equal(points(threads=1), points(threads=5))
    assert not np.array_equal(points()[:9], points(random_seed=1)[:9])


def test_fitting_on_demand_gives_the_tracts_of_the_result():
    scan = nsht.simulate(nsht.design_protocol(2000, lmax=6).gradients, shape=(20, 20, 6))
    result = nsht.reconstruct(scan, nsht.Settings(outputs=("fod", "fa")))
    options = {"seed": result["fa"] > 0.5, "count": 5000}
    alone, several = (nsht.track(scan, threads=threads, **options) for threads in (1, 3))
    assert np.array_equal(alone.points, several.points)
    stored = nsht.track(result, **options)
    assert np.mean(stored.sizes[:100] == alone.sizes[:100]) > 0.9
    np.testing.assert_allclose(stored[0], alone[0], atol=0.01)


@pytest.mark.parametrize("lmax", [2, 4])
def test_a_low_band_limit_needs_no_other_cutoff(lmax):
    scan = nsht.simulate(nsht.design_protocol(1000, lmax=6).gradients, shape=(20, 20, 6))
    result = nsht.reconstruct(scan, nsht.Settings(lmax=lmax, align="off", outputs=("fod", "fa")))
    visited = nsht.track(result, count=500).visited(scan.shape, scan.affine)
    assert visited[result["fa"] > 0.3].mean() > 0.9


def test_regions_choose_between_crossing_bundles(ring_and_bar):
    def share_along_bar(**regions):
        tracts = nsht.track(ring_and_bar, count=200, **regions)
        assert len(tracts) == 200
        return np.mean([np.ptp(line[:, 2]) > 20 for line in tracts])

    plane = Region.box((14, 14, 10), (20, 20, 0))
    assert 0.3 < share_along_bar(seed=CROSSING) < 0.7
    assert share_along_bar(seed=CROSSING, include=plane) == 1
    assert share_along_bar(seed=CROSSING, exclude=[plane]) == 0
    assert share_along_bar(include=[CROSSING, ON_RING]) == 0


def test_streamlines_end_in_a_voxel_with_fibres(ring_and_bar):
    fod = ring_and_bar["fod"].copy()
    fod[:, :, 13:] = 0
    for algorithm in ALGORITHMS:
        tracts = nsht.track(
            replace(ring_and_bar, maps={"fod": fod}), count=200, algorithm=algorithm
        )
        in_fibres = tracts.sampled(fod[..., 0], ring_and_bar.affine) > 0.01
        assert in_fibres[tracts.offsets[:-1]].all() and in_fibres[tracts.offsets[1:] - 1].all()
        # Between its ends it may graze the steps of an oblique bundle's surface, but not leave it.
        voxels = moved(tracts.points, np.linalg.inv(ring_and_bar.affine))
        assert map_coordinates(1.0 * (fod[..., 0] > 0.01), voxels, order=1).min() > 0.1


def test_peaks_alone_are_enough_unless_directions_are_drawn(ring_and_bar):
    fod = ring_and_bar["fod"]
    peaks = peaks_of("fod", fod.reshape(-1, 45).T).T.reshape(*fod.shape[:3], 9)
    result = replace(ring_and_bar, maps={"fod_peaks": peaks})
    assert min(np.ptp(line[:, 2]) for line in nsht.track(result, seed=ON_BAR, count=20)) > 26
    with pytest.raises(nsht.NSHTError, match="only its peaks"):
        nsht.track(result, seed=ON_BAR, algorithm="probabilistic")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": np.zeros((34, 30, 24))}, "seed region is empty"),
        ({"include": np.zeros((34, 30, 24))}, "to include is empty"),
        ({"seed": np.ones((3, 3, 3))}, "Resample it"),
        ({"seed": Region.point((500, 0, 0))}, "no fibre to follow"),
        ({"seed": Region.point((0, 0, 0))}, "no fibre to follow"),
        ({"seed": ON_BAR, "include": ON_RING}, "miss a region to include"),
        ({"seed": ON_BAR, "exclude": ON_BAR}, "touch a region to exclude"),
        ({"seed": ON_BAR, "min_length": 90}, "end within 90 mm"),
        ({"count": 0}, "count must be"),
        ({"count": 10**12}, "count must be"),
    ],
)
def test_a_hopeless_search_says_why(ring_and_bar, options, message):
    with pytest.raises(nsht.NSHTError, match=message):
        nsht.track(ring_and_bar, **options)


def test_a_count_out_of_reach_gives_what_was_found(ring_and_bar):
    tracts = nsht.track(ring_and_bar, seed=Region.box((0, 0, 0), (200, 200, 200)), count=10**6)
    assert 0 < len(tracts) < 40
    assert f"ended with {len(tracts)} streamlines of 1,000,000" in tracts.warnings[0]


def test_cancelling_stops_a_long_search(ring_and_bar):
    cancel = threading.Event()
    with pytest.raises(nsht.CancelledError):
        nsht.track(
            ring_and_bar, seed=ON_BAR, count=10**7, cancel=cancel, progress=lambda _: cancel.set()
        )


@given(st.integers(0, 1000))
def test_a_region_contains_the_points_drawn_from_it(seed):
    rng = np.random.default_rng(seed)
    affine = np.eye(4)
    affine[:3] += rng.uniform(-0.3, 0.3, (3, 4)) * (1, 1, 1, 300)
    centre, size = affine[:3, 3], rng.uniform(1, 30, 3)
    for region in (
        Region.point(centre, size[0]),
        Region.box(centre, size, affine[:3, :3]),
        Region.mask(rng.random((4, 5, 6)) > 0.7, affine),
    ):
        points = region.draw(100, rng)
        assert region.contains(points).all()
        assert not region.contains(points + 100).any()


def test_a_tight_circle_is_followed_and_comes_to_an_end():
    r, a, _ = np.indices((18, 18, 5)) - 8.5
    peaks = np.zeros((18, 18, 5, 9))
    peaks[..., 0], peaks[..., 1] = -a / np.hypot(r, a), r / np.hypot(r, a)
    result = nsht.Reconstruction({"fod_peaks": peaks}, np.eye(4), {})
    for line in nsht.track(result, seed=Region.point((13.5, 8.5, 2), 0.2), count=10):
        assert len(line) > 80
        # Half a turn each way from the seed. The preference for going straight widens it a little.
        u_turns = line[len(line) // 2 - 31 :][:63]
        assert np.ptp(np.hypot(*(u_turns[:, :2] - 8.5).T)) < 0.25
