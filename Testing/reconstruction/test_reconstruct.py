import gc
import json
import threading
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ortho_group

import nsht
from nsht import GradientTable, NSHTError, Scan, Settings, reconstruct
from nsht.bases.harmonics import sh_matrix
from nsht.calibration.calibration import Calibration
from nsht.corrections.chain import apply_corrections
from nsht.reconstruction.model import Model
from nsht.reconstruction.outputs import OUTPUTS
from nsht.sampling.directions import axis_angles
from nsht.sampling.rings import RingScheme
from nsht.sampling.sphere import spiral
from nsht.simulation.phantom import Tissue, make_phantom
from nsht.transforms.nsht import nsht as plain_nsht
from nsht.work import Work


def shells(*pairs):
    bvals = np.repeat([0, *(b for b, _ in pairs)], [1, *(count for _, count in pairs)])
    turned = [spiral(count) @ ortho_group.rvs(3, random_state=b) for b, count in pairs]
    return GradientTable(bvals, np.vstack([np.zeros((1, 3)), *turned]))


def cartesian_grid():
    points = np.mgrid[-3:4, -3:4, -3:4].reshape(3, -1).T
    points = points[(np.sum(points**2, axis=1) <= 13) & (points @ [1, 7, 49] >= 0)]
    return GradientTable(300.0 * np.sum(points**2, axis=1), points)


TABLES = {
    "nsht": RingScheme(4000, (8,)).table(2),
    "nspft": RingScheme(4000, (2, 4, 6, 8)).table(2),
    "one shell": shells((1500, 32)),
    "three shells": shells((300, 3), (1000, 20), (2500, 50)),
    "grid": cartesian_grid(),
    "every b different": GradientTable(
        np.linspace(0, 3000, 101), spiral(101)[np.arange(101) * 37 % 101]
    ),
}
REGULARISERS = ["auto", "gfa", "fixed"]


def scanned(table, shape=(16, 16, 3), **options):
    phantom = make_phantom(table, shape=shape, **options)
    return Scan(phantom.data, phantom.affine, table), phantom


def settings_for(regulariser, scan, **others):
    spf_least_squares = len(scan.gradients.shells) not in (1, 4)
    fixed = 1e-7 if spf_least_squares else 0.02
    return Settings(lambda_angular=fixed if regulariser == "fixed" else regulariser, **others)


@pytest.mark.parametrize("regulariser", REGULARISERS)
@pytest.mark.parametrize("name", TABLES)
def test_every_scheme_finds_the_phantoms_fibres_and_a_region_equals_the_whole(name, regulariser):
    scan, phantom = scanned(TABLES[name], snr=40)
    settings = settings_for(regulariser, scan, outputs=OUTPUTS)
    result = reconstruct(scan, settings)
    assert result.report["method"] == (name if name in ("nsht", "nspft") else "ls")
    json.dumps(result.report, allow_nan=False)
    single = phantom.fibres.any(axis=-1).sum(axis=-1) == 1
    for output in ("peaks", "fod_peaks"):
        errors = axis_angles(result[output][single][:, :3], phantom.fibres[single].sum(axis=1))
        assert np.median(errors) < 8
    assert np.median(result["fod"][single][:, 0]) * np.sqrt(4 * np.pi) == pytest.approx(1, abs=0.2)

    voxels = np.argwhere(np.ones(scan.shape))[5::7]
    corrected = apply_corrections(Calibration(replace(scan)), settings.corrections, Work())
    for output, values in Model(corrected, settings).fit(voxels, OUTPUTS).items():
        whole = result[output][tuple(voxels.T)]
        np.testing.assert_allclose(values, whole, atol=1e-3 * np.abs(whole).max())


@pytest.mark.parametrize("regulariser", ["auto", 0])
@pytest.mark.parametrize("name", ["nsht", "nspft", "one shell", "three shells"])
def test_a_denoised_fit_is_nowhere_negative(name, regulariser):
    scan, _ = scanned(TABLES[name], snr=15)
    model = Model(Calibration(scan), Settings(lambda_angular=regulariser))
    signal = model.fit(np.argwhere(model.mask), ["signal"])["signal"]
    assert (signal @ model.plan.layout.inverse.T).min() > -1e-6


def test_the_fast_path_is_the_plain_transform():
    scan, _ = scanned(TABLES["nsht"])
    result = reconstruct(scan, Settings(lambda_angular=0.01, denoise=False, mask="none"), threads=2)
    samples = scan.data.reshape(-1, 47).astype(float)
    plain = plain_nsht(samples[:, 2:].T / samples[:, :2].mean(axis=1), 8, 0.01)
    np.testing.assert_allclose(result["signal"].reshape(-1, 45), plain.T, atol=2e-5)


