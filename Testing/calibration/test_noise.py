"""The level and the kind of a scan's noise."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from nsht import GradientTable, Scan, Settings, load_scan, reconstruct, summarise
from nsht.calibration.calibration import Calibration
from nsht.calibration.sigma import NoiseChoices
from nsht.reconstruction.summary import report_lines
from nsht.sampling.directions import unit
from nsht.sampling.sphere import spiral
from nsht.simulation.noise import add_noise
from phantoms import SCHEMES, fibre_scores, tuning_phantom

AFFINE = np.diag([2.0, 2, 2, 1])
SIGMA = 60


def shell(b, count, baselines=3):
    bvals = np.repeat([0.0, b], [baselines, count])
    return GradientTable(bvals, np.vstack([np.zeros((baselines, 3)), spiral(count)]))


def fibres(table, shape=(16, 16, 8)):
    """Noise-free intensities of fibres that point anywhere."""
    axes = unit(np.random.default_rng(1).normal(size=(*shape, 3)))
    return 1000 * np.exp(-table.bvals / 1000 * (0.5 + 1.1 * (axes @ table.directions.T) ** 2))


def noisy(clean, table, coils=1):
    return Scan(add_noise(clean, SIGMA, np.random.default_rng(0), coils), AFFINE, table)


def mean_signal(scan, **settings):
    result = reconstruct(scan, Settings(outputs="signal", align="off", **settings))
    return result["signal"][..., 0].mean() / np.sqrt(4 * np.pi) * 1000, result.report


@pytest.fixture
def denoise(mrtrix, tmp_path):
    def run(scan):
        data = scan.data * np.float32(scan.slope)
        nib.save(nib.Nifti1Image(data.astype("f4"), scan.affine), tmp_path / "raw.nii")
        mrtrix("dwidenoise", tmp_path / "raw.nii", tmp_path / "denoised.nii", "-force")
        return replace(scan, data=nib.load(tmp_path / "denoised.nii").get_fdata(), slope=1.0)

    return run


@pytest.mark.parametrize("weight", ["auto", 0.002, "gfa"])
def test_no_floor_is_taken_off_real_values(weight):
    table = shell(3000, 45)
    found, report = mean_signal(noisy(fibres(table), table, coils=0), lambda_angular=weight)
    assert found == pytest.approx(fibres(table)[..., 3:].mean(), rel=0.01)
    assert (report["noise"], report["denoised"]) == ("gaussian", False)
    assert report["sigma"] == pytest.approx(SIGMA, rel=0.03)
    assert "no noise floor" in report_lines(report)[-1]


def test_real_values_on_several_shells_are_fitted_without_bias():
    table = SCHEMES["94-sample ring"]
    scan, settings = noisy(fibres(table), table, coils=0), Settings(outputs="signal", align="off")
    fit = reconstruct(scan, settings)["signal"] @ Calibration(scan).plan().layout.inverse.T
    assert 1000 * fit[..., -45:].mean() == pytest.approx(fibres(table)[..., -45:].mean(), rel=0.03)


def test_air_shows_real_values_where_tissue_is_far_above_zero():
    table = shell(500, 30)
    clean = np.pad(fibres(table), [(10, 10), (10, 10), (0, 0), (0, 0)])
    assert summarise(noisy(clean, table, coils=0))["noise"] == "gaussian"
    assert summarise(noisy(clean, table))["noise"] == "rician"


@pytest.mark.parametrize("seed", range(4))
def test_real_valued_air_is_not_taken_for_dark_tissue(seed):
    table = shell(3000, 30)
    clean = np.pad(fibres(table), [(4, 4), (4, 4), (0, 0), (0, 0)])
    data = add_noise(clean, SIGMA, np.random.default_rng(seed), coils=0)
    assert np.mean(Calibration(Scan(data, AFFINE, table)).mask != clean.any(axis=-1)) < 0.01


def test_magnitudes_that_interpolation_took_below_zero_keep_their_floor():
    table = shell(3000, 30)
    data = np.pad(noisy(fibres(table), table).data, [(8, 8), (8, 8), (0, 0), (0, 0)])
    shifted = np.stack([ndimage.shift(v, (0.4, 0.3, 0)) for v in np.moveaxis(data, 3, 0)], axis=3)
    assert np.mean(shifted < 0) > 0.1
    assert summarise(Scan(shifted, AFFINE, table))["noise"] == "rician"


def test_the_user_overrules_and_is_told_of_a_contradiction():
    table = shell(3000, 45)
    magnitudes, real = (noisy(fibres(table), table, coils) for coils in (1, 0))
    found, report = mean_signal(magnitudes, noise="gaussian")
    assert found == pytest.approx(magnitudes.data[..., 3:].mean(), rel=0.01)
    assert not report["warnings"]
    found, report = mean_signal(real, noise="rician")
    assert found < 0.9 * real.data[..., 3:].mean()
    assert "real values" in report["warnings"][0]


def test_samples_below_zero_count_as_zero_in_the_likelihood_of_magnitudes():
    table = shell(3000, 45)
    scan = noisy(fibres(table, (6, 6, 4)), table, coils=0)
    settings = Settings(lambda_angular=0.002, noise="rician", sigma=SIGMA, outputs="signal")
    clipped = reconstruct(replace(scan, data=np.maximum(scan.data, 0)), settings)
    np.testing.assert_allclose(reconstruct(scan, settings)["signal"], clipped["signal"], atol=1e-6)


@pytest.mark.parametrize(("repeats", "source"), [(0.8, "repeated baselines"), (0.4, "residuals")])
def test_quieter_baselines_are_believed_unless_they_must_have_been_averaged(repeats, source):
    table = shell(1000, 30, baselines=4)
    scan = noisy(fibres(table), table)
    scan.data[..., :4] = 1000 + repeats * (scan.data[..., :4] - 1000)
    sigma = Calibration(scan).sigma()
    assert sigma.source == source
    assert sigma.value == pytest.approx(SIGMA * (repeats if repeats > 0.5 else 1), rel=0.03)


def test_four_times_the_b_values_give_the_same_sigma(scans):
    scan = load_scan(scans / "siemens_obliques/ortho.nii.gz")
    table = GradientTable(4 * scan.gradients.bvals, scan.gradients.directions)
    slow = summarise(replace(scan, gradients=table))["sigma"]
    assert slow == pytest.approx(summarise(scan)["sigma"], rel=1e-5)


@pytest.mark.parametrize("neighbours", ["auto", "off"])
def test_fluid_that_was_denoised_with_no_air_round_it_has_no_fibres(denoise, neighbours):
    table = shell(1000, 24)
    clean, fluid = fibres(table, (24, 20, 8)), np.arange(24) % 6 < 2
    clean[fluid] = 1800 * np.exp(-2.6e-3 * table.bvals)
    settings = Settings(outputs="fod_peaks", neighbours=neighbours, align="off")
    result = reconstruct(denoise(noisy(clean, table)), settings)
    assert result["fod_peaks"][fluid].any(axis=-1).mean() < 0.02
    assert result["fod_peaks"][~fluid].any(axis=-1).all()
    assert "already denoised" in report_lines(result.report)[-1]


def test_a_denoised_head_gives_its_sigma_as_scanned_and_loses_no_crossings(denoise):
    phantom = tuning_phantom("dense")
    raw, settings = phantom.scan(SCHEMES["30 at b=1000"]), Settings(outputs="fod", align="off")
    before, after = (reconstruct(scan, settings) for scan in (raw, denoise(raw)))
    assert (before.report["already_denoised"], after.report["already_denoised"]) == (False, True)
    assert after.report["sigma"] == pytest.approx(50, rel=0.02)
    scores = fibre_scores(phantom, after["fod"])
    assert scores.isotropic < 1
    assert scores.crossings > fibre_scores(phantom, before["fod"]).crossings - 3


@pytest.mark.parametrize(
    "name",
    [
        "siemens_obliques/ortho.nii.gz",
        "philips_trace/dwi.nii.gz",
        "canon_flipped_bvec/dwi.nii.gz",
        "uih_no_b0/dwi.nii.gz",
        "spinal_cord/dmri.nii.gz",
    ],
)
def test_real_scans_are_told_from_their_denoised_copies(scans, denoise, name):
    scan = load_scan(scans / name)
    middle = scan.shape[2] // 2
    denoised = denoise(replace(scan, data=scan.data[:, :, middle - 3 : middle + 3]))
    raw, after = Calibration(scan).sigma(), Calibration(denoised).sigma()
    assert (raw.already_denoised, raw.kind) == (False, "rician")
    assert (after.already_denoised, after.kind) == (True, "rician")
    as_it_is = Calibration(denoised).sigma(NoiseChoices(automatic=False))
    assert not as_it_is.already_denoised
    assert after.value >= 0.95 * as_it_is.value
