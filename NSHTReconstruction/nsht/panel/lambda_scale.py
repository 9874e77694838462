"""Where a fixed λ starts. Its scale depends on the method and the shells, by five decades."""

import math
from contextlib import suppress
from dataclasses import replace

from nsht.calibration.calibration import Calibration
from nsht.errors import NSHTError
from nsht.reconstruction.settings import Settings
from nsht.transforms.layout import USUAL_RING_LAMBDA, Layout


def usual_lambda(calibration: Calibration | None, settings: Settings) -> float:
    """On the slider's steps of a tenth of a decade, so that it shows the λ in use."""
    layout = _layout(calibration, settings)
    usual = layout.usual_lambda if layout else USUAL_RING_LAMBDA
    return shortened(10 ** round(math.log10(usual), 1))


def rival_of(calibration: Calibration | None, settings: Settings) -> Settings:
    """A second setting that differs from the first: least squares, or else the automatic λ."""
    rival, weight = replace(settings, method="ls"), settings.lambda_angular
    if weight == "auto":
        return replace(rival, lambda_angular=usual_lambda(calibration, rival))
    if (layout := _layout(calibration, settings)) and not layout.ring:
        return replace(settings, lambda_angular="auto", lambda_radial=None)
    if isinstance(weight, str):
        return rival
    ratio = usual_lambda(calibration, rival) / usual_lambda(calibration, settings)
    return replace(rival, lambda_angular=shortened(weight * ratio))


def shortened(weight: float) -> float:
    """Short enough to type into the command line."""
    return float(f"{weight:.3g}")


def _layout(calibration: Calibration | None, settings: Settings) -> Layout | None:
    # The glyphs already say why a setting is refused.
    with suppress(NSHTError):
        if calibration:
            return calibration.plan(settings.method, settings.lmax, settings.shells).layout
    return None
