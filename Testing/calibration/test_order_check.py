"""A table whose rows belong to other volumes."""

from dataclasses import replace

import numpy as np
import pytest

import nsht

DOUBT = "their directions do not explain"


def doubted(scan):
    return any(DOUBT in warning for warning in nsht.summarise(scan)["warnings"])


def shifted(scan):
    table = scan.gradients
    weighted, directions = np.flatnonzero(table.bvals > 50), table.directions.copy()
    directions[weighted] = directions[np.roll(weighted, 1)]
    return replace(scan, gradients=nsht.GradientTable(table.bvals, directions))


@pytest.mark.parametrize(
    "name",
    ["siemens_obliques/ortho", "mrtrix_multishell/dwi", "uih_no_b0/dwi", "philips_32dir/dwi"],
)
def test_rows_shifted_by_one_are_noticed_in_real_scans(scans, name):
    scan = nsht.load_scan(scans / f"{name}.nii.gz")
    assert not doubted(scan)
    assert doubted(shifted(scan))


@pytest.fixture(scope="module")
def phantom():
    return nsht.simulate(nsht.design_protocol(b_max=4000).gradients, shape=(24, 24, 6), snr=60)


def test_correcting_and_reconstructing_pass_the_doubt_on(phantom):
    wrong = shifted(phantom)
    corrected, _ = nsht.correct(wrong, align=False)
    assert any(DOUBT in warning for warning in corrected.warnings)
    for scan, times in (phantom, 0), (wrong, 1), (corrected, 1):
        report = nsht.reconstruct(scan, nsht.Settings(align="off", outputs=("baseline",))).report
        assert sum(DOUBT in warning for warning in report["warnings"]) == times


def test_a_bad_volume_is_not_blamed_on_the_table(phantom):
    data = np.array(phantom.data)
    data[..., -1] = data[..., 0]
    assert not doubted(replace(phantom, data=data))


def test_pooled_noise_in_a_gel_is_not_blamed_on_the_table():
    table = nsht.design_protocol(b_max=1000, lmax=6).gradients
    noise = np.random.default_rng(0).normal(0, 40, (24, 24, 6, len(table.bvals)))
    gel = nsht.Scan(1000 * np.exp(-0.8e-3 * table.bvals) + noise, np.diag([2, 2, 2, 1]), table)
    assert not doubted(nsht.correct(gel, align=False, neighbours=True)[0])


@pytest.mark.parametrize("lmax", [4, 6])
def test_crossings_at_high_b_are_not_blamed_on_the_table(lmax):
    table = nsht.design_protocol(b_max=4000, lmax=lmax).gradients
    fibres = np.exp(-table.bvals[:, None] * (0.3e-3 + 1.4e-3 * table.directions**2))
    noise = np.random.default_rng(0).normal(0, 2, (12, 12, 6, len(table.bvals)))
    assert not doubted(nsht.Scan(1000 * fibres.mean(axis=1) + noise, np.eye(4), table))
