"""The prior and the fibre response, from S/S0 (samples, voxels) and sigma/S0 of sampled tissue."""

import numpy as np

from nsht.arrays import Array
from nsht.calibration.plan import Plan
from nsht.noise.denoise import Denoiser
from nsht.odf.measures import gfa
from nsht.odf.response import estimate_response
from nsht.prior.components import components_of
from nsht.prior.estimator import PriorEstimator

# Both bound the time before the first glyphs appear.
_MOST_FOR_CLASSES = 2500
_MOST_CANDIDATES = 900
# Just above the GFA below which an ODF is given no peaks.
_LEAST_FIBRE_GFA = 0.05
# Tissue cannot gain signal over its baseline; motion and the edge of the head can.
_MOST_GAIN_SIGMAS = 3


def learn_prior(plan: Plan, coils: int, values: Array, noise: Array) -> PriorEstimator:
    components = components_of(plan.layout, plan.prior_limits)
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
    anisotropy = gfa(estimate.odf())
    candidates = np.argsort(-anisotropy)[:_MOST_CANDIDATES]
    candidates = candidates[anisotropy[candidates] > max(_LEAST_FIBRE_GFA, anisotropy.max() / 3)]
    if not len(candidates):
        return None
    return estimate_response(plan.layout, estimate.samples()[:, candidates], lmax)
