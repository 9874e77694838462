"""A fixed λ means little by itself: least squares on several shells has a scale of its own.

A ``fit`` is a report or a summary, of which the method and the shells are read; or empty.
"""

from dataclasses import replace
from typing import Any

from nsht.pipeline.settings import Settings

_FLATTENING_FACTOR = 100


def usual_lambda(fit: dict[str, Any]) -> float:
    """An angular λ that gives readable glyphs, to start from."""
    return 1e-7 if fit and fit["method"] == "ls" and len(fit["shells"]) > 1 else 0.00631


def flattens(report: dict[str, Any]) -> bool:
    """Whether a fixed λ is so large that it leaves next to nothing of the ODFs."""
    weight = report["settings"]["lambda_angular"] if report else "auto"
    return not isinstance(weight, str) and weight > _FLATTENING_FACTOR * usual_lambda(report)


def rival_of(settings: Settings, fit: dict[str, Any]) -> Settings:
    """A second setting that differs from the first: least squares, or else the automatic λ."""
    weight = settings.lambda_angular
    usual = usual_lambda(fit and {**fit, "method": "ls"})
    if weight != "auto" and fit.get("method") == "ls":
        return replace(settings, lambda_angular="auto", lambda_radial=None)
    if weight == "auto" or (weight and usual != usual_lambda(fit)):
        weight = usual
    return replace(settings, method="ls", lambda_angular=weight)
