"""What the default settings promise, on other draws than `nsht validate` makes."""

import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.reconst.csdeconv import ConstrainedSphericalDeconvModel
from dipy.reconst.shm import convert_sh_descoteaux_tournier

from nsht.odf.peaks import find_peaks
from nsht.sampling.rings import RingScheme
from nsht.validation.experiments import COMPANY, ROUND_TISSUES
from nsht.validation.tissues import OTHER_TISSUES, crossing, single_fibre
from nsht.validation.trial import FOUR_SHELLS, ONE_SHELL, Trial, peak_counts, resolved_share
from nsht.validation.tuning import RING_DENOISED, tuned

SEED = 7
schemes = pytest.mark.parametrize("scheme", [ONE_SHELL, FOUR_SHELLS], ids=["one", "four"])


def over_the_paper(trial):
    return (
        trial.errors(trial.fit("signal")).coefficients / tuned(trial, RING_DENOISED)[0].coefficients
    )


def resolved(trial, output, **settings):
    return resolved_share(trial.fit(output, **settings), trial.voxels.axes)


@schemes
@pytest.mark.parametrize("snr", [10, 20, 30])
@pytest.mark.parametrize("angle", [30, 60, 90])
def test_the_default_beats_the_tuned_paper_method(scheme, snr, angle):
    bound = 1.0 if scheme is ONE_SHELL else 0.8
    assert over_the_paper(Trial(scheme, crossing(angle), snr, 300, seed=SEED)) <= bound


@schemes
@pytest.mark.parametrize("snr", [10, 30])
@pytest.mark.parametrize("tissue", OTHER_TISSUES)
def test_other_tissue_is_at_most_a_tenth_worse(scheme, snr, tissue):
    assert over_the_paper(Trial(scheme, OTHER_TISSUES[tissue], snr, 300, seed=SEED)) <= 1.1


@schemes
@pytest.mark.parametrize("company", [(), (single_fibre(),)], ids=["alone", "with single fibres"])
def test_sixty_degree_crossings_are_resolved(scheme, company):
    trial = Trial(scheme, crossing(60), 20, 2000, company, SEED)
    assert resolved(trial, "peaks") >= 0.70
    assert resolved(trial, "fod_peaks") >= 0.93


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("company", [(), (single_fibre(),)], ids=["alone", "with single fibres"])
def test_the_fibre_odf_resolves_45_degrees_as_well_as_dipy_given_the_true_response(company):
    trial = Trial(ONE_SHELL, crossing(45), 20, 1000, company, SEED)
    table = gradient_table(trial.scan.gradients.bvals, bvecs=trial.scan.gradients.directions)
    model = ConstrainedSphericalDeconvModel(table, (np.array([1.7e-3, 0.3e-3, 0.3e-3]), 1.0))
    theirs = convert_sh_descoteaux_tournier(model.fit(trial.scan.data[:1000, 0, 0]).shm_coeff)
    ours, dipy = (
        resolved(trial, "fod_peaks"),
        resolved_share(find_peaks(theirs.T), trial.voxels.axes),
    )
    print(f"resolved: {ours:.0%}, DIPY {dipy:.0%}")
    assert ours >= dipy


@schemes
@pytest.mark.parametrize(("snr", "angle"), [(10, 90), (20, 60), (30, 45), (30, 60)])
def test_denoising_does_not_harm_the_odf(scheme, snr, angle):
    trial = Trial(scheme, crossing(angle), snr, 1000, seed=SEED)
    # One point is the sampling error of the difference.
    assert resolved(trial, "peaks") >= resolved(trial, "peaks", denoise=False) - 0.01


def test_denoising_helps_the_papers_odf_too():
    trial = Trial(ONE_SHELL, crossing(60), 30, 500, seed=SEED)
    plain, denoised = (
        resolved(trial, "peaks", lambda_angular=0.03, denoise=d) for d in (False, True)
    )
    assert denoised > plain


@schemes
@pytest.mark.parametrize("output", ["peaks", "fod_peaks"])
@pytest.mark.parametrize("tissue", ROUND_TISSUES)
def test_no_fibres_are_invented(scheme, output, tissue):
    trial = Trial(scheme, ROUND_TISSUES[tissue], 20, 300, COMPANY, SEED)
    assert np.mean(peak_counts(trial.fit(output)) > 0) < 0.005


@schemes
def test_a_lesion_too_small_to_shape_the_prior_stays_round(scheme):
    white_matter = (crossing(60), single_fibre()) * 50
    trial = Trial(scheme, ROUND_TISSUES["lesion"], 20, 100, white_matter, SEED)
    assert np.mean(peak_counts(trial.fit("peaks")) > 0) < 0.015


@pytest.mark.parametrize(("coils", "snr"), [(4, 20), (8, 20), (32, 40)])
@pytest.mark.parametrize("tissue", ["three fibres", "dispersion"])
def test_the_default_holds_for_many_coils(tissue, coils, snr):
    trial = Trial(ONE_SHELL, OTHER_TISSUES[tissue], snr, 300, seed=SEED, coils=coils)
    assert over_the_paper(trial) <= 0.95


@pytest.mark.parametrize("sigma", ["auto", 0.8 / 20, 1 / 20])
@pytest.mark.parametrize("tissue", ROUND_TISSUES)
@pytest.mark.parametrize(
    "scheme", [RingScheme(1000, (4,)), RingScheme(1000, (6,)), ONE_SHELL], ids=str
)
def test_an_inexact_sigma_invents_few_fibres(scheme, tissue, sigma):
    trial = Trial(scheme, ROUND_TISSUES[tissue], 20, 500, COMPANY, SEED)
    assert np.mean(peak_counts(trial.fit("peaks", sigma=sigma)) > 0) < 0.02


@pytest.mark.parametrize("limits", [(8,), (4, 8), (4, 6, 8), (2, 4, 6, 8)])
def test_a_lesions_fibre_odf_is_too_low_to_track(limits):
    trial = Trial(RingScheme(3000, limits), ROUND_TISSUES["lesion"], 20, 200, COMPANY, SEED)
    assert np.quantile(np.linalg.norm(trial.fit("fod"), axis=0), 0.97) < 0.002
