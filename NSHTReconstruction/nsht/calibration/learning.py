"""The prior and the fibre response, from S/S0 (samples, voxels) and sigma/S0 of sampled tissue."""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.calibration.plan import Plan
from nsht.noise.denoise import Denoiser
from nsht.odf.measures import gfa
from nsht.odf.peaks import LOWEST_GFA
from nsht.odf.response import estimate_response, tensor_share
from nsht.prior.components import components_of
from nsht.prior.estimator import PriorEstimator
from nsht.prior.scale import diffusion_scale

# These bound the time before the first glyphs appear.
_MOST_FOR_CLASSES, _MOST_FOR_VISIBILITY = 2500, 1000
# The response is fitted to the most anisotropic third of the voxels with fibres, within these
# limits. MRtrix3's dwi2response tournier also takes 300.
_FEWEST_FOR_RESPONSE, _MOST_FOR_RESPONSE = 10, 300
# A third of the GFA of the faintest real fibres measured, those of the Fibercup phantom at b=650.
_LEAST_FIBRE_GFA = 0.025
# Of the merit that a hundredth of the tissue exceeds: fainter voxels are mostly not fibres.
_LEAST_RELATIVE_MERIT = 1 / 3
# At an edge that moved the signal varies greatly, but unlike a fibre's not mainly in degree 2.
# Voxels are ranked by a merit: their GFA times this power of that degree's share.
_SMOOTHNESS_POWER = 4
# Tissue cannot gain signal over its baseline; motion and the edge of the head can.
_MOST_GAIN_SIGMAS = 3


def learn_prior(plan: Plan, coils: int, values: Array, noise: Array) -> PriorEstimator:
    """The estimator whose tissue has this scan's speed of diffusion, and its mix of classes."""
    scale = diffusion_scale(plan.layout, values, max(2 * coils - 1, 0) * noise**2, noise)
    components = components_of(plan.layout, plan.prior_limits, scale)
    few = np.s_[..., :: 1 + len(noise) // _MOST_FOR_CLASSES]
    return PriorEstimator(plan.layout, components, coils, values[few], noise[few])


def learn_response(
    plan: Plan,
    prior: PriorEstimator,
    denoiser: Denoiser | None,
    lmax: int,
    values: Array,
    noise: Array,
) -> Array | None:
    """Zonal coefficients (shells, even degrees), or None if the scan shows no fibres."""
    plausible = values.max(axis=0, initial=0) < 1 + _MOST_GAIN_SIGMAS * noise
    if not plausible.any():
        return None
    estimate = prior(np.maximum(values[:, plausible], 0), noise[plausible], denoiser)
    layout, samples, anisotropy = plan.layout, estimate.samples(), gfa(estimate.odf())
    merit = anisotropy * tensor_share(layout, samples) ** _SMOOTHNESS_POWER
    merit[anisotropy < _LEAST_FIBRE_GFA] = 0
    fibres = np.count_nonzero(merit > _LEAST_RELATIVE_MERIT * np.quantile(merit, 0.99))
    count = min(fibres, np.clip(fibres // 3, _FEWEST_FOR_RESPONSE, _MOST_FOR_RESPONSE))
    chosen = np.argsort(-merit)[:count]
    return (
        estimate_response(layout, samples[:, chosen], estimate.noise()[chosen], lmax)
        if count
        else None
    )


class Visibility(NamedTuple):
    """The shares of the tissue in which each ODF shows a direction beyond doubt."""

    odf: float
    fod: float


def learn_visibility(
    prior: PriorEstimator, denoiser: Denoiser | None, values: Array, noise: Array
) -> Visibility | None:
    """None if there is no tissue."""
    if not len(noise):
        return None
    few = np.s_[..., :: 1 + len(noise) // _MOST_FOR_VISIBILITY]
    estimate = prior(np.maximum(values[few], 0), noise[few], denoiser)
    evident = estimate.evidence() == 1
    return Visibility(np.mean(evident & (gfa(estimate.odf()) >= LOWEST_GFA)), evident.mean())
