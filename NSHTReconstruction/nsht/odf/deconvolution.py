"""The fibre ODF, by constrained spherical deconvolution.

Tournier, Calamante and Connelly (2007), "Robust determination of the fibre orientation distribution
in diffusion MRI: non-negativity constrained super-resolved spherical deconvolution", NeuroImage
35:1459-1472. The solver is the over-relaxed ADMM of Boyd, Parikh, Chu, Peleato and Eckstein (2011),
"Distributed optimization and statistical learning via the alternating direction method of
multipliers", Foundations and Trends in Machine Learning 3:1-122.
"""

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import SQRT_4PI, convolution_gains, sh_count, sh_degrees, sh_matrix
from nsht.sampling.sphere import spiral
from nsht.transforms.layout import Layout

# Fluid, grey matter and a dense lesion (mm^2/s), which several shells can tell from fibres.
_ISOTROPIC_DIFFUSIVITIES = (3.0e-3, 0.8e-3, 0.2e-3)
_NEGATIVITY_WEIGHT = 1.0
_COUPLING = 0.1
_RIDGE = 1e-5
_RELAXATION = 1.7
_AXES_PER_COEFFICIENT = 3.5
ITERATIONS = 20


class Deconvolver:
    """Minimises |response * f - d|^2 plus a penalty on f's negative amplitudes.

    The usual active-set solver factorises a matrix for each voxel. ADMM reaches the same minimum
    with one matrix for all of them. ``response`` is (shells, even degrees) zonal coefficients of
    one fibre's S/S0, so a voxel full of such fibres has an ODF that integrates to 1.
    """

    def __init__(self, layout: Layout, response: Array, iterations: int = ITERATIONS) -> None:
        lmax = 2 * (response.shape[1] - 1)
        self._count, self._iterations = sh_count(lmax), iterations
        gains = (response * convolution_gains(lmax))[:, sh_degrees(lmax) // 2]
        fibres = sh_matrix(layout.directions, lmax) * gains[layout.shell_of_sample]
        diffusivities = _ISOTROPIC_DIFFUSIVITIES[: len(layout.shells) - 1]
        decays = np.exp(-np.outer(layout.shell_bvals[layout.shell_of_sample], diffusivities))
        # Scaled so that the weights mean the same for any b-value and number of samples.
        scale = np.linalg.norm(fibres[:, 1:6]) / np.sqrt(5)
        design = np.hstack([fibres / scale, decays / np.linalg.norm(decays, axis=0)])

        axes = spiral(round(_AXES_PER_COEFFICIENT * self._count))
        constraints = np.zeros((len(axes) + len(diffusivities), design.shape[1]))
        constraints[: len(axes), : self._count] = (
            sh_matrix(axes, lmax) * SQRT_4PI / len(axes) ** 0.5
        )
        constraints[len(axes) :, self._count :] = np.eye(len(diffusivities))
        coupled = _COUPLING * constraints.T
        inverse = np.linalg.inv(
            design.T @ design + coupled @ constraints + _RIDGE * np.eye(design.shape[1])
        )
        self._from_samples = (inverse @ design.T / scale).astype(np.float32)
        self._from_amplitudes = (inverse @ coupled).astype(np.float32)
        self._to_amplitudes = constraints.astype(np.float32)
        # The share of a negative amplitude that is taken for excess; all, for isotropic parts.
        self._firmness = np.ones((len(constraints), 1), np.float32)
        self._firmness[: len(axes)] = _NEGATIVITY_WEIGHT / (_NEGATIVITY_WEIGHT + _COUPLING)

    def __call__(self, samples: Array) -> Array:
        """SH coefficients (k, voxels) from S/S0 (samples, voxels)."""
        start = solution = self._from_samples @ samples
        state = self._to_amplitudes @ solution
        excess, zeros = np.empty_like(state), np.zeros_like(state[0])
        for _ in range(self._iterations):
            np.minimum(state, zeros, out=excess)
            excess *= self._firmness
            allowed = state - excess
            solution = self._from_amplitudes @ np.subtract(allowed, excess, out=excess)
            solution += start
            step = np.matmul(self._to_amplitudes, solution, out=excess)
            step -= allowed
            step *= _RELAXATION
            state += step
        return solution[: self._count]