@pytest.mark.parametrize("name", ["one shell", "three shells"])
def test_the_prior_is_rotation_invariant(name):
    scan, _ = scanned(TABLES[name])
    turn, table = ortho_group.rvs(3, random_state=3), scan.gradients
    turned = replace(scan, gradients=GradientTable(table.bvals, table.directions @ turn))
    first, second = (reconstruct(s, Settings(sigma=33)) for s in (scan, turned))
    points, lmax = spiral(50), first.report["lmax"]
    odf = first["odf"] @ sh_matrix(points, lmax).T
    # ln(-ln E) is sampled on a fixed mesh, which shows in the odd voxel of pure noise.
    difference = np.abs(odf - second["odf"] @ sh_matrix(points @ turn, lmax).T)
    assert np.quantile(difference, 0.99) < 0.002 * odf.max()


@pytest.mark.parametrize("regulariser", REGULARISERS)
@pytest.mark.parametrize("sigma", ["auto", "voxel"])
@pytest.mark.parametrize("name", ["nsht", "nspft"])
def test_broken_voxels_spread_nothing(name, sigma, regulariser):
    scan, _ = scanned(TABLES[name])
    data = scan.data.copy()
    data[0, 8], data[1, 8], data[2, 8, :, :2], data[3, 8, :, 2:] = np.nan, 0, 0, np.nan
    data[4, 8, :, 20], data[5, 8, :, 21], data[6, 8, :, 0] = np.nan, np.inf, np.nan
    data[7, 8, :, 5:9], data[8, 8, :, 2:], data[9, 8, :, :2] = -300, 1e30, 1e-25
    data[10, 8], data[11, 8, :, 2:], data[12, 8, :, :2] = -5, 0, 3e38
    settings = settings_for(regulariser, scan, mask="none", sigma=sigma, outputs=OUTPUTS)
    broken, whole = reconstruct(replace(scan, data=data), settings), reconstruct(scan, settings)
    assert all(np.isfinite(values).all() for values in broken.maps.values())
    assert not broken["odf"][[0, 1, 2, 3, 10], 8].any()
    assert np.median(np.abs(broken["gfa"] - whole["gfa"])[4:7, 8]) < 0.05
    assert np.median(np.abs(broken["gfa"] - whole["gfa"])[:, :8]) < 0.01


@pytest.mark.parametrize("fill", [0, np.nan, 7])
@pytest.mark.parametrize("name", ["nsht", "nspft"])
def test_a_scan_of_nothing_gives_no_fibres(name, fill):
    table = TABLES[name]
    scan = Scan(np.full((2, 2, 2, len(table)), fill, float), np.eye(4), table)
    result = reconstruct(scan, Settings(mask="none", outputs=OUTPUTS))
    assert not result["peaks"].any()
    assert all(np.isfinite(values).all() for values in result.maps.values())


@given(st.sampled_from([1e-6, 1e-3, 1e6]), st.sampled_from("CF"))
def test_units_and_memory_layout_do_not_matter(scale, order):
    scan, _ = scanned(TABLES["one shell"], (10, 10, 2))
    scaled = Scan(np.array(scan.data * scale, order=order), scan.affine, scan.gradients)
    np.testing.assert_allclose(reconstruct(scaled)["odf"], reconstruct(scan)["odf"], atol=2e-3)


@pytest.mark.parametrize("coils", [1, 8])
@pytest.mark.parametrize("snr", [10, 30, 100])
@pytest.mark.parametrize("name", ["nsht", "nspft", "one shell"])
def test_the_noise_level_is_found(name, snr, coils):
    scan, phantom = scanned(TABLES[name], (24, 24, 6), snr=snr, coils=coils)
    assert nsht.summarise(scan, Settings(coils=coils))["sigma"] == pytest.approx(
        phantom.sigma, rel=0.1
    )


@pytest.mark.parametrize(
    ("baselines", "air", "source"),
    [(4, 0, "repeated baselines"), (1, 1, "background"), (1, 0, "unknown")],
)
def test_six_directions_fall_back_on_other_evidence_or_say_so(baselines, air, source):
    scan, phantom = scanned(RingScheme(1000, (2,)).table(baselines), (24, 24, 6))
    scan.data[phantom.tissue == Tissue.AIR] *= air
    report = reconstruct(scan).report
    assert report["sigma_source"] == source
    if source == "unknown":
        assert (report["sigma"], report["denoised"]) == (None, False)
        assert "could not be estimated" in " ".join(report["warnings"])
    else:
        assert report["sigma"] == pytest.approx(phantom.sigma, rel=0.1)


def test_a_sigma_in_the_wrong_units_gets_a_warning():
    scan, _ = scanned(TABLES["nsht"])
    assert reconstruct(scan, Settings(sigma=40)).report["warnings"] == []
    assert "own intensity units" in reconstruct(scan, Settings(sigma=0.03)).report["warnings"][0]


