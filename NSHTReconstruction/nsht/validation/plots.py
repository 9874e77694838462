"""The figures of a validation run."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nsht.formats.writing.stamps import first_bytes
from nsht.validation.experiments import DEFAULT, PEAK_METHODS, SNRS
from nsht.validation.records import Record, select
from nsht.validation.tuning import METHODS

_COLOURS = ("#0072b2", "#0072b2", "#d55e00", "#d55e00")
_STYLES: dict[str, dict[str, Any]] = {
    **{
        method.name: {"color": colour, "linestyle": "-" if method.denoise else "--"}
        for method, colour in zip(METHODS, _COLOURS, strict=True)
    },
    DEFAULT: {"color": "black", "linewidth": 2},
}
_AXES = {"crossing": "crossing angle (degrees)", "single fibre": "FA of one fibre"}
_SWEPT = (("crossing", 30), ("crossing", 90), ("single fibre", 0.6), ("single fibre", 0.8))


def figures(records: list[Record]) -> Iterator[tuple[str, bytes]]:
    """Each figure's name and PNG."""
    for measure in ("coefficients", "samples"):
        measured = select(records, measure=measure)
        yield f"lambda_{measure}", _png(_against_lambda(select(measured, shells=1), measure))
        for shells, name in ((1, "one_shell"), (4, "four_shells")):
            best = select(measured, experiment="best", shells=shells)
            yield f"{name}_{measure}", _png(_at_best_lambda(best, measure))
    yield "peaks", _png(_peaks(select(records, measure="resolved", tissue="crossing")))
    yield "schemes", _png(_schemes(records))


def is_our_plot(path: Path) -> bool:
    return b"Software\0Matplotlib" in first_bytes(path)


def _grid(rows: int, columns: int) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure((3.6 * columns, 2.7 * rows + 0.5), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).tolist()


def _png(figure: Figure) -> bytes:
    if figure.axes[0].get_legend() is None:
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5
        )
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=100)
    return stream.getvalue()


def _curve(axes: Axes, records: list[Record], label: str, x: str = "x") -> None:
    points = [getattr(r, x) for r in records], [r.value for r in records]
    axes.plot(*points, label=label)[0].set(**_STYLES.get(label, {}))


def _against_lambda(records: list[Record], measure: str) -> Figure:
    figure, grid = _grid(len(_SWEPT), len(SNRS))
    for row, (tissue, x) in zip(grid, _SWEPT, strict=True):
        for axes, snr in zip(row, SNRS, strict=True):
            case = select(records, tissue=tissue, x=x, snr=snr)
            for method in METHODS:
                _curve(
                    axes,
                    select(case, experiment="sweep", method=method.name),
                    method.name,
                    "lambda_angular",
                )
            axes.axhline(select(case, method=DEFAULT)[0].value, label=DEFAULT).set(
                **_STYLES[DEFAULT]
            )
            title = f"{x}° crossing" if tissue == "crossing" else f"FA {x}"
            axes.set(
                xscale="log", xlabel="λ", ylabel=f"NRMSE of {measure}", title=f"{title}, SNR {snr}"
            )
    return figure


def _at_best_lambda(records: list[Record], measure: str) -> Figure:
    figure, grid = _grid(len(_AXES), len(SNRS))
    for row, (tissue, label) in zip(grid, _AXES.items(), strict=True):
        for axes, snr in zip(row, SNRS, strict=True):
            for method in _STYLES:
                _curve(axes, select(records, tissue=tissue, snr=snr, method=method), method)
            axes.set(xlabel=label, ylabel=f"NRMSE of {measure}", title=f"SNR {snr}", ylim=(0, None))
    return figure


def _peaks(records: list[Record]) -> Figure:
    figure, grid = _grid(2, len(SNRS))
    for row, (shells, name) in zip(grid, ((1, "One shell"), (4, "Four shells")), strict=True):
        for axes, snr in zip(row, SNRS, strict=True):
            for method in PEAK_METHODS:
                _curve(axes, select(records, shells=shells, snr=snr, method=method), method)
            axes.set(
                xlabel=_AXES["crossing"],
                ylabel="share resolved",
                ylim=(0, 1.02),
                title=f"{name}, SNR {snr}",
            )
    return figure


def _schemes(records: list[Record]) -> Figure:
    figure, ((limits, gains, conditions),) = _grid(1, 3)
    curves = select(records, experiment="band-limit")
    for tissue in dict.fromkeys(r.tissue for r in curves):
        _curve(limits, select(curves, tissue=tissue), tissue)
    limits.set(xlabel="b (s/mm²)", ylabel="band-limit L")
    for axes, measure in ((gains, "noise gain"), (conditions, "condition")):
        curves = select(records, measure=measure, shells=1)
        for method in dict.fromkeys(r.method for r in curves):
            _curve(axes, select(curves, method=method), method)
        axes.set(xlabel="L", ylabel=measure, yscale="log")
    for axes in figure.axes:
        axes.legend(fontsize="small")
    return figure
