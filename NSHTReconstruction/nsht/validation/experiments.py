"""The experiments on simulated tissue: the paper's, then those of the default settings."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from nsht.sampling.rings import RingScheme
from nsht.validation.records import Record
from nsht.validation.tissues import OTHER_TISSUES, Tissue, crossing, isotropic, single_fibre
from nsht.validation.trial import FOUR_SHELLS, ONE_SHELL, Errors, Trial, peak_counts, resolved_share
from nsht.validation.tuning import LAMBDAS, METHODS, RING_DENOISED, errors_at, tuned

SNRS = (10, 20, 30)
ANGLES = (0, 15, 30, 45, 60, 75, 90)
ANISOTROPIES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
DEFAULT, DEFAULT_IN_COMPANY = "default", "default, in a mixed scan"
PEAK_METHODS = {
    "diffusion ODF": ("peaks", True),
    "diffusion ODF, not denoised": ("peaks", False),
    "fibre ODF": ("fod_peaks", True),
}
ROUND_TISSUES = {
    "grey matter": isotropic(0.8e-3),
    "fluid": isotropic(3e-3),
    "lesion": OTHER_TISSUES["lesion"],
}
# The prior adapts to a scan, so a tissue is also scored as a fifth of a scan of other things.
COMPANY = (crossing(60), single_fibre(), ROUND_TISSUES["grey matter"], ROUND_TISSUES["fluid"])
_SWEEP = LAMBDAS[(LAMBDAS > 0.9e-4) & (LAMBDAS < 1.1)]

Experiment = Callable[[], Iterator[Record]]


def tissue_experiments(draws: int) -> Iterator[Experiment]:
    for scheme in (ONE_SHELL, FOUR_SHELLS):
        for snr in SNRS:
            for angle in ANGLES:
                yield partial(_accuracy, scheme, "crossing", angle, crossing(angle), snr, draws)
            for fa in ANISOTROPIES:
                yield partial(_accuracy, scheme, "single fibre", fa, single_fibre(fa), snr, draws)
            for name, tissue in OTHER_TISSUES.items():
                yield partial(_accuracy, scheme, name, None, tissue, snr, draws)
            # A share needs more voxels than a mean error does.
            yield partial(_peaks, scheme, snr, 10 * draws)


def _accuracy(
    scheme: RingScheme, name: str, x: float | None, tissue: Tissue, snr: float, draws: int
) -> Iterator[Record]:
    def records(experiment: str, method: str, errors: Errors, *lambdas: float) -> Iterator[Record]:
        for measure, value in vars(errors).items():
            yield Record(
                experiment, measure, value, method, len(scheme.lmax), name, x, snr, *lambdas
            )

    trial = Trial(scheme, tissue, snr, draws)
    in_paper = x is not None
    for method in METHODS if in_paper else (RING_DENOISED,):
        yield from records("best", method.name, *tuned(trial, method))
        for value in _SWEEP if in_paper and scheme is ONE_SHELL else ():
            yield from records("sweep", method.name, errors_at(trial, method, value), float(value))
    for label, scan in (
        (DEFAULT, trial),
        (DEFAULT_IN_COMPANY, Trial(scheme, tissue, snr, draws, COMPANY)),
    ):
        yield from records("best", label, scan.errors(scan.fit("signal")))


def _peaks(scheme: RingScheme, snr: float, draws: int) -> Iterator[Record]:
    cases: list[tuple[str, float | None, Tissue]] = [
        *(("crossing", angle, crossing(angle)) for angle in (45, 60, 90)),
        ("single fibre", None, single_fibre()),
        *((name, None, tissue) for name, tissue in ROUND_TISSUES.items()),
    ]
    for name, x, tissue in cases:
        # Single fibres share the scan, as in a brain: the response is learned from them.
        trial = Trial(scheme, tissue, snr, draws, company=(single_fibre(),))
        axes = trial.voxels.axes
        for method, (output, denoise) in PEAK_METHODS.items():
            peaks = trial.fit(output, denoise=denoise)
            shares = {
                "resolved": resolved_share(peaks, axes),
                "false peaks": float(np.mean(peak_counts(peaks) > axes.shape[1])),
            }
            for measure, share in shares.items():
                yield Record("peaks", measure, share, method, len(scheme.lmax), name, x, snr)
