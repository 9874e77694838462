"""The phantoms and their scores, against closed forms and DIPY."""

import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel

from nsht.bases.harmonics import sh_degrees, sh_matrix
from nsht.sampling.directions import axis_angles, unit
from phantoms import SCHEMES, Bundle, Geometry, Phantom, Tissue, scored_peaks, tract_scores
from phantoms.geometry import isbi_geometry
from phantoms.scores import peak_scores

AXIS = unit([1.0, 2, 3])


@pytest.fixture(scope="module")
def rod():
    geometry = Geometry(14.0, [Bundle.through(np.outer([-14, 0, 14], AXIS), 4.0)], [])
    return Phantom(geometry, Tissue((0, 0), (1.7, 1.7), (0.3, 0.3)))


def test_a_rod_has_its_volume_and_the_tensor_it_was_given(rod):
    assert rod.white.sum() * 8 == pytest.approx(4 / 3 * np.pi * (14**3 - 180**1.5), rel=0.02)
    table = SCHEMES["30 at b=1000"]
    model = TensorModel(gradient_table(table.bvals, bvecs=table.directions))
    fit = model.fit(rod.scan(table, snr=np.inf).data[rod.white == 1])
    np.testing.assert_allclose(fit.evals.mean(axis=0), [1.7e-3, 0.3e-3, 0.3e-3], rtol=1e-3)
    assert axis_angles(fit.evecs[..., 0], rod.fibres[rod.white == 1][:, 0]).max() < 0.01


def test_the_peak_finder_finds_a_lobes_axis():
    axes, degrees = unit(np.random.default_rng(0).normal(size=(300, 3))), sh_degrees(8)
    peaks = scored_peaks(sh_matrix(axes, 8) * np.exp(-0.02 * degrees * (degrees + 1)))
    errors = axis_angles(peaks[:, 0], axes)
    assert errors.mean() < 0.05
    assert errors.max() < 0.3
    assert not peaks[:, 1:].any()


def test_missing_and_false_peaks_are_both_wrong():
    x, y, _ = np.eye(3)
    fibres = np.array([[x / 2, y / 2], [x / 2, y / 2], [x, 0 * y], [0.8 * x, 0.2 * y]])
    peaks = np.array([[y, x], [x, 0 * y], [x, y], [x, 0 * y]])
    assert peak_scores(fibres, peaks) == pytest.approx((50, 50, 15, 100))


def test_a_streamline_is_valid_from_end_to_end_either_way(rod):
    lines = [np.outer(span, AXIS) for span in ([-13, 13], [13, -13], [-13, 5], [13, 12])]
    assert tract_scores(rod, lines) == (50, 1)


def test_the_isbi_bundles_end_on_the_ball_at_right_angles(phantom_folder):
    bundles = isbi_geometry(phantom_folder).bundles
    ends, tangents = (np.array([b[part][[0, -1]] for b in bundles]) for part in (0, 1))
    assert len(bundles) == 27
    np.testing.assert_allclose(np.linalg.norm(ends, axis=2), 50, atol=1)
    assert axis_angles(ends, tangents).max() < 0.01
