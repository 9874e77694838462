"""The spherical polar Fourier transform on a ring scheme (nSPFt).

Bates, Khalid, McEwen, Kennedy, Daducci and Canales-Rodríguez (2018), "Efficient sampling and
robust 3D diffusion magnetic resonance imaging signal reconstruction", arXiv:1807.09637.
"""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count
from nsht.sampling.rings import RingScheme
from nsht.transforms.nsht import nsht_matrix


def nspft_matrix(scheme: RingScheme, smoothing: float = 0.0, radial: float = 0.0) -> Array:
    """The transform as a matrix.

    e(n, l, m) = sum over shells s of w_s R_n(q_s) c(n, s, l, m), where c is that shell's nSHt
    with the further penalty radial * n^2 (n + 1)^2, and w are the Gauss-Laguerre weights.

    Args:
        scheme: The shells and their band-limits.
        smoothing, radial: The angular and the radial λ, on the paper's scale.

    Returns:
        (SPF coefficients, samples), for samples in the order of ``scheme.table()``.
    """
    basis, size = scheme.radial, sh_count(max(scheme.lmax))
    quadrature = basis.weights[:, None] * basis(basis.nodes)
    columns = []
    for shell, lmax in enumerate(scheme.lmax):
        count = sh_count(lmax)
        ridges = radial * basis.roughness
        angular = {ridge: nsht_matrix(lmax, smoothing, ridge) for ridge in set(ridges)}
        blocks = np.zeros((len(ridges), size, count))
        for n, ridge in enumerate(ridges):
            blocks[n, :count] = quadrature[shell, n] * angular[ridge]
        columns.append(blocks.reshape(-1, count))
    return np.hstack(columns)
