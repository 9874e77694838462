import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from nsht.sampling.alignment import align_to_grid
from nsht.sampling.directions import axis_angles, unit
from nsht.sampling.gradients import GradientTable
from nsht.sampling.matching import match_ring_scheme
from nsht.sampling.rings import COLATITUDES, RingScheme, directions_on_rings, ring_grid
from nsht.sampling.sphere import spiral

SINGLE = RingScheme(4000, (8,))
FOUR = RingScheme(4000, (2, 4, 6, 8))
SCHEMES = [
    *(RingScheme(3000, (lmax,)) for lmax in COLATITUDES),
    FOUR,
    RingScheme(2500, (4, 4)),
    RingScheme(6000, (0, 6, 10)),
]
seeds = st.integers(0, 2**32 - 1)


def match(bvals, directions):
    table = GradientTable(bvals, directions)
    return match_ring_scheme(table.shells, table.bvals)


def turned(scheme, rng):
    table = scheme.table(baselines=2)
    turn = Rotation.from_quat(rng.normal(size=4)).as_matrix() * rng.choice([-1, 1], 3)
    order = rng.permutation(len(table))
    signs = rng.choice([-1, 1], (len(table), 1))
    return table.bvals[order], table.directions[order] @ turn.T * signs


def moved(directions, degrees, rng):
    sideways = unit(np.cross(directions, rng.normal(size=directions.shape)))
    return unit(directions + sideways * np.tan(np.radians(degrees)))


@given(st.sampled_from(SCHEMES), seeds)
def test_what_a_scanner_does_to_a_table_leaves_it_exact(scheme, seed):
    rng = np.random.default_rng(seed)
    bvals, directions = turned(scheme, rng)
    repeats = rng.integers(1, 4, len(bvals))
    bvals, directions = np.repeat(bvals, repeats), np.repeat(directions, repeats, axis=0)
    bvals = np.round(np.abs(bvals + rng.uniform(-15, 15, len(bvals))) / 5) * 5
    table = GradientTable(bvals, directions.round(4))
    found = match_ring_scheme(table.shells, table.bvals)
    assert found.exact
    assert found.scheme.lmax == scheme.lmax
    for shell, lmax, rotation, samples in zip(
        table.shells, scheme.lmax, found.rotations, found.samples, strict=True
    ):
        assert np.allclose(rotation @ rotation.T, np.eye(3))
        assert axis_angles(shell.directions, ring_grid(lmax)[samples] @ rotation.T).max() < 0.02


def test_each_shell_may_be_turned_its_own_way():
    table = FOUR.table()
    directions = table.directions.copy()
    for number, shell in enumerate(table.shells):
        directions[shell.volumes] = Rotation.from_rotvec([number, 1, 2]).apply(
            shell.directions.copy()
        )
    assert match(table.bvals, directions).exact


@given(st.sampled_from([SINGLE, FOUR, RingScheme(5000, (12,))]), seeds, st.floats(0.5, 9))
def test_moved_directions_are_named(scheme, seed, degrees):
    rng = np.random.default_rng(seed)
    bvals, directions = turned(scheme, rng)
    culprits = np.sort(rng.choice(np.flatnonzero(bvals > 1000), 3, replace=False))
    directions[culprits] = moved(directions[culprits], degrees, rng)
    found = match(bvals, directions)
    assert not found.exact
    assert found.deviating == tuple(culprits)
    assert ", ".join(map(str, culprits)) in found.description


@given(st.sampled_from([SINGLE, FOUR]), seeds)
def test_motion_in_every_volume_is_recognised_but_not_exact(scheme, seed):
    rng = np.random.default_rng(seed)
    bvals, directions = turned(scheme, rng)
    found = match(bvals, moved(directions, rng.uniform(0, 2, (len(bvals), 1)), rng))
    assert found.scheme.lmax == scheme.lmax
    assert not found.exact


@given(seeds, st.integers(1, 22))
def test_missing_samples_are_counted_even_without_the_pole(seed, missing):
    rng = np.random.default_rng(seed)
    kept = 1 + rng.permutation(44)[missing - 1 :]
    directions = Rotation.from_quat(rng.normal(size=4)).apply(ring_grid(8)[kept])
    found = match(np.full(len(kept), 4000), directions)
    assert (found.scheme.lmax, found.missing, found.deviating) == ((8,), missing, ())
    assert not found.exact


