"""The experiments that need no noise: band-limits and conditioning."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count, sh_matrix
from nsht.sampling.directions import HIGHEST_LMAX, noise_gain, unit
from nsht.sampling.rings import ring_grid
from nsht.simulation.bandlimit import needed_lmax
from nsht.transforms.least_squares import spf_penalty
from nsht.transforms.nsht import order_matrix
from nsht.validation.records import Record
from nsht.validation.trial import FOUR_SHELLS
from nsht.validation.tuning import paper_layout

_UNIFORM_STARTS = 5


def band_limits() -> Iterator[Record]:
    for fa in (0.4, 0.6, 0.8):
        for b in range(100, 10001, 100):
            yield Record("band-limit", "L", needed_lmax(b, fa), tissue=f"FA {fa}", x=b)


def conditioning() -> Iterator[Record]:
    for lmax in range(2, HIGHEST_LMAX + 1, 2):
        rings = ring_grid(lmax)
        uniform = [_repelled(sh_count(lmax), seed) for seed in range(_UNIFORM_STARTS)]
        for measure, method, value in (
            ("noise gain", "ring grid", noise_gain(rings, lmax)),
            ("noise gain", "uniform grid", np.median([noise_gain(u, lmax) for u in uniform])),
            (
                "condition",
                "largest P_m",
                max(np.linalg.cond(order_matrix(lmax, m)) for m in range(lmax + 1)),
            ),
            ("condition", "least squares, ring grid", np.linalg.cond(sh_matrix(rings, lmax))),
            (
                "condition",
                "least squares, uniform grid",
                np.median([np.linalg.cond(sh_matrix(u, lmax)) for u in uniform]),
            ),
        ):
            yield Record("conditioning", measure, float(value), method, 1, x=lmax)
    layout = paper_layout(FOUR_SHELLS, ring=False)
    assert layout.radial is not None
    for weight in (0.0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0):
        penalty = np.diag(spf_penalty(layout.radial, layout.lmax, weight, weight))
        condition = float(np.linalg.cond(layout.inverse.T @ layout.inverse + penalty))
        yield Record(
            "conditioning",
            "condition",
            condition,
            "least squares, normal matrix",
            4,
            lambda_angular=weight,
            lambda_radial=weight,
        )


def _repelled(count: int, seed: int) -> Array:
    """The usual uniform scheme: antipodal pairs of charges at rest (Jones et al. 1999)."""

    def energy(flat: Array) -> tuple[float, Array]:
        vectors = flat.reshape(count, 3)
        points = unit(vectors)
        cosine = (points @ points.T) * (1 - np.eye(count))
        near, far = (2 - 2 * cosine) ** -0.5, (2 + 2 * cosine) ** -0.5
        force = 2 * (near**3 - far**3) @ points
        force -= points * np.sum(force * points, axis=1, keepdims=True)
        return np.sum(near + far), (force / np.linalg.norm(vectors, axis=1, keepdims=True)).ravel()

    start = unit(np.random.default_rng(seed).normal(size=(count, 3)))
    return unit(minimize(energy, start.ravel(), jac=True, method="L-BFGS-B").x.reshape(count, 3))
