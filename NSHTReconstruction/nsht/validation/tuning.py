"""The paper's four methods at each λ, and at the best one, which needs the truth."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from nsht.noise.denoise import Denoiser
from nsht.reconstruction.lambda_estimators import FixedEstimator
from nsht.sampling.matching import match_ring_scheme
from nsht.sampling.rings import RingScheme
from nsht.transforms.layout import Layout
from nsht.validation.trial import Errors, Trial

# In steps of a quarter of a decade. SPF coefficients are far larger than the signal, so
# least squares on them needs a far smaller λ.
LAMBDAS = 10.0 ** np.arange(-12, 3.1, 0.25)


@dataclass(frozen=True)
class Method:
    name: str
    ring: bool
    denoise: bool


RING_DENOISED = Method("ring transform, denoised", True, True)
METHODS = (
    Method("ring transform", True, False),
    RING_DENOISED,
    Method("least squares", False, False),
    Method("least squares, denoised", False, True),
)


@cache
def paper_layout(scheme: RingScheme, ring: bool) -> Layout:
    """The paper's least squares has the outer shell's band-limit on every shell."""
    shells = scheme.table(baselines=1).shells
    if ring:
        return Layout(shells, scheme.lmax, match_ring_scheme(shells))
    return Layout(shells, (max(scheme.lmax),) * len(shells))


@lru_cache(maxsize=600)
def _estimator(layout: Layout, angular: float, radial: float) -> FixedEstimator:
    transform = layout.ring_transform if layout.ring else layout.least_squares
    return FixedEstimator(layout, transform(angular, radial))


def errors_at(trial: Trial, method: Method, angular: float, radial: float = 0.0) -> Errors:
    estimator = _estimator(paper_layout(trial.scheme, method.ring), angular, radial)
    noise = np.full(trial.noisy.shape[1], trial.settings.sigma, np.float32)
    denoiser = Denoiser(trial.settings.coils) if method.denoise else None
    signal = estimator(trial.noisy.astype(np.float32), noise, denoiser).signal()
    return trial.errors(trial.non_negative(signal) if denoiser else signal)


def tuned(trial: Trial, method: Method) -> tuple[Errors, float, float]:
    """The least coefficient error and its angular and radial λ, by descent over ``LAMBDAS``."""
    several = len(trial.scheme.lmax) > 1

    @cache
    def at(angular: int, radial: int) -> Errors:
        return errors_at(trial, method, LAMBDAS[angular], LAMBDAS[radial] if several else 0.0)

    start = int(np.searchsorted(LAMBDAS, 1e-7 if several and not method.ring else 1e-2))
    best = (start, start)
    for stride in (8, 4, 2, 1):
        moves = [(stride, 0), (-stride, 0), *([(0, stride), (0, -stride)] if several else [])]
        while True:
            near = [(best[0] + a, best[1] + r) for a, r in moves]
            step = min(
                (n for n in near if 0 <= min(n) <= max(n) < len(LAMBDAS)), key=lambda n: at(*n)
            )
            if at(*step).coefficients >= at(*best).coefficients * (1 - 1e-4):
                break
            best = step
    return at(*best), float(LAMBDAS[best[0]]), float(LAMBDAS[best[1]]) if several else 0.0
