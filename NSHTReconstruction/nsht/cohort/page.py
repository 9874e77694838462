"""The quality-control page. It has no scripts, and needs no network or server."""

import os
import statistics
from collections import Counter
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any
from urllib.parse import quote

from nsht import __version__
from nsht.cohort.outcome import Outcome, Status, tally
from nsht.cohort.plots import movement, movement_plot, sparkline
from nsht.corrections.wording import correction_lines
from nsht.messages import counted
from nsht.reconstruction.summary import METHOD_NAMES

_LOW_SNR_FRACTION = 0.6
_FEWEST_TO_COMPARE = 3
_B_ROUNDING = 50
# What counts as much as a movement of one voxel, in putting the worst first.
_BAD_VOLUMES, _LOST_SLICES, _REMARKS = 1, 10, 1
# Movement that could not be corrected is worse than this many voxels of any that was.
_UNCORRECTED_VOXELS = 5


def quality_page(outcomes: Sequence[Outcome]) -> str:
    """An overview, then each scan's plot and pictures; in both the worst come first."""
    reports = [outcome.report for outcome in outcomes if outcome.report]
    norm = _CohortNorm(reports)
    entries = [
        (number, outcome, _remarks(outcome, norm)) for number, outcome in enumerate(outcomes, 1)
    ]
    entries.sort(key=lambda entry: (not entry[1].is_amiss, -_concern(entry[1], entry[2])))
    # One scale for all, so that a glance down the table compares them.
    top = max([1.0, *(_furthest(report) for report in reports)])
    template = files("nsht.cohort").joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(
        version=escape(__version__),
        tally=escape(tally(outcomes)),
        rows="\n".join(_row(*entry, top) for entry in entries),
        sections="\n".join(_section(*entry) for entry in entries),
    )


class _CohortNorm:
    """What most scans are like, for spotting one that is not."""

    def __init__(self, reports: Sequence[dict[str, Any]]) -> None:
        self.protocol = self.snr = None
        if len(reports) >= _FEWEST_TO_COMPARE:
            protocol, count = Counter(map(_protocol, reports)).most_common(1)[0]
            self.protocol = protocol if count > len(reports) / 2 else None
        levels = [report["batch"]["snr"] for report in reports if report["batch"]["snr"]]
        if len(levels) >= _FEWEST_TO_COMPARE:
            self.snr = statistics.median(levels)

    def departures(self, report: dict[str, Any]) -> list[str]:
        notes, snr = [], report["batch"]["snr"]
        if self.protocol and _protocol(report) != self.protocol:
            notes.append(f"Most scans have other shells: {self.protocol}.")
        if self.snr and snr and snr < _LOW_SNR_FRACTION * self.snr:
            notes.append(f"The SNR is well below the cohort's median of {self.snr:.0f}.")
        return notes


def _protocol(report: dict[str, Any]) -> str:
    return ", ".join(
        f"{shell['count']} at b={round(shell['b'] / _B_ROUNDING) * _B_ROUNDING}"
        for shell in report["shells"]
    )


def _remarks(outcome: Outcome, norm: _CohortNorm) -> list[str]:
    remarks = [outcome.message] if outcome.message else []
    if outcome.report:
        remarks += [*outcome.report["warnings"], *norm.departures(outcome.report)]
        if _voxels_moved(outcome.report) > 1:
            remarks.append("The head moved by more than a voxel. Check the pictures.")
    return remarks


def _furthest(report: dict[str, Any]) -> float:
    return max(movement(report).values(), default=0.0)


def _voxels_moved(report: dict[str, Any]) -> float:
    return float(_furthest(report) / statistics.mean(report["batch"]["voxel_size"]))


def _repairs(report: dict[str, Any]) -> tuple[int, int]:
    """How many volumes were bad, and how many slices lost."""
    record = report.get("corrections") or {}
    bad = [entry for entry in record.get("volumes", ()) if entry["fault"] != "excluded"]
    return len(bad), len((record.get("alignment") or {}).get("lost_slices", ()))


def _outcome_of_alignment(report: dict[str, Any]) -> str | None:
    return ((report.get("corrections") or {}).get("alignment") or {}).get("outcome")


def _concern(outcome: Outcome, remarks: Sequence[str]) -> float:
    concern = len(remarks) / _REMARKS
    if report := outcome.report:
        volumes, slices = _repairs(report)
        concern += _voxels_moved(report) + volumes / _BAD_VOLUMES + slices / _LOST_SLICES
        concern += _UNCORRECTED_VOXELS * (_outcome_of_alignment(report) == "untrusted")
    return concern


def _movement_cell(report: dict[str, Any], top: float) -> str:
    if moved := movement(report):
        return f"{_furthest(report):.1f} mm{sparkline(moved, top)}"
    words = {"still": "still", "too small": "not measured"}
    return words.get(_outcome_of_alignment(report) or "", "not corrected")


def _repairs_cell(report: dict[str, Any]) -> str:
    counts = zip(_repairs(report), ("bad volume", "lost slice"), strict=True)
    return "<br>".join(counted(count, noun) for count, noun in counts if count)


def _noise(report: dict[str, Any]) -> tuple[str, str]:
    sigma, snr = report["batch"]["sigma"], report["batch"]["snr"]
    return ("unknown", "unknown") if sigma is None else (f"{sigma:.4g}", f"{snr:.0f}")


def _badge(status: Status) -> str:
    return f'<span class="{status.name.lower()}">{status.value}</span>'


def _list(remarks: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    return f"<ul>{items}</ul>" if items else ""


def _row(number: int, outcome: Outcome, remarks: Sequence[str], top: float) -> str:
    report = outcome.report
    corrections = (_movement_cell(report, top), _repairs_cell(report)) if report else ("", "")
    figures = (_protocol(report), *_noise(report)) if report else ("", "", "")
    cells = (
        f'<a href="#scan-{number}">{escape(outcome.source.name)}</a>',
        _badge(outcome.status),
        *corrections,
        *map(escape, figures),
        _list(remarks),
    )
    return f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def _section(number: int, outcome: Outcome, remarks: Sequence[str]) -> str:
    parts = [f"<h2>{escape(outcome.source.name)} {_badge(outcome.status)}</h2>", _list(remarks)]
    if report := outcome.report:
        done = "".join(f"{escape(line)}. " for line in correction_lines(report.get("corrections")))
        parts += [f"<p>{escape(_description(report))}</p>", f"<p>{done}</p>"]
        parts += [movement_plot(report), '<div class="pictures">']
        for plane, name in report["batch"]["pictures"].items():
            link = quote(os.fsencode((outcome.source.folder / name).as_posix()))
            image = f'<img src="{link}" alt="Glyphs, {escape(plane)}" loading="lazy">'
            parts.append(f'<a href="{link}">{image}</a>')
        parts.append("</div>")
    return f'<section id="scan-{number}">{"".join(parts)}</section>'


def _description(report: dict[str, Any]) -> str:
    facts, (sigma, snr) = report["batch"], _noise(report)
    grid = " × ".join(map(str, facts["shape"]))
    size = " × ".join(f"{side:.3g}" for side in facts["voxel_size"])
    limits = ", ".join(str(shell["lmax"]) for shell in report["shells"])
    return (
        f"Noise level σ {sigma}, baseline SNR {snr}. {grid} voxels of {size} mm, "
        f"{report['voxels']:,} in the mask. Directions: {_protocol(report)}. "
        f"Fitted by {METHOD_NAMES[report['method']]} with L={limits} ({report['software']})."
    )
