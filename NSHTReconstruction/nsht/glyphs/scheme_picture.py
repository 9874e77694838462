"""A picture of protocols side by side: samples on their shells, their order, and their figures."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from nsht.errors import require
from nsht.protocols.points import ShellPoints, shell_points
from nsht.protocols.protocol import Protocol
from nsht.protocols.report import LABELS, figure_columns, size_line

PICTURE_FORMATS = ("png", "svg", "pdf")
FAINT = "#b0b0b0"
_TURN, _TILT = np.radians(30.0), np.radians(20.0)
_RIGHT = np.array([-np.cos(_TURN), np.sin(_TURN), 0.0])
_TOWARDS = np.array(
    [np.sin(_TURN) * np.cos(_TILT), np.cos(_TURN) * np.cos(_TILT), np.sin(_TILT)],
)
# Rows are the page's right, up and out, for a viewer in front of the patient's right shoulder.
VIEW = np.array([_RIGHT, np.cross(_TOWARDS, _RIGHT), _TOWARDS])


def scheme_picture(protocols: Sequence[Protocol], picture_format: str = "png") -> bytes:
    """The bytes of a picture with one column for each protocol."""
    figures = require("matplotlib.figure", "matplotlib", "A picture of a protocol")
    figure = figures.Figure(figsize=(6.4 * len(protocols), 6.6), dpi=130, layout="constrained")
    columns = figure.subfigures(1, len(protocols), squeeze=False)[0]
    for column, protocol in zip(columns, protocols, strict=True):
        axes = column.subplot_mosaic("sf;oo;tt", height_ratios=[3.2, 0.8, 1.9])
        title = f"{protocol.name[:60]}\n{size_line(protocol)}"
        column.suptitle(title, fontsize=11, parse_math=False)
        shells = shell_points(protocol)
        _draw_shells(axes["s"], shells)
        _draw_folded(axes["f"], shells)
        _draw_order(axes["o"], protocol, shells)
        _draw_figures(axes["t"], protocol, shells)
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format=picture_format)
    return content.getvalue()


def _draw_shells(axes: Any, shells: list[ShellPoints]) -> None:
    circle = _circle()
    for shell in shells:
        axes.fill(*(shell.radius * circle), color=shell.colour, alpha=0.06, lw=0)
        axes.plot(*(shell.radius * circle), color=shell.colour, lw=0.6)
        equator = VIEW[:2, :2] @ circle * shell.radius
        axes.plot(*equator, color=shell.colour, lw=0.4, alpha=0.5)
        x, y, depth = VIEW @ shell.directions.T * shell.radius
        for side, size, alpha in ((depth < 0, 14, 0.35), (depth >= 0, 30, 1.0)):
            axes.scatter(x[side], y[side], size, shell.colour, alpha=alpha, lw=0, zorder=2 + alpha)
    for letter, (x, y) in zip("RAS", VIEW[:2].T, strict=True):
        axes.plot([0, 1.12 * x], [0, 1.12 * y], color=FAINT, lw=0.7)
        axes.text(1.2 * x, 1.2 * y, letter, ha="center", va="center", fontsize=9, zorder=4)
    _frame(axes, "Samples as played (pale: behind)")


def _draw_folded(axes: Any, shells: list[ShellPoints]) -> None:
    """Lambert's equal-area map of the upper half of the sphere, in which rings are circles."""
    for degrees in (30, 60, 90):
        radius = np.sqrt(1 - np.cos(np.radians(degrees)))
        axes.plot(*(radius * _circle()), color=FAINT, lw=0.5)
    for number, shell in enumerate(reversed(shells)):
        x, y, z = shell.directions.T
        scale = np.where(z < 0, -1, 1) / np.sqrt(1 + np.abs(z))
        axes.scatter(x * scale, y * scale, 38 * 0.7**number + 4, shell.colour, lw=0, zorder=2)
    for letter, place in (("R", (1.12, 0)), ("A", (0, 1.12))):
        axes.text(*place, letter, ha="center", va="center", fontsize=9)
    _frame(axes, "Their axes, seen from above")


def _draw_order(axes: Any, protocol: Protocol, shells: list[ShellPoints]) -> None:
    table = protocol.gradients
    axes.scatter(table.baselines, table.bvals[table.baselines], 10, "black", lw=0)
    for shell, points in zip(table.shells, shells, strict=True):
        axes.scatter(shell.volumes, table.bvals[shell.volumes], 10, points.colour, lw=0)
    axes.set_xlabel("Volume", fontsize=9)
    axes.set_ylabel("b (s/mm²)", fontsize=9)
    axes.margins(0.02, 0.15)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_figures(axes: Any, protocol: Protocol, shells: list[ShellPoints]) -> None:
    axes.set(xlim=(0, 1), ylim=(len(LABELS) - 0.5, -0.7))
    axes.axis("off")
    step = min(0.16, 0.72 / len(shells))
    size = min(10, 110 * step)
    for row, label in enumerate(LABELS):
        axes.text(0, row, label, va="center", fontsize=10)
    for number, (cells, shell) in enumerate(zip(figure_columns(protocol), shells, strict=True)):
        for row, cell in enumerate(cells):
            style = {} if row else {"color": shell.colour, "weight": "bold"}
            place = (0.28 + step * (number + 1), row)
            axes.text(*place, cell, ha="right", va="center", fontsize=size, **style)


def _circle() -> Any:
    angles = np.linspace(0, 2 * np.pi, 181)
    return np.array([np.cos(angles), np.sin(angles)])


def _frame(axes: Any, title: str) -> None:
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.1, 1.25), aspect="equal")
    axes.set_title(title, fontsize=9)
    axes.axis("off")