def test_a_noise_map_is_used_voxel_by_voxel():
    scan, _ = scanned(TABLES["nsht"])
    sigma_map = np.full(scan.shape, 20.0)
    sigma_map[8:], sigma_map[0, 0] = 60, np.nan
    settings = Settings(lambda_angular=0.01)
    mapped = reconstruct(replace(scan, sigma_map=sigma_map), settings)["signal"]
    for half, sigma in ((np.s_[:8], 20), (np.s_[8:], 60)):
        uniform = reconstruct(scan, replace(settings, sigma=sigma))["signal"]
        np.testing.assert_allclose(mapped[half], uniform[half], atol=2e-3)


@pytest.mark.parametrize("snr", [10, 30, np.inf])
def test_the_mask_is_the_head(snr):
    scan, phantom = scanned(TABLES["nsht"], (36, 36, 8), snr=snr)
    mask = Calibration(scan).mask
    assert mask[phantom.tissue != Tissue.AIR].mean() > 0.995
    assert mask[phantom.tissue == Tissue.AIR].mean() < 0.02


def test_the_mask_keeps_a_dark_centre_that_opens_downwards():
    scan, phantom = scanned(TABLES["nsht"], (36, 36, 12), snr=100)
    scan.data[14:22, 14:22, :7] *= 0.15
    assert Calibration(scan).mask[phantom.tissue != Tissue.AIR].mean() > 0.995


@pytest.mark.parametrize(("name", "weight"), [("nsht", 0.01), ("three shells", 1e-7)])
def test_the_gfa_rule_smooths_grey_matter_more_than_white(name, weight):
    scan, phantom = scanned(TABLES[name], snr=20)
    adaptive, fixed = (
        reconstruct(scan, Settings(lambda_angular=v))["gfa"] for v in ("gfa", weight)
    )
    ratio = adaptive / (fixed + 1e-9)
    assert np.median(ratio[phantom.tissue == Tissue.GREY]) < 0.6
    assert np.median(ratio[phantom.tissue == Tissue.WHITE]) > 0.75


def test_a_lambda_on_another_methods_scale_gets_a_warning():
    scan, _ = scanned(TABLES["nspft"])
    assert reconstruct(scan, Settings(lambda_angular=0.01)).report["warnings"] == []
    (warning,) = reconstruct(scan, Settings(lambda_angular=0.01, method="ls")).report["warnings"]
    assert "e-08 is usual" in warning


@pytest.mark.parametrize(
    ("name", "settings", "limits"),
    [
        ("nspft", {"lmax": 4}, [2, 4, 4, 4]),
        ("nspft", {"shells": (0, 4000)}, [8]),
        ("nspft", {"shells": (4000, 850), "lmax": (6, 2)}, [2, 6]),
        ("nsht", {"lmax": 0}, [0]),
        ("nsht", {"lmax": 4, "lambda_angular": 0}, [4]),
        ("three shells", {}, [0, 4, 8]),
    ],
)
def test_shells_and_band_limits_can_be_chosen(name, settings, limits):
    result = reconstruct(scanned(TABLES[name])[0], Settings(outputs=OUTPUTS, **settings))
    assert [shell["lmax"] for shell in result.report["shells"]] == limits
    assert result["odf"].shape[3] == (max(limits) + 1) * (max(limits) + 2) // 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lmax": 8}, "L=8 needs 45 .* 32 distinct"),
        ({"lmax": 3}, "even number"),
        ({"lmax": (2, 4)}, "2 values of L were given for 1"),
        ({"shells": (900,)}, "no shell at b=900"),
        ({"method": "nsht"}, "not on a ring scheme"),
        ({"lambda_angular": -1}, "0 or more"),
        ({"lambda_angular": float("nan")}, "0 or more"),
        ({"sigma": 0}, "above 0"),
        ({"coils": 0}, "whole number"),
        ({"outputs": ("mk",)}, "not 'mk'"),
    ],
)
def test_impossible_settings_are_named(settings, message):
    with pytest.raises(NSHTError, match=message):
        reconstruct(scanned(TABLES["one shell"])[0], Settings(**settings))


def test_settings_survive_json():
    settings = Settings(lmax=(2, 4), shells=(1000, 2000), lambda_angular=0.1, sigma=np.float32(2))
    assert Settings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings


def test_progress_rises_to_one_and_cancel_stops():
    scan, seen, cancel = scanned(TABLES["nsht"], (60, 60, 12))[0], [], threading.Event()
    reconstruct(scan, progress=seen.append)
    assert len(seen) > 2
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(nsht.CancelledError):
        reconstruct(scan, threads=1, progress=lambda _: cancel.set(), cancel=cancel)


def test_what_is_learned_does_not_keep_the_scan_alive():
    scan = scanned(TABLES["nspft"])[0]
    reconstruct(scan, Settings(outputs=OUTPUTS))
    watched = weakref.ref(scan)
    del scan
    gc.collect()
    assert watched() is None
