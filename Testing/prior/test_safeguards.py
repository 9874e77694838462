"""Each test fails if one safeguard of the prior is taken out. Its docstring has that figure."""

import numpy as np

from nsht import GradientTable, load_scan
from nsht.bases.harmonics import SQRT_4PI
from nsht.sampling.directions import axis_angles
from nsht.sampling.rings import RingScheme
from nsht.sampling.sphere import spiral
from nsht.simulation.mixture import fibre_signal
from nsht.validation.trial import peak_counts
from voxel_support import fibres, fitted, isotropic, model_of, noisy, shells

RING = RingScheme(4000, (8,)).table(baselines=1)
RINGS = RingScheme(4000, (2, 4, 6, 8)).table(baselines=1)
CLINICAL = shells(30, 1000)


def at_samples(table, *groups, **settings):
    """The first group's fitted S/S0, in the order of the weighted volumes."""
    model = model_of(table, *groups, **settings)
    signal = model.fit_block(slice(0, groups[0].shape[1]), ["signal"])["signal"]
    return (model.plan.layout.inverse @ signal)[np.argsort(model.plan.layout.volumes)]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_shell_with_no_signal_left_has_no_anisotropy():
    """0.001; 0.009 if it borrows that of the other shells."""
    table = shells(30, 500, 1000, 6000)
    _, watery = fibres(table, 300, axial=2.4e-3, radial=1.2e-3)
    _, white = fibres(table, 900, seed=1)
    groups = noisy(watery, 0.03), noisy(white, 0.03, 1)
    assert at_samples(table, *groups, sigma=0.03)[-30:].std(axis=0).mean() < 0.002


def test_directions_with_a_gap_do_not_turn_artefacts_into_tilted_fibres(scans):
    """14.6°; 16.1° if some classes favour crossings."""
    table = load_scan(scans / "philips_32dir/dwi.nii.gz").gradients
    axes, clean = fibres(table, 600, axial=1.3e-3, radial=0.5e-3)
    rng = np.random.default_rng(1)
    # Eddy currents move an edge by an amount that is linear in the gradient.
    moved = clean * (1 + table.directions @ rng.normal(0, 0.2, (3, 600)))
    peaks = fitted("peaks", table, noisy(moved, 0.02), sigma=0.02)
    assert axis_angles(peaks[:3].T, axes[:, 0]).mean() < 15.2


def test_single_fibres_near_the_floor_get_raised_gains_and_noise():
    """0.056; 0.061 without the raised gains, or without unresolved anisotropy counted as noise."""
    _, clean = fibres(RING, 600)
    assert rms(at_samples(RING, noisy(clean, 0.1), sigma=0.1) - clean[1:]) < 0.058


def test_gains_are_not_raised_without_limit_on_the_floor():
    """0.033; 0.038 with no limit."""
    _, clean = fibres(RING, 600, 60, axial=1.9e-3, radial=0.6e-3)
    assert rms(at_samples(RING, noisy(clean, 0.1), sigma=0.1) - clean[1:]) < 0.035


def test_uneven_directions_do_not_bias_the_spherical_mean():
    """0.003; 0.035 for the samples' plain mean."""
    table = GradientTable(np.r_[0, np.full(28, 1000)], np.vstack([np.zeros(3), spiral(40)[12:]]))
    _, clean = fibres(table, 300)
    truth = fibre_signal(shells(500, 1000), np.eye(3)[None, :1])[1:].mean()
    assert (
        rms(fitted("signal", table, noisy(clean, 0.01), sigma=0.01)[0] / SQRT_4PI - truth) < 0.004
    )


def test_noise_alone_leaves_no_fibre_odf():
    """None; 68% without the fade."""
    grey, (_, white) = isotropic(CLINICAL, 600, 0.8e-3), fibres(CLINICAL, 600)
    peaks = fitted("fod_peaks", CLINICAL, noisy(grey, 0.05), noisy(white, 0.05, 1), sigma=0.05)
    assert np.mean(peak_counts(peaks) > 0) < 0.01


def test_voxels_noisier_than_sigma_says_get_no_fibres():
    """None; 94% without the noisier classes."""
    grey, (_, white) = isotropic(CLINICAL, 600, 0.8e-3), fibres(CLINICAL, 600)
    others = noisy(grey, 0.03, 1), noisy(white, 0.03, 2)
    peaks = fitted("peaks", CLINICAL, noisy(grey, 0.06), *others, sigma=0.03)
    assert np.mean(peak_counts(peaks) > 0) < 0.01


def test_six_directions_do_not_take_fibres_for_noise():
    """All; 62% if so few samples are asked to judge the noise."""
    table = RingScheme(1000, (2,)).table(baselines=1)
    _, faint = fibres(table, 600, axial=1.1e-3, radial=0.6e-3)
    assert np.mean(peak_counts(fitted("peaks", table, noisy(faint, 0.04), sigma=0.04)) > 0) > 0.98


def test_a_bright_lesion_is_not_judged_by_the_white_matter_round_it():
    """1%; 55% with one set of weights for every level of signal."""
    lesion = isotropic(CLINICAL, 200, 0.35e-3)
    _, faint = fibres(CLINICAL, 2000, axial=1.0e-3, radial=0.65e-3)
    peaks = fitted("peaks", CLINICAL, noisy(lesion, 0.05), noisy(faint, 0.05, 1), sigma=0.05)
    assert np.mean(peak_counts(peaks) > 0) < 0.03


def unseen(table, sampled, rare, sigma):
    """The error at the samples of tissue that the prior was not learned from."""
    model = model_of(table, noisy(sampled, sigma), sigma=sigma)
    values = noisy(rare, sigma, 1)[model.plan.layout.volumes].astype("f4")
    estimate = model.estimator(values, np.full(rare.shape[1], sigma, "f4"), model.denoiser)
    return rms(model.plan.layout.inverse @ estimate.signal() - rare[model.plan.layout.volumes])


def test_a_bundle_too_rare_to_be_sampled_keeps_its_anisotropy():
    """0.021; 0.18 without the reserve of classes."""
    assert (
        unseen(CLINICAL, isotropic(CLINICAL, 600, 0.8e-3), fibres(CLINICAL, 100)[1], 0.03) < 0.024
    )


def test_fluid_too_rare_to_be_sampled_keeps_its_decay():
    """0.006; 0.039 without the reserve of decays."""
    assert unseen(RINGS, fibres(RINGS, 600)[1], isotropic(RINGS, 100, 3e-3), 0.05) < 0.008


def test_a_decay_a_little_unlike_the_simulated_ones_follows_the_samples():
    """0.0021; 0.0029 if tissue may not stray from them."""
    grey = isotropic(RINGS, 600, 0.5e-3)
    uneven = grey * np.where(np.abs(RINGS.bvals - 2018) < 5, 1.015, 1)[:, None]
    assert unseen(RINGS, grey, uneven, 0.01) < 0.0024


def test_shell_means_on_the_floor_still_count():
    """0.027; 0.032 if they count by their Fisher information alone."""
    clean = isotropic(RINGS, 600, 2e-3)
    assert unseen(RINGS, fibres(RINGS, 600)[1], clean, 0.1) < 0.029
