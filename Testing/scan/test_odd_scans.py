"""Ordinary scans that are easily misread, and series that are no diffusion magnitudes."""

import json
from dataclasses import replace

import numpy as np
import pytest

import nsht
from nsht import GradientTable, NSHTError, Scan, Settings
from nsht.calibration.table_check import check_table
from nsht.sampling.directions import axis_angles, unit
from nsht.sampling.sphere import spiral
from nsht.scan.assemble import make_scan

SHAPE, AFFINE = (14, 14, 4), np.diag([2.0, 2, 2, 1])
FIBRES = unit(np.random.default_rng(0).normal(size=(*SHAPE, 3)))


def table(b, count):
    return np.r_[0, 0, np.full(count, float(b))], np.r_[np.zeros((2, 3)), spiral(count)]


def signal(bvals, vectors, along=1.7e-3, across=0.3e-3, axes=FIBRES):
    return 1000 * np.exp(-bvals * (across + (along - across) * (axes @ vectors.T) ** 2))


def noisy(clean, snr=30):
    real, imaginary = np.random.default_rng(1).normal(0, 1000 / snr, (2, *clean.shape))
    return np.hypot(clean + real, imaginary)


def warnings_of(data, bvals, vectors):
    return " ".join(nsht.summarise(make_scan(data, AFFINE, bvals, vectors))["warnings"])


@pytest.mark.parametrize("count", [12, 30, 64])
def test_b_that_varies_with_direction_is_one_shell_and_tilts_nothing(count):
    bvals, vectors = table(1000, count)
    bvals += 110 * vectors @ [0.6, 0.8, 0]
    scan = Scan(noisy(signal(bvals, vectors), 300), AFFINE, GradientTable(bvals, vectors))
    assert len(scan.gradients.shells) == 1
    result = nsht.reconstruct(scan, Settings(outputs=("fod_peaks", "md")))
    assert np.median(axis_angles(result["fod_peaks"][..., :3], FIBRES)) < 1
    assert np.median(result["md"]) == pytest.approx(2.3e-3 / 3, rel=0.01)
    assert "varies with direction" in " ".join(result.report["warnings"])


def test_two_close_shells_stay_two():
    bvals, vectors = table(900, 60)
    bvals[2:][np.random.default_rng(0).permutation(60) < 30] = 1100
    assert [shell.b for shell in GradientTable(bvals, vectors).shells] == [900, 1100]


def test_weighted_references_are_used_as_the_error_proposes():
    bvals, vectors = table(1000, 30)
    bvals[:2], vectors[:2] = (98, 102), np.eye(3)[:2]
    data = noisy(signal(bvals, vectors))
    with pytest.raises(NSHTError, match="--baseline-below 102") as caught:
        make_scan(data, AFFINE, bvals, vectors)
    scan = make_scan(
        data, AFFINE, bvals, vectors, baseline_below=float(caught.value.message.remedies[0].value)
    )
    assert "10% low" in scan.warnings[0]
    assert np.median(axis_angles(nsht.reconstruct(scan)["peaks"][..., :3], FIBRES)) < 4
    with pytest.raises(NSHTError, match="below the scan's"):
        make_scan(data, AFFINE, bvals, vectors, baseline_below=1000)


@pytest.mark.parametrize("b_max", [2500, 3000, 4000, 4975])
def test_a_ring_scheme_is_recognised_with_b_rounded_to_fifties(b_max):
    played = nsht.design_protocol(b_max, 4).gradients
    rounded = GradientTable(50 * np.round(played.bvals / 50), played.directions)
    scan = replace(nsht.simulate(played, shape=(4, 4, 2)), gradients=rounded)
    assert nsht.summarise(scan)["method"] == "nspft"


