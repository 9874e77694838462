"""The spherical polar Fourier transform on a ring scheme (nSPFt) of Bates et al."""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count
from nsht.sampling.rings import RingScheme
from nsht.transforms.nsht import nsht_matrix


def nspft_matrix(scheme: RingScheme, smoothing: float = 0.0, radial: float = 0.0) -> Array:
    """The matrix from samples, in the order of ``scheme.table()``, to SPF coefficients.

    e(n, l, m) = sum over shells s of w_s R_n(q_s) c(n, s, l, m), where c is that shell's nSHt
    with the further penalty radial * n^2 (n + 1)^2.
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
