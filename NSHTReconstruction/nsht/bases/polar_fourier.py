"""The spherical polar Fourier (SPF) basis R_n(q) Y(l, m), with q^2 = b.

Coefficients are stored as one block of spherical harmonics for each n.
"""

import math
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count, sh_matrix


def laguerre(order: int, x: Array) -> Array:
    """Generalised Laguerre polynomials of parameter 1/2, for n = 0..order, on a new last axis."""
    x = np.asarray(x, dtype=float)
    values = [np.zeros_like(x), np.ones_like(x)]
    for n in range(order):
        values.append(((2 * n + 1.5 - x) * values[-1] - (n + 0.5) * values[-2]) / (n + 1))
    return np.stack(values[1:], axis=-1)


def laguerre_roots(count: int) -> Array:
    """The roots of the polynomial of degree ``count``: the eigenvalues of its Jacobi matrix."""
    n = np.arange(count)
    return np.linalg.eigvalsh(np.diag(2 * n + 1.5) + np.diag(np.sqrt(n * (n + 0.5))[1:], -1))


@dataclass(frozen=True)
class RadialBasis:
    """R_0 .. R_order at the scale ``zeta`` (s/mm^2), orthonormal under q^2 dq."""

    order: int
    zeta: float

    @classmethod
    def spanning(cls, b_max: float, count: int) -> "RadialBasis":
        """The basis of ``count`` functions whose outermost quadrature node is ``b_max``."""
        return cls(count - 1, float(b_max / laguerre_roots(count)[-1]))

    def __call__(self, bvals: Array) -> Array:
        """The functions at ``bvals``, as (b-values, order + 1)."""
        x = np.asarray(bvals, dtype=float) / self.zeta
        norms = [math.factorial(n) / math.gamma(n + 1.5) for n in range(self.order + 1)]
        scale = np.sqrt(2 * np.array(norms) / self.zeta**1.5)
        return scale * np.exp(-x / 2)[..., None] * laguerre(self.order, x)

    @property
    def nodes(self) -> Array:
        """The b-values of the Gauss-Laguerre shells."""
        return self.zeta * laguerre_roots(self.order + 1)

    @property
    def weights(self) -> Array:
        """Quadrature weights at the nodes. The paper prints zeta^0.5 where zeta^1.5 is needed."""
        n, x = self.order, laguerre_roots(self.order + 1)
        numerator = 0.5 * self.zeta**1.5 * math.gamma(n + 2.5) * x * np.exp(x)
        return numerator / (math.factorial(n + 1) * (n + 2) ** 2 * laguerre(n + 2, x)[:, -1] ** 2)

    @property
    def roughness(self) -> Array:
        """The radial penalty n^2 (n + 1)^2."""
        n = np.arange(self.order + 1.0)
        return (n * (n + 1)) ** 2


def spf_matrix(bvals: Array, directions: Array, radial: RadialBasis, lmax: int) -> Array:
    """The basis at the samples, as (samples, coefficients): the inverse transform."""
    products = radial(bvals)[:, :, None] * sh_matrix(directions, lmax)[:, None, :]
    return products.reshape(len(products), (radial.order + 1) * sh_count(lmax))
