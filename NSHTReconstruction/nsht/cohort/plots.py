"""Each scan's movement and faults, drawn in SVG for the quality-control page."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

from nsht.messages import counted

# The plot's frame and the area inside its labels, in pixels.
_WIDTH, _HEIGHT = 900, 190
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 890, 44, 160
_SPARK_WIDTH, _SPARK_HEIGHT = 110, 26


def movement(report: dict[str, Any], kind: str = "movement_mm") -> dict[int, float]:
    """How far the head had moved, in mm by volume; empty unless the scan was aligned."""
    unmeasured = _unused(report)
    values = _alignment(report).get(kind, ())
    return {volume: mm for volume, mm in enumerate(values) if volume not in unmeasured}


def sparkline(values: dict[int, float], top: float) -> str:
    """A small plot without labels, which reaches its full height at ``top``."""
    last = max(values)
    points = [
        (_SPARK_WIDTH * volume / last, _SPARK_HEIGHT * (1 - mm / top))
        for volume, mm in values.items()
    ]
    floor = _line(0, _SPARK_WIDTH, _SPARK_HEIGHT)
    size = f'width="{_SPARK_WIDTH}" height="{_SPARK_HEIGHT}"'
    return f'<svg {size} aria-hidden="true">{floor}{_polyline(points, "head")}</svg>'


def movement_plot(report: dict[str, Any]) -> str:
    """Movement and eddy currents by volume, under marks for faults; empty if it was not aligned."""
    moved, alignment = movement(report), _alignment(report)
    if not moved:
        return ""
    count, eddy = len(alignment["movement_mm"]), movement(report, "eddy_mm")
    top = 2 * _round_up(max(1.0, *moved.values(), *eddy.values()) / 2)

    def x(volume: int) -> float:
        return _LEFT + (_RIGHT - _LEFT) * volume / (count - 1)

    def y(mm: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * mm / top

    parts = list(_legend())
    for mm in (0, top / 2, top):
        parts += [_line(_LEFT, _RIGHT, y(mm)), _text(_LEFT - 8, y(mm) + 4, f"{mm:g} mm", "end")]
    for volume in range(0, count, int(_round_up(max(1, count / 12)))):
        parts.append(_text(x(volume), _BOTTOM + 16, str(volume) if volume else "volume 0"))
    for kind, values in (("eddy", eddy), ("head", moved)):
        parts.append(_polyline([(x(volume), y(mm)) for volume, mm in values.items()], kind))
    for volume, lost in Counter(volume for volume, _ in alignment["lost_slices"]).items():
        parts.append(_mark(x(volume), "slices", f"Volume {volume}: {counted(lost, 'lost slice')}"))
    for volume, fault in _unused(report).items():
        parts.append(_mark(x(volume), "volume", f"Volume {volume}: {fault}"))
    frame = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Movement in each volume"'
    return f"<svg {frame}>{''.join(parts)}</svg>"


def _alignment(report: dict[str, Any]) -> dict[str, Any]:
    return (report.get("corrections") or {}).get("alignment") or {}


def _unused(report: dict[str, Any]) -> dict[int, str]:
    entries = (report.get("corrections") or {}).get("volumes", ())
    return {entry["volume"]: entry["fault"] for entry in entries if entry["action"] != "used"}


def _round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)


def _legend() -> Iterator[str]:
    entries = {
        "head": "── head movement",
        "eddy": "- - eddy currents",
        "slices": "● lost slices",
        "volume": "✖ volume not used",
    }
    for place, (kind, words) in enumerate(entries.items()):
        yield f'<text x="{_LEFT + 150 * place}" y="12" class="{kind}">{words}</text>'


def _mark(x: float, kind: str, meaning: str) -> str:
    place = f'x="{x:.1f}" y="{_TOP - 8}" text-anchor="middle" class="{kind}"'
    return (
        f"<text {place}><title>{escape(meaning)}</title>{'●' if kind == 'slices' else '✖'}</text>"
    )


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{words}</text>'


def _line(start: float, end: float, y: float) -> str:
    return f'<line x1="{start}" x2="{end}" y1="{y:.1f}" y2="{y:.1f}"/>'


def _polyline(points: Sequence[tuple[float, float]], kind: str) -> str:
    listed = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return f'<polyline class="{kind}" points="{listed}"/>'