def test_phases_are_refused_or_warned_of():
    bvals, vectors = table(1000, 30)
    phases = np.random.default_rng(0).uniform(-np.pi, np.pi, (*SHAPE, 32))
    with pytest.raises(NSHTError, match="phase series"):
        make_scan(phases, AFFINE, bvals, vectors)
    assert "phase series" in warnings_of(650 * (phases + np.pi), bvals, vectors)
    real_valued = np.random.default_rng(0).normal(0, 100, phases.shape)
    real_valued[:3, :4] += signal(bvals, vectors)[:3, :4]
    assert "phase" not in warnings_of(real_valued, bvals, vectors)


@pytest.mark.parametrize(
    ("name", "sidecar"),
    [
        ("sub-1_part-phase_dwi", {}),
        ("dti_ph", {}),
        ("dwi", {"ImageType": ["ORIGINAL", "P", "PHASE"]}),
    ],
)
def test_a_name_or_sidecar_that_says_phase_is_believed(tmp_path, name, sidecar):
    bvals, vectors = table(1000, 6)
    nsht.save_scan(
        Scan(signal(bvals, vectors), AFFINE, GradientTable(bvals, vectors)),
        tmp_path / f"{name}.nii",
    )
    (tmp_path / f"{name}.json").write_text(json.dumps(sidecar))
    with pytest.raises(NSHTError, match="phase series"):
        nsht.load_scan(tmp_path / f"{name}.nii")


@pytest.mark.parametrize(
    ("label", "shape"), [("fwf_PTE", "planar"), ("STE b2000", "spherical"), ("HASTE", "")]
)
def test_a_series_named_for_its_encoding_is_warned_of(tmp_path, label, shape):
    bvals, vectors = table(1000, 6)
    nsht.save_scan(
        Scan(signal(bvals, vectors), AFFINE, GradientTable(bvals, vectors)), tmp_path / "dwi.nii"
    )
    (tmp_path / "dwi.json").write_text(json.dumps({"SeriesDescription": label}))
    warnings = nsht.load_scan(tmp_path / "dwi.nii").warnings
    assert [f"suggests {shape}" in warning for warning in warnings] == [True] * bool(shape)


@pytest.mark.parametrize(
    ("b", "count", "snr"), [(1000, 30, 20), (2000, 15, 30), (3000, 64, 20), (1000, 30, 1e6)]
)
def test_planar_encoding_is_told_from_fibres_and_their_crossings(b, count, snr):
    bvals, vectors = table(b, count)
    planar = signal(bvals, vectors, along=0.3e-3, across=1e-3)
    assert "planar" in warnings_of(noisy(planar, snr), bvals, vectors)
    across = unit(np.cross(FIBRES, [0.3, 0.5, 0.8]))
    for angle in np.radians([0, 60, 75, 90]):
        second = signal(bvals, vectors, axes=np.cos(angle) * FIBRES + np.sin(angle) * across)
        crossing = (signal(bvals, vectors) + second) / 2
        assert "planar" not in warnings_of(noisy(crossing, snr), bvals, vectors)


@pytest.mark.parametrize("width", [12, 20, 28, 44, 96])
def test_a_spinal_cord_cannot_decide_its_table(scans, width):
    scan = nsht.load_scan(scans / "spinal_cord/dmri.nii.gz")
    assert check_table(replace(scan, data=scan.data[48 - width // 2 : 48 + width // 2])) is None


def test_six_poorly_spread_directions_are_fitted_with_a_warning(scans):
    real = nsht.load_scan(scans / "spinal_cord_6dir/dmri.nii.gz")
    report, listed = nsht.reconstruct(real).report, real.gradients
    assert report["lmax"] == 2 and "poorly spread" in " ".join(report["warnings"])
    clean = Scan(signal(listed.bvals, listed.directions), AFFINE, listed)
    result = nsht.reconstruct(clean, Settings(outputs=("md", "colour_fa")))
    np.testing.assert_allclose(result["md"], 2.3e-3 / 3, rtol=0.01)
    assert axis_angles(result["colour_fa"], np.abs(FIBRES)).max() < 1
