"""Bad volumes, steps of gain and drift within one file."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nsht
from nsht.calibration.calibration import Calibration
from nsht.corrections.chain import Choices, apply_corrections
from nsht.corrections.correct import correct
from nsht.corrections.repair import find_faults
from nsht.reconstruction.summary import report_lines
from nsht.sampling.rings import RingScheme
from nsht.work import Work

PEAKS = nsht.Settings(outputs=("peaks",))


def real(path):
    scan = nsht.load_scan(path)
    data = np.asfortranarray(scan.data, np.float32) * scan.slope + scan.intercept
    return replace(scan, data=data, slope=1.0, intercept=0.0)


def with_volume(scan, volume, image):
    data = scan.data.astype(np.float32)
    data[..., volume] = image
    return replace(scan, data=data)


def findings(scan):
    return find_faults(scan, Calibration(scan).survey.tissue)


def median_angle(result, reference):
    a, b = result["peaks"][..., :3], reference["peaks"][..., :3]
    lengths = np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1)
    cosines = np.abs(np.sum(a * b, axis=-1))[lengths > 0] / lengths[lengths > 0]
    return np.degrees(np.arccos(min(np.median(cosines), 1)))


@pytest.fixture(scope="module")
def head(scans):
    scan = real(scans / "uih_no_b0/dwi.nii.gz")
    return scan, nsht.reconstruct(scan, PEAKS)


@pytest.fixture(scope="module")
def patch(scans):
    return real(scans / "mrtrix_multishell/dwi.nii.gz")


@pytest.fixture(scope="module")
def rings():
    return nsht.simulate(nsht.design_protocol(4000).gradients, shape=(24, 24, 6), snr=40)


@pytest.mark.parametrize(
    ("volume", "fault", "image"),
    [
        (16, "blank", lambda data: 0),
        (1, "blank", lambda data: np.nan),
        (16, "mislabelled", lambda data: data[..., 0]),
        (7, "dark", lambda data: 0.7 * data[..., 7]),
    ],
)
def test_a_real_head_does_without_a_bad_volume(head, volume, fault, image):
    scan, clean = head
    result = nsht.reconstruct(with_volume(scan, volume, image(scan.data)), PEAKS)
    (entry,) = result.report["corrections"]["volumes"]
    assert (entry["volume"], entry["fault"]) == (volume, fault)
    assert any(f"Volume {volume} " in warning for warning in result.report["warnings"])
    assert any(f"volume {volume} ({fault})" in line for line in report_lines(result.report))
    assert median_angle(result, clean) < 3
    assert result.report["sigma"] == pytest.approx(clean.report["sigma"], rel=0.15)


def test_faults_of_every_kind_are_told_apart_at_once(patch):
    low, middle, high = (shell.volumes for shell in patch.gradients.shells)
    baselines, data = patch.gradients.baselines, patch.data.copy()
    data[..., high[4]] = data[..., low[0]]
    data[..., baselines[2]] = data[..., middle[0]]
    data[..., baselines[4]] *= 0.7
    data[..., middle[9]] *= 1.2
    data[..., middle[10]] = 7
    found = findings(replace(patch, data=data))
    assert found.faults == {
        high[4]: "mislabelled",
        baselines[2]: "mislabelled",
        baselines[4]: "dark",
        middle[9]: "bright",
        middle[10]: "blank",
    }
    assert not found.steps


def test_no_real_scan_is_blamed(scans):
    tables = [*scans.glob("*/*.bval")]
    paths = [path for table in tables if (path := table.with_suffix(".nii.gz")).exists()]
    assert len(paths) > 10
    for path in paths:
        found = findings(nsht.load_scan(path))
        assert (path.parent.name, found.faults, found.steps) == (path.parent.name, {}, {})


@given(
    st.sampled_from([(1000, (2,)), (2000, (4,)), (4000, (6,)), (4000, (8,)), (4000, (2, 4, 6, 8))]),
    st.sampled_from([*np.eye(3), *np.random.default_rng(0).normal(size=(5, 3))]),
    st.sampled_from([0, 0.02, 0.1]),
)
def test_one_bundle_that_fills_the_scan_is_not_blamed(scheme, fibre, sigma):
    table = RingScheme(*scheme).table(baselines=2)
    along = table.directions @ fibre / np.linalg.norm(fibre)
    noise = np.random.default_rng(0).normal(0, sigma, (2, 8, 8, 4, len(table)))
    data = np.hypot(np.exp(-table.bvals * (0.3e-3 + 1.4e-3 * along**2)) + noise[0], noise[1])
    found = findings(nsht.Scan(data, np.eye(4), table))
    assert (found.faults, found.steps, found.drift) == ({}, {}, None)


@settings(max_examples=15)
@given(st.data())
def test_gains_of_joined_series_are_found(patch, draw):
    count, starts = len(patch.gradients), patch.gradients.baselines[2:-1].tolist()
    gains = np.ones(count)
    for start in draw.draw(st.sets(st.sampled_from(starts), min_size=1)):
        gains[start:] *= draw.draw(st.sampled_from([0.02, 0.5, 0.8, 1.2, 30]))
    found = findings(replace(patch, data=patch.data * gains.astype("f4")))
    assert not found.faults
    assert found.gains(count) / findings(patch).gains(count) == pytest.approx(gains, rel=0.04)


def test_a_step_is_found_without_a_baseline_of_its_own(head):
    scan, clean = head
    result = nsht.reconstruct(replace(scan, data=scan.data * np.repeat([1, 0.8], [9, 8])), PEAKS)
    (step,) = result.report["corrections"]["gains"]["steps"]
    assert step == {"volume": 9, "gain": pytest.approx(0.8, abs=0.02)}
    assert median_angle(result, clean) < 3 and "From volume 9" in result.report["warnings"][0]


def test_drift_is_removed(patch):
    time = np.linspace(0, 1, len(patch.gradients), dtype="f4")
    drifting = replace(patch, data=patch.data * (1 - 0.08 * time - 0.06 * time**2))
    (clean, _), (mended, record) = (correct(scan, align=False) for scan in (patch, drifting))
    assert mended.data.sum((0, 1, 2)) == pytest.approx(clean.data.sum((0, 1, 2)), rel=0.015)
    assert record["gains"]["steps"] == [] and record["gains"]["drift_percent"] < -9


@pytest.mark.parametrize("shells", [1, 4])
def test_a_ring_scheme_stays_whole(shells):
    table = nsht.design_protocol(4000, shells=shells).gradients
    scan, truth = (nsht.simulate(table, shape=(24, 24, 6), snr=snr) for snr in (40, np.inf))
    volume, others = table.shells[-1].volumes[5], table.shells[-1].volumes[6:]
    broken = with_volume(scan, volume, scan.data[..., 0])
    result = nsht.reconstruct(broken, replace(PEAKS, method="nsht", align="off"))
    entry = {"volume": volume, "fault": "mislabelled", "action": "predicted"}
    assert result.report["corrections"]["volumes"] == [entry]
    assert median_angle(result, nsht.reconstruct(scan, replace(PEAKS, align="off"))) < 3
    fibres = truth.data[..., others].std(axis=-1) > 30
    predicted = correct(broken, align=False)[0].data[..., volume]
    errors = [
        (x - truth.data[..., volume])[fibres].std() for x in (predicted, scan.data[..., volume])
    ]
    assert errors[0] < 1.5 * errors[1]


def test_a_baseline_is_found_on_a_shell_that_has_hardly_decayed():
    table = nsht.design_protocol(4000, shells=4).gradients
    scan, volume = nsht.simulate(table, shape=(24, 24, 6), snr=20), table.shells[0].volumes[2]
    assert findings(with_volume(scan, volume, scan.data[..., 0])).faults == {volume: "mislabelled"}


def test_the_papers_method_warns_but_takes_the_scan_as_it_is(rings):
    broken = with_volume(rings, 9, 0)
    paper = nsht.Settings(lambda_angular=0.01, outputs=("gfa",))
    calibration = Calibration(broken)
    assert apply_corrections(calibration, paper.corrections, Work()).scan is calibration.scan
    (warning,) = (w for w in nsht.reconstruct(broken, paper).report["warnings"] if "blank" in w)
    assert warning.remedies == (("repair", "on"),)
    assert any("Volume 9 " in warning for warning in nsht.summarise(broken)["warnings"])
    assert replace(paper, align="on").corrections.repair
    assert {paper.corrections, replace(paper, lambda_angular="gfa").corrections} == {Choices()}


def test_an_excluded_volume_has_no_say(rings):
    excluded = (int(rings.gradients.baselines[0]), 9)
    paper = nsht.Settings(lambda_angular=0.01, exclude_volumes=excluded, sigma=25, mask="none")
    spoiled = with_volume(rings, list(excluded), 3 * rings.data[..., [5, 6]])
    results = [nsht.reconstruct(scan, paper) for scan in (rings, spoiled)]
    assert results[0]["signal"] == pytest.approx(results[1]["signal"], abs=1e-6)
    assert results[1].report["warnings"] == []


def test_what_cannot_be_spared_is_refused_by_name(rings):
    for excluded, message in [
        ((99,), "no volume 99"),
        (rings.gradients.baselines, "no baseline"),
        (rings.gradients.shells[0].volumes[4:], "too few directions"),
        ("3", "whole numbers"),
    ]:
        with pytest.raises(nsht.NSHTError, match=message):
            correct(rings, exclude_volumes=excluded)
    six = nsht.simulate(RingScheme(1000, (2,)).table(baselines=1), shape=(12, 12, 4))
    with pytest.raises(nsht.NSHTError, match=r"Volume 3 .* blank.*too few.*--repair off"):
        nsht.reconstruct(with_volume(six, 3, 0))


def test_all_repairs_share_one_copy_and_leave_the_scan_alone():
    table = nsht.design_protocol(4000).gradients
    small = nsht.simulate(table, shape=(24, 24, 6))
    data = np.asfortranarray(np.tile(small.data, (3, 3, 8, 1)), np.float32)
    data[..., table.baselines[2] :] *= 0.7
    data[..., 9] = 0
    before = data.copy()
    tracemalloc.start()
    _, record = correct(nsht.Scan(data, small.affine, table), align=False, exclude_volumes=[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [entry["action"] for entry in record["volumes"]] == ["left out", "predicted"]
    # Work.map sets 30 MB aside for a moment, and never touches them.
    assert record["gains"]["steps"] and peak < 1.2 * data.nbytes + (30 << 20)
    assert np.array_equal(data, before)
