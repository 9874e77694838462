"""The spherical polar Fourier (SPF) basis R_n(q) Y(l, m), with q^2 = b in s/mm^2.

Coefficients are stored as one block of spherical harmonics for each n.

Assemlal, Tschumperlé and Brun (2009), "Efficient and robust computation of PDF features from
diffusion MR signal", Medical Image Analysis 13, 715-729.
"""

import math
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count, sh_matrix


def laguerre(order: int, x: Array) -> Array:
    """The generalised Laguerre polynomials of parameter 1/2 at ``x`` (...), as (..., order + 1).

    (n + 1) L_(n+1) = (2 n + 3/2 - x) L_n - (n + 1/2) L_(n-1).
    """
    x = np.asarray(x, dtype=float)
    values = [np.zeros_like(x), np.ones_like(x)]
    for n in range(order):
        values.append(((2 * n + 1.5 - x) * values[-1] - (n + 0.5) * values[-2]) / (n + 1))
    return np.stack(values[1:], axis=-1)


def laguerre_roots(count: int) -> Array:
    """The rising roots of the polynomial of degree ``count``: its Jacobi matrix's eigenvalues.

    Golub and Welsch (1969), "Calculation of Gauss quadrature rules", Mathematics of
    Computation 23, 221-230.
    """
    n = np.arange(count)
    return np.linalg.eigvalsh(np.diag(2 * n + 1.5) + np.diag(np.sqrt(n * (n + 0.5))[1:], -1))


@dataclass(frozen=True)
class RadialBasis:
    """The radial functions R_0 .. R_order, which are orthonormal under q^2 dq.

    R_n = sqrt(2 n! / (zeta^1.5 Gamma(n + 1.5))) exp(-x / 2) L_n(x), with x = b / zeta.

    Attributes:
        order: N, the highest n.
        zeta: The scale, in s/mm^2.
    """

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
        """Weights (order + 1,) that turn a sum over the nodes into the integral under q^2 dq.

        w = zeta^1.5 Gamma(N + 2.5) x exp(x) / (2 (N + 1)! (N + 2)^2 L_(N+2)(x)^2). Bates et al.
        (see ``nsht.transforms``) print zeta^0.5, under which the functions are not orthonormal.
        """
        n, x = self.order, laguerre_roots(self.order + 1)
        numerator = 0.5 * self.zeta**1.5 * math.gamma(n + 2.5) * x * np.exp(x)
        return numerator / (math.factorial(n + 1) * (n + 2) ** 2 * laguerre(n + 2, x)[:, -1] ** 2)

    @property
    def roughness(self) -> Array:
        """The radial penalty n^2 (n + 1)^2."""
        n = np.arange(self.order + 1.0)
        return (n * (n + 1)) ** 2


def spf_matrix(bvals: Array, directions: Array, radial: RadialBasis, lmax: int) -> Array:
    """The basis at the samples: the inverse transform, samples = matrix @ coefficients.

    Args:
        bvals: (samples,) in s/mm^2.
        directions: (samples, 3) unit vectors.
        radial: The radial functions.
        lmax: The angular band-limit.

    Returns:
        (samples, radial functions times harmonics).
    """
    products = radial(bvals)[:, :, None] * sh_matrix(directions, lmax)[:, None, :]
    return products.reshape(len(products), (radial.order + 1) * sh_count(lmax))
