"""The parts of a model that are learned from the scan, each kept with it."""

import numpy as np

from nsht.arrays import Array
from nsht.noise.denoise import Denoiser
from nsht.odf.measures import gfa
from nsht.odf.response import estimate_response
from nsht.pipeline.attenuation import read_attenuation
from nsht.pipeline.memo import per_scan
from nsht.pipeline.plan import Plan
from nsht.pipeline.scan import Scan
from nsht.pipeline.sigma import Sigma
from nsht.pipeline.survey import survey
from nsht.prior.components import components_of
from nsht.prior.estimator import PriorEstimator

_MOST_FOR_CLASSES = 2500
_MOST_CANDIDATES = 900
_LEAST_FIBRE_GFA = 0.05


def _surveyed(scan: Scan, plan: Plan, sigma: Sigma) -> tuple[Array, Array]:
    """S/S0 and sigma/S0 of the surveyed tissue."""
    voxels = survey(scan).tissue
    block = read_attenuation(scan, voxels, plan.layout.volumes, plan.layout.shell_of_sample)
    noise = sigma.relative(scan, voxels, block.baseline)
    return block.values[:, block.usable], noise[block.usable]


@per_scan
def learn_prior(scan: Scan, plan: Plan, sigma: Sigma, coils: int) -> PriorEstimator:
    components = components_of(plan.layout, plan.prior_limits)
    values, noise = _surveyed(scan, plan, sigma)
    few = np.s_[..., :: 1 + len(noise) // _MOST_FOR_CLASSES]
    return PriorEstimator(plan.layout, components, coils, values[few], noise[few])


@per_scan
def learn_response(
    scan: Scan, plan: Plan, sigma: Sigma, coils: int, denoiser: Denoiser | None, lmax: int
) -> Array | None:
    """Zonal coefficients (shells, even degrees), or None if the scan shows no fibres."""
    values, noise = _surveyed(scan, plan, sigma)
    # Tissue cannot gain signal; motion and the edge of the head can.
    plausible = values.max(axis=0, initial=0) < 1 + 3 * noise
    if not plausible.any():
        return None
    estimator = learn_prior(scan, plan, sigma, coils)
    estimate = estimator(np.maximum(values[:, plausible], 0), noise[plausible], denoiser)
    anisotropy = gfa(estimate.odf())
    candidates = np.argsort(-anisotropy)[:_MOST_CANDIDATES]
    candidates = candidates[anisotropy[candidates] > max(_LEAST_FIBRE_GFA, anisotropy.max() / 3)]
    if not len(candidates):
        return None
    return estimate_response(plan.layout, estimate.samples()[:, candidates], lmax)
