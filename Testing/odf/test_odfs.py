import numpy as np
import pytest
from scipy.integrate import quad

from nsht import Scan, Settings, reconstruct
from nsht.bases.harmonics import (
    sh_matrix,
    sphere_quadrature,
)
from nsht.bases.polar_fourier import RadialBasis
from nsht.odf.solid_angle import spf_to_odf
from nsht.sampling.rings import RingScheme
from nsht.simulation.mixture import crossings, fibre_signal, mixture_odf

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
        (RingScheme(1000, (16,)), 0, EXACT, 0.004),
        (RingScheme(3000, (8,)), 0, EXACT, 0.06),
        (RingScheme(16000, (12,) * 8), 70, EXACT, 0.018),
        (RingScheme(4000, (2, 4, 6, 8)), 70, EXACT, 0.15),
        (RingScheme(4000, (2, 4, 6, 8)), 70, {"sigma": 0.002}, 0.2),
        (RingScheme(4000, (8,)), 70, {"sigma": 0.002}, 0.3),
        (RingScheme(1000, (8,)), 0, {"sigma": 0.001}, 0.012),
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
