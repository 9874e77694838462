"""A protocol's figures in words and as a table, for the command line, the picture and the panel."""

import math
from collections.abc import Sequence

from nsht.protocols.protocol import Protocol, scheme_of

# Field of ShellFigures: (label, format).
FIGURES = {
    "b": ("b (s/mm²)", "{:.0f}"),
    "count": ("Volumes", "{}"),
    "lmax": ("L", "{}"),
    "noise_gain": ("Noise gain", "{:.3f}"),
    "condition": ("Condition number", "{:.2f}"),
    "order_condition": ("Condition of Pm", "{:.2f}"),
    "smallest_angle": ("Smallest angle", "{:.1f}°"),
    "imbalance": ("Sign imbalance", "{:.2f}"),
}
LABELS = [label for label, _ in FIGURES.values()]


def figure_columns(protocol: Protocol) -> list[list[str]]:
    """For each shell, the text that goes with each of ``LABELS``."""
    return [
        [_cell(getattr(shell, name), form) for name, (_, form) in FIGURES.items()]
        for shell in protocol.figures
    ]


def _cell(value: float | None, form: str) -> str:
    if value is None:
        return "-"
    if math.isinf(value):
        return "inf"
    return f"{value:.0e}" if value >= 1e3 and form != "{:.0f}" else form.format(value)


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02d} s"


def size_line(protocol: Protocol) -> str:
    """Such as "49 volumes: 45 weighted and 4 at b=0; 3 min 16 s at TR 4 s"."""
    table = protocol.gradients
    weighted = sum(len(shell.volumes) for shell in table.shells)
    text = f"{len(table)} volumes: {weighted} weighted and {len(table.baselines)} at b=0"
    if protocol.scan_time is not None:
        text += f"; {duration(protocol.scan_time)} at TR {protocol.repetition_time:g} s"
    return text


def scheme_line(protocol: Protocol) -> str:
    match = scheme_of(protocol)
    return f"This is {match.description}." if match else "This is not a ring scheme."


def table_lines(protocols: Sequence[Protocol]) -> list[str]:
    """The figures of the protocols side by side, with one column for each shell."""
    blocks = [["", *LABELS]]
    for protocol in protocols:
        columns = figure_columns(protocol)
        rows = ["".join(cell.rjust(8) for cell in row) for row in zip(*columns, strict=True)]
        blocks.append([protocol.name[:40] if len(protocols) > 1 else "", *rows])
    widths = [max(map(len, block)) for block in blocks]
    lines = [
        label.ljust(widths[0]) + "  |  ".join(map(str.rjust, cells, widths[1:]))
        for label, *cells in zip(*blocks, strict=True)
    ]
    return [line for line in lines if line.strip()]
