"""Tissue that diffuses faster or slower than adult brain, or whose anisotropy is faint."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nsht import GradientTable, Settings, load_scan, reconstruct
from nsht.calibration.plan import make_plan
from nsht.prior.scale import diffusion_scale
from nsht.reconstruction.report import report_of
from nsht.sampling.directions import axis_angles
from phantoms.scores import scored_peaks
from voxel_support import fibres, fitted, isotropic, model_of, noisy, shells

CLINICAL = shells(30, 1000)


def relabelled(table, factor):
    return GradientTable(factor * table.bvals, table.directions)


def scale_of(table, *groups, sigma=0.03, coils=1):
    return model_of(table, *groups, sigma=sigma, coils=coils).estimator.scale


@given(st.floats(0.3, 20), st.sampled_from([(1000,), (700, 2000), (500, 1500, 3000)]))
def test_the_scale_is_inverse_to_the_b_values(factor, bvals):
    table = shells(20, *bvals)
    values, noise = fibres(table, 30)[1][1:], np.full(30, 0.02)
    first, second = (
        diffusion_scale(make_plan(t, "auto", None, None).layout, values, 0 * noise, noise)
        for t in (table, relabelled(table, factor))
    )
    assert first == pytest.approx(factor * second)
    assert first == pytest.approx(1, abs=0.15)


def test_the_scale_is_that_of_the_fibres_and_not_of_the_fluid_round_them():
    fixed = noisy(fibres(CLINICAL, 300, axial=0.425e-3, radial=0.075e-3)[1], 0.03)
    bath = noisy(isotropic(CLINICAL, 1500, 2e-3), 0.03)
    assert abs(scale_of(CLINICAL, fixed, bath) - 0.25) < 0.02


def test_the_noise_floor_does_not_pass_for_slow_diffusion():
    table = shells(45, 3000)
    assert (
        abs(scale_of(table, noisy(fibres(table, 300)[1], 0.05, coils=8), sigma=0.05, coils=8) - 0.9)
        < 0.1
    )


@pytest.mark.parametrize(
    ("name", "factor"),
    [("mrtrix_multishell/dwi", 4), ("mrtrix_multishell/dwi", 0.7), ("siemens_obliques/ortho", 4)],
)
def test_other_b_values_on_the_label_change_nothing(scans, name, factor):
    scan = load_scan(scans / f"{name}.nii.gz")
    if scan.shape[0] > 40:
        scan = replace(scan, data=scan.data[20:50, 20:50, 14:22])
    settings = Settings(outputs=("odf", "fod"))
    first = reconstruct(scan, settings)
    second = reconstruct(replace(scan, gradients=relabelled(scan.gradients, factor)), settings)
    assert second.report["sigma"] == pytest.approx(first.report["sigma"], rel=1e-5)
    assert first.report["diffusion_scale"] == pytest.approx(1, abs=0.15)
    for output in settings.outputs:
        np.testing.assert_allclose(second[output], first[output], atol=2e-3)


@pytest.mark.parametrize(
    ("b", "axial", "radial", "snr", "degrees"),
    [(2000, 0.35, 0.1, 30, 3), (800, 1.8, 1.25, 35, 6), (450, 2.1, 1.4, 40, 5)],
    ids=["fixed", "newborn", "muscle"],
)
def test_single_fibres_stay_single_without_neighbours(b, axial, radial, snr, degrees):
    table = shells(30, b)
    axes, clean = fibres(table, 1000, axial=axial / 1000, radial=radial / 1000)
    peaks = scored_peaks(fitted("fod", table, noisy(clean, 1 / snr), sigma=1 / snr).T)
    assert peaks[:, 1].any(axis=1).mean() < 0.01
    assert axis_angles(peaks[:, 0], axes[:, 0]).mean() < degrees


def test_a_bath_far_faster_than_fixed_tissue_keeps_its_signal():
    table = shells(20, 1000, 3000, 8000)
    bath, (_, fixed) = isotropic(table, 300, 2e-3), fibres(table, 600, axial=0.3e-3, radial=0.06e-3)
    model = model_of(table, noisy(bath, 0.02), noisy(fixed, 0.02, 1), sigma=0.02)
    signal = model.fit_block(slice(0, 300), ["signal"])["signal"]
    assert np.abs(np.mean(model.plan.layout.inverse @ signal - bath[1:], axis=1)).max() < 0.015


@pytest.mark.parametrize(
    ("axial", "sigma", "output", "expected"),
    [
        (1.03e-3, 0.05, "fod", "too faint to tell from the noise"),
        (1.0e-3, 0.05, "odf", "too faint to tell from the noise"),
        (1.07e-3, 0.002, "odf", "The fibre ODF shows"),
        (1.07e-3, 0.002, "fod", None),
        (1.7e-3, 0.05, "odf", None),
    ],
)
def test_a_picture_that_would_be_empty_is_explained(axial, sigma, output, expected):
    _, clean = fibres(CLINICAL, 500, axial=axial, radial=1e-3)
    model = model_of(CLINICAL, noisy(clean, sigma), sigma=sigma, outputs=(output,))
    faint = [warning for warning in report_of(model)["warnings"] if "too faint" in warning]
    assert [expected in warning for warning in faint] == [True] * bool(expected)
    name = "fod_peaks" if output == "fod" else "peaks"
    shown = model.fit_block(slice(0, 500), [name])[name].any(axis=0).mean()
    assert shown < 0.05 if expected else shown > 0.95
