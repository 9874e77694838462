"""Runs every experiment, and sums them up."""

from collections.abc import Callable

from nsht.validation.experiments import (
    DEFAULT,
    DEFAULT_IN_COMPANY,
    PEAK_METHODS,
    ROUND_TISSUES,
    tissue_experiments,
)
from nsht.validation.records import Record, select
from nsht.validation.repair import repair_experiments, repair_headline
from nsht.validation.schemes import band_limits, conditioning
from nsht.validation.tissues import OTHER_TISSUES
from nsht.validation.tuning import RING_DENOISED


def run_experiments(draws: int, progress: Callable[[float], None]) -> list[Record]:
    experiments = [band_limits, conditioning, *tissue_experiments(draws), *repair_experiments()]
    records: list[Record] = []
    for done, experiment in enumerate(experiments, 1):
        records += experiment()
        progress(done / len(experiments))
    return records


def headlines(records: list[Record]) -> list[str]:
    lines = []
    groups = {
        "crossings": ["crossing"],
        "single fibres": ["single fibre"],
        "other tissue": list(OTHER_TISSUES),
    }
    for shells, name in ((1, "One shell"), (4, "Four shells")):
        scheme = select(records, shells=shells)
        best = select(scheme, experiment="best", measure="coefficients")
        paper = {(r.tissue, r.x, r.snr): r.value for r in select(best, method=RING_DENOISED.name)}
        lines.append(f"{name}: error over that of the denoised ring transform at its best λ")
        for method in ("least squares, denoised", DEFAULT, DEFAULT_IN_COMPANY):
            spans = []
            for group, tissues in groups.items():
                rows = [r for r in select(best, method=method) if r.tissue in tissues]
                ratios = [r.value / paper[r.tissue, r.x, r.snr] for r in rows]
                spans += [f"{group} {min(ratios):.2f}-{max(ratios):.2f}"] if ratios else []
            lines.append(f"  {method}: {', '.join(spans)}")
        lines.append(f"{name}, SNR 20: crossings resolved; voxels with a false peak")
        for method in PEAK_METHODS:
            peaks = select(scheme, experiment="peaks", method=method, snr=20)
            resolved = [
                f"{r.x}° {r.value:.0%}"
                for r in select(peaks, measure="resolved", tissue="crossing")
            ]
            false = [
                f"{r.tissue} {r.value:.1%}"
                for r in select(peaks, measure="false peaks")
                if r.tissue in ("single fibre", *ROUND_TISSUES)
            ]
            lines.append(f"  {method}: {', '.join(resolved)}; {', '.join(false)}")
        lines += [f"{name}, {line}" for line in repair_headline(scheme)]
    return lines
