import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nsht.sampling.gradients import GradientTable


def directions(count):
    return np.random.default_rng(0).normal(size=(count, 3))


def shell_sizes(table):
    return [len(shell.volumes) for shell in table.shells]


@pytest.mark.parametrize("with_vector", [True, False])
@pytest.mark.parametrize("low", [[0.004], [5] * 8, [15], [60], [60] * 8, [0, 5, 15, 60]])
def test_low_b_values_are_baselines_and_b_100_is_a_shell(low, with_vector):
    vectors = directions(len(low) + 12)
    vectors[: len(low)] *= with_vector
    table = GradientTable(np.r_[low, [100] * 6, [1000] * 6], vectors)
    assert table.baselines.tolist() == list(range(len(low)))
    assert [shell.b for shell in table.shells] == [100, 1000]


def test_a_full_set_of_directions_at_b_50_beside_true_baselines_is_a_shell():
    assert shell_sizes(GradientTable(np.r_[0, [50] * 6, [1000] * 7], directions(14))) == [6, 7]


@given(
    st.sets(st.sampled_from([200, 300, 500, 700, 1000, 1200, 2000, 2500, 3000, 10000]), min_size=1),
    st.integers(0, 999),
)
def test_jitter_neither_splits_nor_joins_shells(shells, seed):
    rng = np.random.default_rng(seed)
    nominal = rng.permutation(np.repeat(sorted(shells), 8))
    bvals = nominal + rng.uniform(-1, 1, len(nominal)) * np.maximum(20, 0.025 * nominal)
    table = GradientTable(bvals, directions(len(bvals)))
    assert [set(nominal[shell.volumes]) for shell in table.shells] == [{b} for b in sorted(shells)]


def test_a_ramp_of_b_values_is_not_one_shell():
    table = GradientTable(np.linspace(500, 3000, 100), directions(100))
    assert max(np.ptp(table.bvals[shell.volumes]) / shell.b for shell in table.shells) < 0.17


def test_repeated_and_opposite_directions_count_once():
    axes = directions(10)
    (shell,) = GradientTable([1000] * 30, np.r_[axes, -axes, axes]).shells
    assert (shell.axis_count, shell.supported_lmax) == (10, 2)


def test_a_shell_of_three_directions_supports_only_its_mean():
    assert GradientTable([1000] * 3, np.eye(3)).shells[0].supported_lmax == 0
