from functools import partial

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

from nsht import GradientTable, Scan, Settings, reconstruct
from nsht.bases.harmonics import (
    convolution_gains,
    sh_degrees,
    sh_matrix,
    sphere_quadrature,
    zonal_coefficients,
)
from nsht.bases.polar_fourier import RadialBasis
from nsht.odf.deconvolution import Deconvolver
from nsht.odf.response import estimate_response, typical_response
from nsht.odf.solid_angle import spf_to_odf
from nsht.sampling.rings import RingScheme
from nsht.sampling.sphere import spiral
from nsht.simulation.mixture import crossings, fibre_signal, mixture_odf
from nsht.transforms.layout import Layout
from nsht.validation.tissues import crossing
from nsht.validation.trial import ONE_SHELL, Trial

EXACT = {"lambda_angular": 0, "denoise": False}


def odf_error(table, axes, **settings):
    """Against the closed form, cut to the same band-limit, as a share of its anisotropic part."""
    scan = Scan(fibre_signal(table, axes).T[:, None, None], np.eye(4), table)
    result = reconstruct(scan, Settings(mask="none", outputs=("odf",), **settings))
    points, weights = sphere_quadrature(40)
    truth = sh_matrix(points, result.report["lmax"]).T * weights @ mixture_odf(points, axes)
    return np.linalg.norm(result["odf"][:, 0, 0].T - truth) / np.linalg.norm(truth[1:])


@pytest.mark.parametrize(
    ("scheme", "angle", "settings", "bound"),
    [
        (RingScheme(1000, (16,)), 0, EXACT, 0.005),
        (RingScheme(3000, (8,)), 0, EXACT, 0.08),
        (RingScheme(16000, (12,) * 8), 70, EXACT, 0.08),
        (RingScheme(4000, (2, 4, 6, 8)), 70, EXACT, 0.3),
        (RingScheme(4000, (2, 4, 6, 8)), 70, {"sigma": 0.002}, 0.2),
        (RingScheme(4000, (8,)), 70, {"sigma": 0.002}, 0.3),
        (RingScheme(1000, (8,)), 0, {"sigma": 0.001}, 0.05),
    ],
)
def test_the_odf_is_the_mixtures_closed_form(scheme, angle, settings, bound):
    axes = crossings(20, angle, np.random.default_rng(0))
    assert odf_error(scheme.table(baselines=1), axes, **settings) < bound


def test_the_spf_odf_is_the_radial_integral_of_a_series_that_vanishes_at_the_origin():
    radial = RadialBasis(3, 400.0)
    series, origin = np.array([0.0, 1.0, -2.0, 0.5]), radial(0.0)
    series[0] = -series @ origin / origin[0]
    integral = quad(lambda q: radial(q * q) @ series / q, 0, 400)[0]
    coefficients = np.kron(series, np.eye(6)[3])
    assert (spf_to_odf(radial, 2) @ coefficients)[3] == pytest.approx(
        6 * -0.5 / (4 * np.pi) * integral
    )


def test_admm_reaches_the_minimum_that_a_general_optimiser_finds():
    trial = Trial(ONE_SHELL, crossing(60), 20, draws=3)
    response = typical_response(trial.layout, 8)
    design = trial.layout.harmonics * (response * convolution_gains(8))[0, sh_degrees(8) // 2]
    scale = np.linalg.norm(design[:, 1:6]) / np.sqrt(5)
    amplitudes = sh_matrix(spiral(158), 8) * np.sqrt(4 * np.pi / 158)

    def cost(fod, samples):
        misfit, negative = (design @ fod - samples) / scale, np.minimum(amplitudes @ fod, 0)
        return misfit @ misfit + negative @ negative, 2 * (
            misfit @ design / scale + negative @ amplitudes
        )

    found = Deconvolver(trial.layout, response)(trial.noisy.astype("f4"))
    for fod, samples in zip(found.T, trial.noisy.T, strict=True):
        best = minimize(partial(cost, samples=samples), np.zeros(45), jac=True, tol=1e-10).x
        assert np.linalg.norm(fod - best) < 0.03 * np.linalg.norm(best)


@pytest.mark.parametrize("angle", [0, 70])
def test_the_response_is_one_fibres_even_when_all_fibres_cross(angle):
    table = GradientTable(np.full(60, 2500.0), spiral(60))
    axes = crossings(100, angle, np.random.default_rng(0))
    samples = fibre_signal(table, axes, axial=1.3e-3, radial=0.4e-3).astype("f4")
    truth = zonal_coefficients(lambda z: np.exp(-2500 * (0.4e-3 + 0.9e-3 * z**2)), 8)
    found = estimate_response(Layout(table.shells, (8,)), samples, 8)[0]
    np.testing.assert_allclose(found, truth, atol=0.015)
