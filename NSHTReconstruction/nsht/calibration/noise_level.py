"""Finds a scan's noise level from the best evidence that it has."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from nsht.arrays import Array
from nsht.calibration.noise_kind import finite_samples, is_denoised, sigma_before_denoising
from nsht.calibration.survey import Survey
from nsht.noise.level import sigma_from_background, sigma_from_repeats, sigma_from_residuals
from nsht.prior.components import Components, components_of
from nsht.prior.scale import diffusion_scale
from nsht.scan.attenuation import read_attenuation
from nsht.scan.scan import Scan
from nsht.transforms.layout import Layout

# What is left below this share of the baseline is rounding, not noise.
_ROUNDING = 1e-5
# The signal that the prior expects in the residuals, over their noise. It errs on the high side.
_CLEAN_RESIDUALS, _USABLE_RESIDUALS = 0.25, 1.0
# Repeats are preferred between these shares of the residuals' sigma. Averaging three baselines
# would give 0.58, and the two estimates differ by 5% by chance.
_TRUER_REPEATS = 0.6, 0.95
# The strongest components are fitted, and the others are the residual. This share is the degrees
# up to 6 of the paper's 45 directions.
_FITTED_SHARE = 0.62
# Enough voxels to keep only a third of them, which are the brighter and then the rounder.
_ENOUGH_TO_CHOOSE, _DARKEST_SHARE = 400, 0.3


@dataclass(frozen=True)
class NoiseLevel:
    """``sigma`` in the scan's intensity units, or None, and where it came from."""

    sigma: float | None
    source: str
    already_denoised: bool = False


def estimate_noise(scan: Scan, survey: Survey, coils: int, automatic: bool) -> NoiseLevel:
    """The level of the noise as it was scanned.

    Args:
        scan, survey: The voxels to measure.
        coils: 1 for Rician noise, more for a sum of squares, 0 for real values.
        automatic: Whether to allow for this tissue's speed of diffusion and for earlier denoising,
            as the automatic λ does. The paper's method takes the scan as it is.
    """
    level = _measured(scan, survey, coils, _scale(scan, survey.tissue) if automatic else 1.0)
    if automatic and level.sigma and is_denoised(scan, survey):
        sigma = sigma_before_denoising(scan, survey, level.sigma, coils)
        return NoiseLevel(sigma, "before denoising", already_denoised=True)
    return level


def roughness_of(scan: Scan, voxels: Array) -> float:
    """The spread of whatever tissue can hardly produce in these voxels; 0 if that is not known."""
    weighted = np.concatenate([shell.volumes for shell in scan.gradients.shells])
    samples = finite_samples(scan, voxels, weighted)
    return _from_residuals(scan, samples, 0, _scale(scan, voxels))[0] or 0.0


def smooth_rows(scan: Scan, voxels: Array) -> Array | None:
    """Orthonormal rows (components, weighted samples) that hold nearly all of tissue's signal.

    None if that leaves too little over to measure. ``voxels`` are a sample of the tissue.
    """
    _, components, strong = _split(scan, _scale(scan, voxels))
    return np.vstack([components.isotropic, components.anisotropic[:strong]]) if strong else None


def _split(scan: Scan, scale: float) -> tuple[Layout, Components, int]:
    """The prior's components, and how many anisotropic ones to fit; 0 if too few would be left."""
    shells = scan.gradients.shells
    layout = Layout(shells, (10,) * len(shells))
    components = components_of(layout, layout.limits, scale)
    free = len(layout.volumes) - len(components.isotropic)
    strong = max(5, min(len(components.variance), round(_FITTED_SHARE * free)))
    return layout, components, strong if free - strong >= 3 else 0


def _scale(scan: Scan, voxels: Array) -> float:
    """The speed of diffusion, roughly: the floor is not yet known."""
    layout = Layout(scan.gradients.shells, (0,) * len(scan.gradients.shells))
    values, baseline, usable = read_attenuation(
        scan, voxels, layout.volumes, layout.shell_of_sample
    )
    return diffusion_scale(
        layout, values[:, usable], np.zeros(1), 1 / baseline[usable].astype(float)
    )


def _measured(scan: Scan, survey: Survey, coils: int, scale: float) -> NoiseLevel:
    """Residuals come first: they measure the noise in tissue, in the volumes that are fitted."""
    table = scan.gradients
    weighted = np.concatenate([shell.volumes for shell in table.shells])

    finite = partial(finite_samples, scan)
    residual, leak = _from_residuals(scan, finite(survey.tissue, weighted), coils, scale)
    clean = residual if leak < _CLEAN_RESIDUALS else None
    repeats = sigma_from_repeats(finite(survey.tissue, table.baselines) / scan.noise_kept, coils)

    def estimates() -> Iterator[tuple[str, float | None]]:
        # Signal inflates residuals and pulsation inflates repeats, so the lower is the truer,
        # unless it is so low that the baselines must have been averaged or copied.
        low, high = _TRUER_REPEATS
        if clean and repeats and low * clean < repeats < high * clean:
            yield "repeated baselines", repeats
        yield "residuals", clean
        yield "repeated baselines", repeats
        yield "background", sigma_from_background(finite(survey.background, weighted), coils)
        yield "residuals", residual if leak < _USABLE_RESIDUALS else None

    for source, sigma in estimates():
        if sigma and sigma > _ROUNDING * survey.typical_baseline:
            return NoiseLevel(sigma, source)
    return NoiseLevel(None, "unknown")


def _from_residuals(
    scan: Scan, samples: Array, coils: int, scale: float
) -> tuple[float | None, float]:
    """Sigma, and the signal expected in its residuals over their noise.

    The residual is whatever tissue can hardly produce, so a square scheme has one too.
    """
    layout, components, strong = _split(scan, scale)
    free = len(samples) - len(components.isotropic)
    if not strong or not samples.size:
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
    if len(chosen) >= _ENOUGH_TO_CHOOSE:
        chosen = brightness >= np.quantile(brightness, _DARKEST_SHARE)
        chosen &= anisotropy <= np.median(anisotropy[chosen])
    shares = (layout.shell_averages > 0) @ (1 - np.sum(fitted**2, axis=0)) / (free - strong)
    means = layout.shell_averages @ samples[:, chosen]
    sigma = sigma_from_residuals(residuals[chosen], free - strong, means, shares, coils)
    if sigma is None:
        return None, 0.0
    signal = np.median(anisotropy[chosen]) - strong * sigma**2
    leak = signal * components.variance[strong:].sum() / components.variance[:strong].sum()
    return sigma, leak / ((free - strong) * sigma**2)
