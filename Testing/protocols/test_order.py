import numpy as np
import pytest

from nsht.bases.harmonics import sh_count
from nsht.bases.polar_fourier import laguerre_roots
from nsht.protocols.design import design_protocol
from nsht.protocols.order import DECIMALS, balanced_signs, informative_order
from nsht.sampling.directions import noise_gain, supported_lmax
from nsht.sampling.gradients import GradientTable
from nsht.sampling.matching import MOST_SHELLS
from nsht.sampling.rings import COLATITUDES, ring_grid


@pytest.mark.parametrize("lmax", [4, 6, 8, 10, 12])
def test_an_aborted_scan_supports_the_highest_l_that_its_count_allows(lmax):
    (shell,) = design_protocol(lmax=lmax).gradients.shells
    for lower in range(2, lmax, 2):
        start = shell.directions[: sh_count(lower)]
        assert supported_lmax(start) == lower
        assert noise_gain(start, lower) < (1.5 if lmax <= 8 else 2.5)


def test_every_part_of_the_scan_holds_each_shell_in_proportion():
    table = design_protocol(preset="paper-94").gradients
    for stop in range(1, len(table)):
        for shell in table.shells:
            assert abs(np.sum(shell.volumes < stop) - stop * len(shell.volumes) / len(table)) < 1.5
    half = GradientTable(table.bvals[:58], table.directions[:58])
    assert [shell.supported_lmax for shell in half.shells[1:]] == [2, 4, 4]


@pytest.mark.parametrize("count", [1, 2, 3, 8, 60])
def test_baselines_open_the_scan_and_are_evenly_spread(count):
    table = design_protocol(baselines=count).gradients
    assert (len(table.baselines), table.baselines[0]) == (count, 0)
    if count > 1:
        assert table.baselines[-1] == len(table) - 1
        assert np.ptp(np.diff(table.baselines)) <= 1


@pytest.mark.parametrize("preset", ["paper-45", "paper-94", "clinical"])
def test_signs_cover_the_whole_sphere_from_early_on(preset):
    for shell in design_protocol(preset=preset).gradients.shells:
        # On one hemisphere, the sum would grow to half the count.
        assert np.linalg.norm(np.cumsum(shell.directions, axis=0), axis=1).max() < 3


@pytest.mark.parametrize("lmax", COLATITUDES)
def test_another_machines_rounding_cannot_change_the_order(lmax):
    grid, rng = ring_grid(lmax), np.random.default_rng(lmax)
    for first in {-2 * depth % len(grid) for depth in range(MOST_SHELLS)}:
        order = informative_order(grid, lmax, first)
        shaken = grid + rng.uniform(-1e-14, 1e-14, grid.shape)
        assert sorted(order) == list(range(len(grid)))
        assert informative_order(shaken, lmax, first) == order
        assert np.array_equal(balanced_signs(shaken[order]), balanced_signs(grid[order]))


def test_no_stored_number_lies_on_a_rounding_boundary():
    ratios = [laguerre_roots(n) / laguerre_roots(n)[-1] for n in range(1, MOST_SHELLS + 1)]
    numbers = np.concatenate([*ratios, *(ring_grid(lmax).ravel() for lmax in COLATITUDES)])
    for shift in (-5e-15, 5e-15):
        assert np.array_equal(np.round(numbers + shift, DECIMALS), np.round(numbers, DECIMALS))
