"""Finds a scan's noise level from the best evidence that it has."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.calibration.survey import Survey
from nsht.noise.level import sigma_from_background, sigma_from_repeats, sigma_from_residuals
from nsht.prior.components import components_of
from nsht.scan.scan import Scan
from nsht.transforms.layout import Layout

# What is left below this share of the baseline is rounding, not noise.
_ROUNDING = 1e-5
# The signal that the prior expects in the residuals, over their noise. It errs on the high side.
_CLEAN_RESIDUALS, _USABLE_RESIDUALS = 0.25, 1.0


@dataclass(frozen=True)
class NoiseLevel:
    """``sigma`` in the scan's intensity units, or None, and where it came from."""

    sigma: float | None
    source: str


def estimate_noise(scan: Scan, survey: Survey, coils: int) -> NoiseLevel:
    """Residuals come first: they measure the noise in tissue, in the volumes that are fitted."""
    table = scan.gradients
    weighted = np.concatenate([shell.volumes for shell in table.shells])

    def finite(numbers: Array, volumes: Array) -> Array:
        values = scan.intensities(numbers, volumes).astype(float)
        return values[:, np.isfinite(values).all(axis=0)]

    residual, leak = _from_residuals(scan, finite(survey.tissue, weighted), coils)

    clean = residual if leak < _CLEAN_RESIDUALS else None
    repeats = sigma_from_repeats(finite(survey.tissue, table.baselines) / scan.noise_kept, coils)

    def estimates() -> Iterator[tuple[str, float | None]]:
        # Signal inflates residuals and pulsation inflates repeats, so the lower is the truer,
        # unless it is so low that the baselines must have been averaged or copied.
        if clean and repeats and 0.6 * clean < repeats < 0.95 * clean:
            yield "repeated baselines", repeats
        yield "residuals", clean
        yield "repeated baselines", repeats
        yield "background", sigma_from_background(finite(survey.background, weighted), coils)
        yield "residuals", residual if leak < _USABLE_RESIDUALS else None

    for source, sigma in estimates():
        if sigma and sigma > _ROUNDING * survey.typical_baseline:
            return NoiseLevel(sigma, source)
    return NoiseLevel(None, "unknown")


def _from_residuals(scan: Scan, samples: Array, coils: int) -> tuple[float | None, float]:
    """Sigma, and the signal expected in its residuals over their noise.

    The residual is whatever tissue can hardly produce, so a square scheme has one too.
    """
    shells = scan.gradients.shells
    layout = Layout(shells, (10,) * len(shells))
    components = components_of(layout, layout.limits)
    free = len(samples) - len(components.isotropic)
    strong = max(5, min(len(components.variance), round(0.62 * free)))
    if free - strong < 3 or not samples.size:
        return None, 0.0
    fitted = np.vstack([components.isotropic, components.anisotropic[:strong]])
    # Resampling narrows the noise about its mean, and leaves the mean where it was.
    widened = samples / scan.noise_kept
    latent = fitted @ widened
    anisotropy = np.sum(latent[-strong:] ** 2, axis=0)
    residuals = np.sum((widened - fitted.T @ latent) ** 2, axis=0)
    # Voxels well off the noise floor and with little anisotropy are the cleanest. Choosing them
    # by the fitted part does not bias the residual.
    brightness = samples.mean(axis=0)
    chosen = np.ones(len(brightness), bool)
    if len(chosen) >= 400:
        chosen = brightness >= np.quantile(brightness, 0.3)
        chosen &= anisotropy <= np.median(anisotropy[chosen])
    shares = (layout.shell_averages > 0) @ (1 - np.sum(fitted**2, axis=0)) / (free - strong)
    means = layout.shell_averages @ samples[:, chosen]
    sigma = sigma_from_residuals(residuals[chosen], free - strong, means, shares, coils)
    if sigma is None:
        return None, 0.0
    signal = np.median(anisotropy[chosen]) - strong * sigma**2
    leak = signal * components.variance[strong:].sum() / components.variance[:strong].sum()
    return sigma, leak / ((free - strong) * sigma**2)
