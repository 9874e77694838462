import re
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from nsht.cohort.dataset import BidsScan
from nsht.cohort.outcome import Outcome, Status
from nsht.cohort.page import quality_page


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts, self.pictures = [], [], []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, [name for name, _ in attributes]))
        self.pictures += [value for name, value in attributes if name == "src"]

    def handle_data(self, text):
        self.texts.append(text)


def done(name, *, snr=30.0, count=45, warnings=()):
    facts = {"shape": [9, 9, 9], "voxel_size": [2, 2, 2], "sigma": snr and 12.5, "snr": snr}
    report = {
        "software": "nsht",
        "method": "nsht",
        "voxels": 500,
        "warnings": warnings,
        "shells": [{"b": 3995.0, "count": count, "lmax": 8}],
        "batch": {**facts, "pictures": {"axial": f"{name}.jpg"}},
    }
    return Outcome(BidsScan(Path(), Path("sub-1/dwi"), name), Status.DONE, report)


def with_text(text):
    failed = Outcome(BidsScan(Path(), Path("sub-1/dwi"), text), Status.FAILED, message=text)
    return Parsed(quality_page([done(text, warnings=[text]), failed]))


@given(st.text("<>&\"'$#?%;= aé", min_size=1))
@example('"><b>bold &amp; $rows')
def test_names_and_messages_stay_text(text):
    page = with_text(text)
    assert page.tags == with_text("plain").tags
    assert page.texts.count(text) >= 6
    assert [unquote(urlsplit(link).path) for link in page.pictures] == [f"sub-1/dwi/{text}.jpg"]


def test_scans_unlike_the_rest_come_first_and_say_why():
    outcomes = [done("usual"), done("same"), done("noisy", snr=9.0), done("short", count=44)]
    texts = Parsed(quality_page([*outcomes, done("unmeasured", snr=None)])).texts
    names = [text for text in texts if text in ("usual", "noisy", "short")]
    assert names == ["noisy", "short", "usual"]
    assert texts.count("The SNR is well below the cohort's median of 30.") == 2
    assert texts.count("Most scans have other shells: 45 at b=4000.") == 2
    assert (texts.count("12.5"), texts.count("unknown")) == (4, 2)


def corrected(name, moved=(), outcome="aligned", bad=(), lost=()):
    scan = done(name)
    alignment = {"outcome": outcome, "reason": "", "lost_slices": lost}
    alignment |= dict.fromkeys(("movement_mm", "rotation_degrees", "eddy_mm"), moved)
    volumes = [{"volume": volume, "fault": "blank", "action": "left out"} for volume in bad]
    gains = {"steps": [], "drift_percent": 0}
    scan.report["corrections"] = {"volumes": volumes, "gains": gains, "alignment": alignment}
    return scan


def test_the_worst_come_first_in_the_table_and_below_it():
    scans = [
        done("uncorrected"),
        corrected("slight", [0, 0.4, 0.2]),
        corrected("blank", outcome="still", bad=[1]),
        corrected("restless", [0, 2, 5.5], lost=[[2, 7]]),
        corrected("hopeless", outcome="untrusted"),
    ]
    names = {scan.source.name for scan in scans}
    texts = [text.strip() for text in Parsed(quality_page(scans)).texts]
    order = ["hopeless", "restless", "blank", "slight", "uncorrected"]
    assert [text for text in texts if text in names] == 2 * order
    assert {"5.5 mm", "1 bad volume", "Volume 2: 1 lost slice"} <= set(texts)


def test_the_plot_is_to_scale_and_skips_a_volume_that_was_not_measured():
    page = quality_page([corrected("a", [0, 0, 1, 4], bad=[1])])
    line = re.findall(r'<polyline class="head" points="([^"]*)"', page)[-1]
    x, y = np.array([point.split(",") for point in line.split()], float).T
    assert (x - x[0]) / np.ptp(x) == pytest.approx([0, 2 / 3, 1], abs=0.01)
    assert (y[0] - y) / np.ptp(y) == pytest.approx([0, 1 / 4, 1], abs=0.01)
