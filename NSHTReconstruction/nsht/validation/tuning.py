"""The paper's four methods at each λ, and at the best one, which needs the truth."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from nsht.noise.denoise import Denoiser
from nsht.pipeline.paper import FixedEstimator
from nsht.sampling.matching import match_ring_scheme
from nsht.sampling.rings import RingScheme
from nsht.transforms.layout import Layout
from nsht.validation.trial import Errors, Trial

# In steps of a quarter of a decade. SPF least squares weighs coefficients that are a hundred
# times larger than the signal, so its best λ is far smaller.
LAMBDAS = 10.0 ** np.arange(-12, 3.1, 0.25)


@dataclass(frozen=True)
class Method:
    """``one_limit`` is the paper's own least squares, with the outer shell's L on every shell."""

    name: str
    ring: bool
    denoise: bool
    one_limit: bool = False


RING = Method("ring transform", True, False)
RING_DENOISED = Method("ring transform, denoised", True, True)
METHODS = (
    RING,
    RING_DENOISED,
    Method("least squares", False, False, True),
    Method("least squares, denoised", False, True, True),
)


def layout_of(scheme: RingScheme, method: Method) -> Layout:
    return _layout(scheme, method.ring, method.one_limit)


@cache
def _layout(scheme: RingScheme, ring: bool, one_limit: bool) -> Layout:
    shells = scheme.table(baselines=1).shells
    limits = (max(scheme.lmax),) * len(shells) if one_limit else scheme.lmax
    return Layout(shells, limits, match_ring_scheme(shells) if ring else None)


@cache
def _estimator(layout: Layout, angular: float, radial: float) -> FixedEstimator:
    transform = layout.ring_transform if layout.ring else layout.least_squares
    return FixedEstimator(layout, transform(angular, radial))


def errors_at(trial: Trial, method: Method, angular: float, radial: float = 0.0) -> Errors:
    estimator = _estimator(layout_of(trial.scheme, method), angular, radial)
    noise = np.full(trial.noisy.shape[1], trial.settings.sigma, np.float32)
    denoiser = Denoiser() if method.denoise else None
    return trial.errors(estimator(trial.noisy.astype(np.float32), noise, denoiser).signal())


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
