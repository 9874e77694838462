"""Recognises scans whose noise is not that of untouched magnitudes."""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_matrix
from nsht.calibration.survey import Survey
from nsht.noise.moments import mean_magnitude
from nsht.scan.attenuation import mean_baseline
from nsht.scan.scan import Scan

# Interpolation takes magnitudes a little below zero, but seldom by this many sigmas.
_DEEP = 0.5
# Real values have all the deep samples that Gaussian noise predicts, or more, since anisotropy
# adds some. Interpolated magnitudes have under a tenth of them.
_SHARE_OF_PREDICTED = 0.5
# Fewer than these, by count or as a share of all samples, could be a few faults.
_FEWEST_DEEP, _RAREST_DEEP = 30, 0.002

_PATCHES, _PATCH_VOXELS = 100, 125
# Half of the components are judged, and it takes about six to tell a spread.
_FEWEST_VOLUMES = 12
# Measured by ``is_denoised``: 1.0 in simulation, 1.0 to 1.4 in ten raw scans of four makers, and
# 1.66 to 2.15 in all of these after MRtrix3's dwidenoise.
_MOST_UNEVEN = 1.53
# Fluid is sought among this share of the tissue that keeps the least signal, and keeps under half
# as much as the median.
_FLUID_SHARE, _FLUID_KEEPS = 0.05, 0.5
# Air that is this much brighter than the noise left would make it has kept its floor.
_CLEAR_FLOOR = 2.0
_FEWEST_VOXELS = 20


def finite_samples(scan: Scan, voxels: Array, volumes: Array) -> Array:
    """float64 (volumes, voxels), without the voxels that have a sample which is not a number."""
    values = scan.intensities(voxels, volumes).astype(float)
    return values[:, np.isfinite(values).all(axis=0)]


def has_negatives(scan: Scan, survey: Survey) -> bool:
    """Whether the outer shell has samples below zero at all. It is quick, and seldom so."""
    voxels = np.r_[survey.tissue, survey.background]
    return bool(np.any(scan.intensities(voxels, scan.gradients.shells[-1].volumes) < 0))


def is_real_valued(scan: Scan, survey: Survey, sigma: float) -> bool:
    """Whether samples fall below zero as often as Gaussian noise of this ``sigma`` makes them.

    A sample about a mean m lies below -d sigma with probability Phi(-m / sigma - d). Tissue and
    air are asked apart, since either may have been blanked or be far above zero.
    """
    from scipy.special import ndtr

    for voxels in survey.tissue, survey.background:
        samples = finite_samples(scan, voxels, scan.gradients.shells[-1].volumes) / sigma
        samples = samples[:, samples.any(axis=0)]
        predicted = len(samples) * ndtr(-samples.mean(axis=0) - _DEEP).sum()
        enough = predicted > max(_FEWEST_DEEP, _RAREST_DEEP * samples.size)
        if enough and np.sum(samples < -_DEEP) > _SHARE_OF_PREDICTED * predicted:
            return True
    return False


def is_denoised(scan: Scan, survey: Survey) -> bool:
    """Whether the weak principal components of small patches are no longer plain noise.

    In a raw scan, every voxel of a patch has about the same energy in the weaker half of them: a
    chi-square, whose spread over its mean is sqrt(2 / freedom), however the noise is correlated
    in space. A local denoiser leaves some voxels much more there than others.
    """
    table = scan.gradients
    volumes = np.concatenate([table.baselines, *(shell.volumes for shell in table.shells)])
    if len(volumes) < _FEWEST_VOLUMES:
        return False
    volumes = volumes[:: 1 + len(volumes) // (_PATCH_VOXELS // 2)]
    thinnest = min(*scan.shape, round(_PATCH_VOXELS ** (1 / 3)))
    box = np.minimum(scan.shape, 2 * round(np.sqrt(_PATCH_VOXELS / thinnest) / 2 - 0.5) + 1)
    offsets = np.indices(box).reshape(3, -1).T
    centres = np.column_stack(np.unravel_index(survey.tissue[:_PATCHES], scan.shape, order="F"))
    spreads = []
    for corner in np.clip(centres - box // 2, 0, scan.shape - box):
        patch = finite_samples(scan, scan.voxel_numbers(corner + offsets), volumes)
        patch = patch[:, patch[0] > survey.threshold]
        if patch.shape[1] < max(len(offsets) / 2, 1.5 * len(volumes)):
            continue
        weak = np.linalg.eigh(patch @ patch.T)[1][:, : (len(volumes) + 1) // 2]
        energy = np.sum((weak.T @ patch) ** 2, axis=0)
        if energy.any():
            spreads.append(energy.std() / energy.mean() / np.sqrt(2 / weak.shape[1]))
    return len(spreads) >= _FEWEST_VOXELS and bool(np.median(spreads) > _MOST_UNEVEN)


def sigma_before_denoising(scan: Scan, survey: Survey, left: float, coils: int) -> float:
    """The noise level as scanned, given the level ``left`` in the residuals of a denoised scan.

    A denoiser keeps the noise floor, and keeps all the noise that has the shape of nearby signal,
    which is just what passes for fibres. The level therefore shows in the brightness of air, or
    else in the anisotropy of fluid. It cannot be so high that tissue lies below its floor.
    """
    from scipy.special import chdtri

    shell = scan.gradients.shells[-1]
    samples = scan.intensities(survey.tissue, shell.volumes).astype(float)
    kept = samples.mean(axis=0) / mean_baseline(scan, survey.tissue)
    samples, kept = samples[:, np.isfinite(kept)], kept[np.isfinite(kept)]
    level = left
    fluid = kept <= min(np.quantile(kept, _FLUID_SHARE), _FLUID_KEEPS * np.median(kept))
    if fluid.sum() >= _FEWEST_VOXELS and len(samples) > 6:
        degree_two = np.linalg.qr(sh_matrix(shell.directions, 2))[0][:, 1:]
        energy = np.sum((degree_two.T @ samples[:, fluid]) ** 2, axis=0)
        level = max(level, np.sqrt(np.median(energy) / chdtri(5, 0.5)))
    if not coils:
        return float(level)
    floor = mean_magnitude(np.zeros(1), coils)[0]
    air = finite_samples(scan, survey.background, shell.volumes).mean(axis=0)
    if not survey.is_patch and np.sum(air > 0) >= _FEWEST_VOXELS:
        from_air = np.median(air[air > 0]) / floor
        level = from_air if from_air > _CLEAR_FLOOR * left else level
    return float(max(left, min(level, np.quantile(samples.mean(axis=0), _FLUID_SHARE) / floor)))
