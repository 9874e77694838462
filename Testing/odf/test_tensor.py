"""The tensor's maps against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import nsht
from nsht.odf.tensor import TensorFit, tensor_shells
from nsht.sampling.sphere import spiral

MAPS = ("fa", "md", "ad", "rd", "colour_fa")
AS_IT_IS = nsht.Settings(lambda_angular=0.01, denoise=False, outputs=MAPS)


def table_of(*shells):
    """A baseline, and for each (b, count) a shell whose b-values jitter by 2%."""
    bvals = [b * np.linspace(0.98, 1.02, count) for b, count in shells]
    directions = [spiral(count) for _, count in shells]
    return nsht.GradientTable(np.hstack([5, *bvals]), np.vstack([[0, 0, 1], *directions]))


def signal(table, tensor):
    g = table.directions
    return 900 * np.exp(-table.bvals * np.einsum("si,ij,sj->s", g, tensor, g))


@given(st.lists(st.floats(0.05e-3, 3e-3), min_size=3, max_size=3), st.integers(0, 1000))
def test_any_tensor_is_recovered_with_each_volumes_own_b(eigenvalues, seed):
    table, turn = table_of((1000, 20)), Rotation.random(random_state=seed).as_matrix()
    fit = TensorFit(table, table.shells)
    found = fit(signal(table, turn * eigenvalues @ turn.T)[fit.volumes, None])
    np.testing.assert_allclose(found.eigenvalues[:, 0], sorted(eigenvalues)[::-1], rtol=1e-4)


def test_the_maps_of_a_known_fibre_ignore_the_high_shell():
    table, axis = table_of((1000, 20), (3000, 30)), np.array([0.6, -0.8, 0])
    samples = signal(table, 0.3e-3 * np.eye(3) + 1.4e-3 * np.outer(axis, axis))
    samples[table.bvals > 2000] *= 2
    scan = nsht.Scan(np.tile(samples, (2, 2, 2, 1)), np.eye(4), table, mask=np.ones((2, 2, 2)))
    result = nsht.reconstruct(scan, AS_IT_IS)
    fa = 1.4 / np.sqrt(1.7**2 + 2 * 0.3**2)
    expected = fa, 2.3e-3 / 3, 1.7e-3, 0.3e-3, fa * np.abs(axis)
    for name, value in zip(MAPS, expected, strict=True):
        np.testing.assert_allclose(result[name][0, 0, 0], value, rtol=1e-4, atol=1e-7)
    assert result.report["tensor_shells"] == [1000]


@pytest.mark.parametrize(
    ("shells", "used"),
    [
        ([(700, 16), (1200, 30), (2800, 50)], 2),
        ([(2000, 20), (4000, 40)], 1),
        ([(200, 6), (2000, 20), (4000, 40)], 2),
        ([(1000, 3), (2500, 30)], 2),
    ],
)
def test_higher_shells_are_taken_only_when_needed(shells, used):
    assert len(tensor_shells(table_of(*shells).shells)) == used


def test_too_few_directions_are_refused():
    with pytest.raises(nsht.NSHTError, match="need 6 directions"):
        tensor_shells(table_of((1000, 3)).shells)


def test_a_missing_or_negative_sample_does_not_spoil_a_voxel():
    table = table_of((1000, 30))
    samples = np.tile(signal(table, np.diag([1.7e-3, 0.3e-3, 0.3e-3]))[:, None], 3)
    samples[7, 1], samples[samples[:, 0].argmin(), 2] = np.nan, -20
    whole, missing, negative = TensorFit(table, table.shells)(samples).mean
    assert missing == pytest.approx(whole, rel=1e-4)
    assert negative == pytest.approx(whole, rel=0.05)
