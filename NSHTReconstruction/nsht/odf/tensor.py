"""The diffusion tensor D, from ln S = ln S0 - b g'Dg, and the maps that are read from it.

Basser, Mattiello and LeBihan (1994), "Estimation of the effective self-diffusion tensor from the
NMR spin echo", Journal of Magnetic Resonance B 103:247-254.
"""

from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.sampling.directions import WORST_TENSOR_CONDITION, supported_lmax
from nsht.sampling.gradients import GradientTable, Shell

# In s/mm². Above the first, with room for a scanner's jitter round 1500, the decay is no longer
# one exponential. Below the second it is too slight to show anisotropy through the noise.
_HIGHEST_B, _ENOUGH_B = 1550.0, 450.0
# As in MRtrix3's dwi2tensor; more change FA by under 0.001.
_REWEIGHTINGS = 2
# A sample near zero has a logarithm without bound. It counts as no less than this share of the
# voxel's brightest, and after the first fit as no less than this share of its prediction.
_FAINTEST, _FAINTEST_OF_PREDICTED = 1e-3, 0.2
_RIDGE = 1e-12
_ROW, _COLUMN = np.array([(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)])


class Tensors(NamedTuple):
    """Eigenvalues (3, voxels) in mm²/s, largest first and never negative, and the first axis."""

    eigenvalues: Array
    axis: Array

    @property
    def mean(self) -> Array:
        return self.eigenvalues.mean(axis=0)

    @property
    def axial(self) -> Array:
        return self.eigenvalues[0].copy()

    @property
    def radial(self) -> Array:
        return self.eigenvalues[1:].mean(axis=0)

    @property
    def fractional_anisotropy(self) -> Array:
        """sqrt(3/2) |λ - mean λ| / |λ|, from 0 to 1.

        Basser and Pierpaoli (1996), "Microstructural and physiological features of tissues
        elucidated by quantitative-diffusion-tensor MRI", Journal of Magnetic Resonance B
        111:209-219.
        """
        spread = np.linalg.norm(self.eigenvalues - self.mean, axis=0)
        size = np.maximum(np.linalg.norm(self.eigenvalues, axis=0), 1e-9)
        return np.minimum(1.5**0.5 * spread / size, 1)


def tensor_shells(shells: tuple[Shell, ...]) -> tuple[Shell, ...]:
    """The shells up to b=1500, and as few of the next as it takes to determine a tensor."""
    low = sum(shell.b <= _HIGHEST_B for shell in shells)
    for count in range(max(low, 1), len(shells) + 1):
        directions = np.vstack([shell.directions for shell in shells[:count]])
        if shells[count - 1].b >= _ENOUGH_B and supported_lmax(directions):
            return shells[:count]
    if supported_lmax(directions, WORST_TENSOR_CONDITION):
        return shells
    raise NSHTError(
        "FA and the diffusivities need 6 directions, spread over the sphere, and this scan has "
        "fewer. Leave them out of the outputs."
    )


class TensorFit:
    """Iterated weighted least squares on ln S, with each volume's own b and direction.

    The weights are first the squared samples, and then the squared predictions: Veraart, Sijbers,
    Sunaert, Leemans and Jeurissen (2013), "Weighted linear least squares estimation of diffusion
    MRI parameters: strengths, limitations, and pitfalls", NeuroImage 81:335-346.

    Attributes:
        volumes: The baselines and the low ones of ``shells``.
    """

    def __init__(self, table: GradientTable, shells: tuple[Shell, ...]) -> None:
        used = [shell.volumes for shell in tensor_shells(shells)]
        self.volumes = np.concatenate([table.baselines, *used])
        b, g = table.bvals[self.volumes], table.directions[self.volumes]
        self._unit = 1 / b.max()
        products = g[:, _ROW] * g[:, _COLUMN] * np.where(_ROW == _COLUMN, 1, 2)
        self._design = np.column_stack([-self._unit * b[:, None] * products, np.ones(len(b))])
        self._pairs = np.einsum("si,sj->sij", self._design, self._design).reshape(len(b), -1)

    def __call__(self, intensities: Array) -> Tensors:
        """From (``volumes``, voxels). A sample that is not a number is left out."""
        known = np.isfinite(intensities.T)
        signal = np.where(known, intensities.T, 0).astype(float)
        signal /= np.maximum(signal.max(axis=1, keepdims=True), 1e-30)
        logs = np.log(np.maximum(signal, _FAINTEST))
        solution = self._solve(logs, logs, known)
        for _ in range(_REWEIGHTINGS):
            predicted = np.clip(solution @ self._design.T, np.log(_FAINTEST), 1)
            bounded = np.maximum(logs, predicted + np.log(_FAINTEST_OF_PREDICTED))
            solution = self._solve(bounded, predicted, known)
        values, axes = np.linalg.eigh(solution[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
        values = np.maximum(values.T[::-1], 0) * self._unit
        return Tensors(values.astype(np.float32), axes[:, :, 2].T.astype(np.float32))

    def _solve(self, logs: Array, expected: Array, known: Array) -> Array:
        weights = np.exp(2 * expected) * known
        normal = (weights @ self._pairs).reshape(-1, 7, 7) + _RIDGE * np.eye(7)
        return np.linalg.solve(normal, ((weights * logs) @ self._design)[..., None])[..., 0]