def test_shells_off_the_laguerre_nodes_are_not_exact():
    table = FOUR.table()
    counts = [6, 15, 28, 45]
    assert match(np.repeat([1000, 2000, 3000, 4000], counts), table.directions) is None
    near = match(np.repeat([206, 900, 2018, 4000], counts), table.directions)
    assert near.deviating == tuple(range(6, 21))
    assert "b-value is off" in near.description


def test_one_volume_with_a_stray_b_value_is_named():
    bvals = np.full(45, 4000)
    bvals[9] = 3860
    assert match(bvals, ring_grid(8)).deviating == (9,)


def test_repeats_are_reported():
    twice = match(np.full(90, 4000), np.tile(ring_grid(8), (2, 1)))
    assert twice.description == "the 45-sample ring scheme (L=8 at b=4000), measured 2 times"


@given(st.integers(2, 160), seeds)
def test_random_directions_are_not_a_ring_scheme(count, seed):
    directions = np.random.default_rng(seed).normal(size=(count, 3))
    assert match(np.full(count, 1000), directions) is None


@pytest.mark.parametrize("count", [6, 15, 28, 30, 45, 64, 66, 91])
def test_uniform_directions_are_not_a_ring_scheme(count):
    assert match(np.full(count, 1000), spiral(count)) is None


@pytest.mark.parametrize("count", [12, 15, 20, 28, 45])
def test_electrostatic_directions_are_not_a_ring_scheme(count, mrtrix, tmp_path):
    mrtrix("dirgen", count, tmp_path / "set.txt", "-cartesian", "-restarts", 1, "-niter", 500)
    assert match(np.full(count, 1000), np.loadtxt(tmp_path / "set.txt")) is None


def test_other_rings_are_not_exact():
    assert match(np.full(45, 4000), directions_on_rings(np.radians([0, 15, 33, 52, 72]))) is None
    slightly = directions_on_rings(np.radians(COLATITUDES[8]) * 1.01)
    assert not match(np.full(45, 4000), slightly).exact


def test_no_real_table_is_a_ring_scheme(scans):
    tables = [(np.loadtxt(f.with_suffix(".bval")), np.loadtxt(f)) for f in scans.rglob("*.bvec")]
    assert len(tables) > 3
    for bvals, vectors in tables:
        assert match(bvals, np.nan_to_num(vectors.T if len(vectors) == 3 else vectors)) is None


def test_b_may_be_off_by_a_share_and_one_volume_a_little_more():
    bvals = RingScheme(10000, (6, 8)).table().bvals.copy()
    bvals[:28] *= 1.015
    bvals[30] *= 1.025
    assert match(bvals, np.vstack([ring_grid(6), ring_grid(8)])).exact


def test_an_inner_shell_may_lose_more_to_motion():
    table = FOUR.table()
    directions = table.directions.copy()
    directions[6:12] = moved(directions[6:12], 8, np.random.default_rng(0))
    assert match(table.bvals, directions).deviating == tuple(range(6, 12))


@given(seeds)
def test_a_quarter_of_the_directions_far_astray_do_not_hide_the_rest(seed):
    rng = np.random.default_rng(seed)
    directions = Rotation.from_quat(rng.normal(size=4)).apply(rng.permutation(ring_grid(8)))
    directions[:11] = unit(rng.normal(size=(11, 3)))
    assert set(match(np.full(45, 4000), directions).deviating) <= set(range(11))


def test_no_shells_are_no_scheme():
    assert match_ring_scheme([]) is None


def test_the_turn_is_nearly_always_found_with_half_the_directions_astray():
    def found(seed):
        rng = np.random.default_rng(seed)
        directions = Rotation.from_quat(rng.normal(size=4)).apply(rng.permutation(ring_grid(8)))
        directions = moved(directions, rng.uniform(0, 1.5, (45, 1)), rng)
        directions[:21] = unit(rng.normal(size=(21, 3)))
        return align_to_grid(directions, 8).near[21:].all()

    assert sum(map(found, range(80))) >= 75


def test_a_handful_of_directions_on_a_grid_are_not_a_scheme():
    assert match(np.full(4, 1000), ring_grid(2)[:4]) is None
