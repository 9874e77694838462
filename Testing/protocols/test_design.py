import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nsht.bases.harmonics import sh_count
from nsht.errors import NSHTError
from nsht.protocols.design import design_protocol, ring_counterpart
from nsht.protocols.protocol import Protocol, scheme_of
from nsht.sampling.gradients import GradientTable
from nsht.sampling.sphere import spiral


def layout(protocol):
    return [(round(shell.b), shell.count) for shell in protocol.figures]


@pytest.mark.parametrize(
    ("request_", "shells"),
    [
        ({}, [(4000, 45)]),
        ({"preset": "paper-45"}, [(4000, 45)]),
        ({"preset": "paper-94"}, [(206, 6), (847, 15), (2018, 28), (4000, 45)]),
        ({"b_max": 4000, "shells": 4}, [(206, 6), (847, 15), (2018, 28), (4000, 45)]),
        ({"preset": "clinical"}, [(2000, 28)]),
        ({"b_max": 1000, "lmax": 16}, [(1000, 153)]),
        ({"shells": 2, "lmax": 4}, [(901, 15), (4000, 15)]),
        ({"lmax": np.array([2, 6])}, [(901, 6), (4000, 28)]),
    ],
)
def test_a_request_gives_its_shells(request_, shells):
    protocol = design_protocol(**request_)
    assert layout(protocol) == shells
    assert scheme_of(protocol).exact


def test_scan_time_counts_every_volume():
    assert design_protocol(baselines=5, repetition_time=4.5).scan_time == 50 * 4.5
    assert design_protocol().scan_time is None


@given(st.floats(1, 40), st.floats(1, 8), st.sampled_from([None, 1500, 3000, 8000]))
def test_a_proposal_fits_and_more_time_never_lowers_l(minutes, seconds, b_max):
    short, long = (
        design_protocol(b_max, repetition_time=seconds, minutes=m) for m in (minutes, 1.5 * minutes)
    )
    assert short.scan_time <= 60 * minutes + 1e-6
    assert len(short.gradients.baselines) >= 1
    assert b_max is None or short.figures[-1].b == b_max
    assert min(long.figures[-1].lmax, 8) >= min(short.figures[-1].lmax, 4 if b_max else 8)


@pytest.mark.parametrize(
    ("minutes", "given_", "counts"),
    [
        (1.2, {}, [15]),
        (2.1, {}, [28]),
        (3.5, {}, [45]),
        (7, {}, [6, 15, 28, 45]),
        (7, {"shells": 1}, [91]),
        (3.5, {"baselines": 10}, [6, 28]),
        (2.1, {"b_max": 4000}, [28]),
    ],
)
def test_proposals(minutes, given_, counts):
    protocol = design_protocol(repetition_time=4, minutes=minutes, **given_)
    assert [shell.count for shell in protocol.figures] == counts


def test_weak_designs_are_warned_of():
    assert not design_protocol(preset="paper-94").warnings
    assert "below the L=8" in design_protocol(4000, lmax=4).warnings[0]
    assert "b=51" in design_protocol(1000, shells=4).warnings[0]
    assert "no baseline" in design_protocol(baselines=0).warnings[0]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"b_max": 0}, "from 100"),
        ({"b_max": float("nan")}, "from 100"),
        ({"b_max": 4e9}, "s/mm²"),
        ({"shells": 0}, "from 1 to"),
        ({"shells": 2.5}, "whole number"),
        ({"lmax": 7}, "even"),
        ({"lmax": 18}, "0 to 16"),
        ({"lmax": []}, "values of L"),
        ({"shells": 3, "lmax": (2, 4)}, "one L for each"),
        ({"b_max": 300, "shells": 5}, "fewer shells"),
        ({"baselines": -1}, "baselines"),
        ({"repetition_time": 4500}, "give 4.5"),
        ({"minutes": 5}, "repetition time"),
        ({"minutes": float("inf"), "repetition_time": 4}, "within a day"),
        ({"minutes": 0.2, "repetition_time": 4}, "Allow 0.5 min"),
        ({"minutes": 2, "repetition_time": 4, "preset": "paper-94"}, "has 98"),
        ({"preset": "fast"}, "paper-45"),
        ({"preset": "clinical", "shells": 2}, "preset fixes"),
    ],
)
def test_impossible_requests_name_the_remedy(request_, words):
    with pytest.raises(NSHTError, match=words):
        design_protocol(**request_)


def test_figures_of_the_icosahedron_are_the_closed_forms():
    (shell,) = design_protocol(500, lmax=2).figures
    assert shell.noise_gain == pytest.approx(1, abs=1e-5)
    assert shell.condition == pytest.approx(1, abs=1e-4)
    assert shell.smallest_angle == pytest.approx(np.degrees(np.arctan(2)), abs=1e-3)


def test_figures_agree_with_mrtrix(mrtrix, tmp_path):
    np.savetxt(tmp_path / "set.txt", spiral(50))
    (shell,) = Protocol(GradientTable(np.full(50, 3000), spiral(50))).figures
    angle, condition = mrtrix("dirstat", tmp_path / "set.txt", "-output", "BN-,SH8").split()
    assert (shell.lmax, shell.order_condition) == (8, None)
    assert shell.smallest_angle == pytest.approx(float(angle), rel=1e-4)
    assert shell.condition == pytest.approx(float(condition), rel=1e-4)
    assert shell.imbalance == pytest.approx(0.5, abs=0.01)


def test_directions_in_one_plane_determine_nothing():
    angles = np.linspace(0, np.pi, 8, endpoint=False)
    flat = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    (shell,) = Protocol(GradientTable(np.full(8, 1000), flat)).figures
    assert shell.noise_gain == shell.condition == np.inf


def test_the_counterpart_has_the_same_band_limits():
    table = GradientTable(
        np.repeat([0, 1000, 3000], [3, 30, 64]), np.vstack([spiral(3), spiral(30), spiral(64)])
    )
    ring = ring_counterpart(Protocol(table))
    assert [shell.count for shell in ring.figures] == [sh_count(6), sh_count(8)]
    assert (ring.figures[-1].b, len(ring.gradients.baselines)) == (3000, 3)
