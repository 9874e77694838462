import numpy as np
import pytest

from nsht.errors import NSHTError
from nsht.sampling.directions import unit
from nsht.scan.assemble import make_scan
from nsht.scan.spread import spread_voxels

TRUE_B = np.r_[0, [500] * 10, [2000] * 10].astype(float)
AXES = np.r_[[[0, 0, 0]], unit(np.random.default_rng(0).normal(size=(20, 3)))]
ROOTS = np.sqrt(TRUE_B / 2000)[:, None]
NOMINAL = np.where(TRUE_B > 0, 2000.0, 0)


def voxels(bvals=TRUE_B, axes=AXES):
    """Noisy tensors in random directions. A zero axis with high b gives a trace image."""
    rng = np.random.default_rng(1)
    squares = (unit(rng.normal(size=(8, 8, 4, 3))) @ axes.T) ** 2
    squares[..., ~axes.any(axis=1)] = 1 / 3
    clean = rng.uniform(600, 1400, (8, 8, 4, 1)) * np.exp(-bvals * (4e-4 + 1e-3 * squares))
    return np.abs(clean + rng.normal(0, 20, clean.shape))


def read(bvals, vectors, data=None, **options):
    return make_scan(voxels() if data is None else data, np.eye(4), bvals, vectors, **options)


@pytest.mark.parametrize(
    ("bvals", "vectors", "note"),
    [
        (TRUE_B, AXES, None),
        (TRUE_B, AXES.round(2), None),
        (TRUE_B * 1e6, AXES, "s/m²"),
        (TRUE_B / 1000, AXES, "ms/µm²"),
        (NOMINAL, AXES * ROOTS, "--b-scaling no"),
        (NOMINAL / 4, AXES * ROOTS * 2, "--b-scaling no"),
        (TRUE_B, AXES * ROOTS, None),
        (TRUE_B, AXES * ROOTS**2, "--b-scaling yes"),
        (TRUE_B, AXES * 0.707, "--b-scaling yes"),
        (TRUE_B, AXES / np.abs(AXES).max(axis=1, keepdims=True).clip(0.1), "--b-scaling yes"),
        (TRUE_B, np.r_[[[np.nan] * 3], AXES[1:]], None),
    ],
)
def test_every_way_of_writing_a_table_gives_the_true_b_values(bvals, vectors, note):
    scan = read(bvals, vectors)
    np.testing.assert_allclose(scan.gradients.bvals, TRUE_B)
    np.testing.assert_allclose(scan.gradients.directions, AXES, atol=0.01)
    assert [note in text for text in scan.warnings] == ([True] if note else [])


def test_the_option_overrules_the_signal():
    assert read(NOMINAL, AXES * ROOTS, b_scaling="no").gradients.bvals[1] == 2000
    assert read(TRUE_B, AXES * ROOTS, b_scaling="yes").gradients.bvals[1] == pytest.approx(125)


def test_baselines_at_low_b_are_not_taken_for_another_unit():
    with pytest.raises(NSHTError, match="no diffusion-weighted volume"):
        read(TRUE_B / 200, AXES, voxels(TRUE_B / 200))


def test_nan_on_a_weighted_volume_is_an_error():
    with pytest.raises(NSHTError, match="Volume 20 has b=2000"):
        read(TRUE_B, np.r_[AXES[:-1], [[np.nan] * 3]])


@pytest.mark.parametrize(("true_b", "kind"), [(0, "baseline"), (2000, "trace")])
def test_the_signal_tells_a_baseline_from_a_trace_image(true_b, kind):
    axes = np.r_[AXES, [[0, 0, 0]]]
    table = np.r_[TRUE_B, 2000], axes, voxels(np.r_[TRUE_B, true_b], axes)
    scan = read(*table)
    assert (21 in scan.gradients.baselines) == (kind == "baseline")
    assert [len(shell.volumes) for shell in scan.gradients.shells] == [10, 10]
    assert f"as a {kind}" in scan.warnings[0]
    assert 21 in read(*table, zero_vectors="baseline").gradients.baselines
    assert 21 not in read(*table, zero_vectors="trace").gradients.baselines


def test_a_derived_map_is_left_out():
    data = voxels()
    data = np.concatenate([data, np.full_like(data[..., :1], 3000)], axis=-1)
    scan = read(np.r_[TRUE_B, 2000], np.r_[AXES, [[0, 0, 0]]], data)
    assert scan.gradients.baselines.tolist() == [0] and "neither" in scan.warnings[0]


def test_the_only_baseline_may_be_written_with_a_high_b_value():
    written = np.r_[2000, TRUE_B[1:]]
    assert read(written, AXES).gradients.baselines.tolist() == [0]
    with pytest.raises(NSHTError, match="--zero-vectors baseline"):
        read(written, AXES, voxels(written))


def test_a_table_in_another_order_than_the_volumes_is_reported():
    assert "as dark as a weighted volume" in read(TRUE_B[::-1], AXES[::-1]).warnings[0]


@pytest.mark.parametrize("value", [0, np.nan, np.inf, -5])
def test_voxels_that_say_nothing_leave_the_convention_in_force(value):
    scan = read(NOMINAL, AXES * ROOTS, np.full((3, 3, 3, 21), value))
    np.testing.assert_allclose(scan.gradients.bvals, TRUE_B)


def test_sampled_voxels_cover_every_plane_evenly():
    shape = (128, 64, 32)
    for places in np.unravel_index(spread_voxels(shape, np.eye(4), 5000), shape, order="F"):
        counts = np.bincount(places)
        assert counts.min() > 0.8 * counts.mean()
