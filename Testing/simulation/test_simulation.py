import numpy as np
import pytest
from scipy.stats import kstest, ncx2

from nsht.bases.harmonics import sphere_quadrature
from nsht.sampling.rings import RingScheme
from nsht.simulation.bandlimit import needed_lmax
from nsht.simulation.mixture import diffusivities, fibre_signal, mixture_odf
from nsht.simulation.noise import add_noise
from nsht.simulation.phantom import Tissue, make_phantom


def test_band_limits_are_the_papers_and_grow_with_b_and_anisotropy():
    assert [needed_lmax(b) for b in (206, 847, 2018, 4000)] == [2, 4, 6, 8]
    assert needed_lmax(4000, 0.4) < needed_lmax(4000, 0.8) < needed_lmax(12000, 0.8)


@pytest.mark.parametrize("coils", [1, 4])
def test_noise_is_non_central_chi(coils):
    draws = add_noise(np.full(5000, 3.0), 2.0, np.random.default_rng(0), coils)
    assert kstest((draws / 2) ** 2, ncx2(2 * coils, 1.5**2).cdf).pvalue > 0.01


def test_the_signal_is_the_tensors():
    table, axis = RingScheme(2000, (4,)).table(1), np.array([0.6, 0, 0.8])
    tensor = 0.3e-3 * np.eye(3) + 1.4e-3 * np.outer(axis, axis)
    expected = np.exp(-table.bvals * np.sum(table.directions @ tensor * table.directions, axis=1))
    np.testing.assert_allclose(fibre_signal(table, axis[None, None])[:, 0], expected)


def test_the_true_odf_integrates_to_one():
    points, weights = sphere_quadrature(60)
    assert weights @ mixture_odf(points, np.eye(3)[None, :2]) == pytest.approx(1)


@pytest.mark.parametrize("fa", [0, 0.5, 1])
def test_diffusivities_have_the_anisotropy_asked_for(fa):
    values = np.array(diffusivities(fa))[[0, 1, 1]]
    assert np.sqrt(4.5) * values.std() / np.linalg.norm(values) == pytest.approx(fa, abs=1e-12)


def test_the_phantom_has_every_tissue_and_crossings():
    phantom = make_phantom(RingScheme(1000, (2,)).table(1), snr=np.inf)
    assert set(np.unique(phantom.tissue)) == set(Tissue)
    assert {1, 2} <= set(np.unique(phantom.fibres.any(axis=-1).sum(axis=-1)))
    np.testing.assert_allclose(
        phantom.data[phantom.tissue == Tissue.GREY][:, 1:], 1250 * np.exp(-0.8), rtol=1e-6
    )
