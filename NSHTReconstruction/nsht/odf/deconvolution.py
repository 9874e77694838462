"""The fibre ODF, by sparse non-negative spherical deconvolution.

A voxel is a sum of fibres x >= 0 on a fixed set of axes, beside isotropic tissue of any kind.
Taking each shell's mean off both the samples d and the fibres' signals A removes the latter,
whatever its diffusivity. What remains is

    minimise |A x - d|^2 / 2 + t sum(x),    x >= 0,

with columns of A of unit length and t about the noise level. A fibre must thus explain more than
noise would. The fibre ODF is the harmonic series of x.

Deconvolution is that of Tournier, Calamante and Connelly (2007), "Robust determination of the fibre
orientation distribution in diffusion MRI: non-negativity constrained super-resolved spherical
deconvolution", NeuroImage 35:1459-1472. The solver is the over-relaxed ADMM of Boyd, Parikh, Chu,
Peleato and Eckstein (2011), "Distributed optimization and statistical learning via the alternating
direction method of multipliers", Foundations and Trends in Machine Learning 3:1-122.
"""

import numpy as np

from nsht.arrays import Array, at_least
from nsht.bases.harmonics import SQRT_4PI, convolution_gains, sh_count, sh_degrees, sh_matrix
from nsht.odf.response import tensor_share
from nsht.sampling.sphere import spiral
from nsht.transforms.layout import Layout

# Unless it says otherwise, a constant was chosen on the tuning phantoms, with and without
# neighbours.

# t in noise levels, for noise that is these shares of the voxel's anisotropy. The fainter a voxel,
# the likelier that a second fibre in it is noise.
_NOISE_SHARES, _THRESHOLD_SIGMAS = (0.0, 0.15), (0.55, 1.5)
# As a fibre's degree 4 falls through these shares of its degree 2, nothing confirms a crossing any
# more, and any artefact of degree 2 would pass for one. What a voxel has above degree 2 then shows
# how large its artefacts are, and t rises with it, up to a share of the anisotropy that an even
# crossing at right angles survives. Chosen on the Fibercup phantom at b=650, so as to leave adult
# brain at b=600 as it was.
_BLUNT, _CAUTIONS, _MOST_CAUTIOUS_THRESHOLD = (0.07, 0.11), (0.7, 0), 0.3
# Of the anisotropy. ADMM's penalty is in proportion to t, and must not vanish without noise.
_LEAST_THRESHOLD = 0.002
# At L=8 the axes are 9 degrees apart; twice as many gain under 0.05 degrees.
_AXES_PER_COEFFICIENT, _FEWEST_AXES = 5, 256
# ADMM's penalty over t, for each axis. In proportion to t, every voxel converges equally fast.
_COUPLING = 0.08
_RELAXATION = 1.8
ITERATIONS = 36
# The factor on the highest degree. Cut off sharply, a fibre's series would ring by 14% of its peak.
_TAPER = 0.45
# In voxels full of the response's fibres. Real heads stay under 2; more means too dark a baseline.
_MOST_FIBRES = 2.5
# Of the strongest combination of samples. Weaker ones hold no fibres, and only cost time.
_WEAKEST_COMPONENT = 1e-3
# The solver's arrays then stay in the processor's cache.
_CHUNK_VALUES = 100_000


class Deconvolver:
    """Solves for many voxels at once, in the singular vectors of A, where ADMM's step is diagonal.

    Args:
        layout: The shells and their directions.
        response: (shells, even degrees) zonal coefficients of one fibre's S/S0. A voxel full of
            such fibres has an ODF that integrates to 1. Its highest degree is the ODF's.
        iterations: Of ADMM, the same for every voxel.
    """

    def __init__(self, layout: Layout, response: Array, iterations: int = ITERATIONS) -> None:
        lmax = 2 * (response.shape[1] - 1)
        self._iterations, degrees = iterations, sh_degrees(lmax)
        on_axes = sh_matrix(spiral(max(_FEWEST_AXES, _AXES_PER_COEFFICIENT * sh_count(lmax))), lmax)
        gains = (response * convolution_gains(lmax))[layout.shell_of_sample][:, degrees // 2]
        fibres = sh_matrix(layout.directions, lmax) * gains @ on_axes.T
        self._mean_signal = float(fibres.mean())
        fibres -= (layout.shell_averages @ fibres)[layout.shell_of_sample]
        # Where the directions are uneven, some axes would otherwise be cheaper than others.
        lengths = np.maximum(np.linalg.norm(fibres, axis=0), 1e-30)
        left, strengths, right = np.linalg.svd(fibres / lengths, full_matrices=False)
        kept = strengths >= _WEAKEST_COMPONENT * strengths[0]
        taper = _TAPER ** (degrees * (degrees + 1) / (lmax * (lmax + 1)))
        powers = np.linalg.norm(response, axis=0)
        sharpness = powers[2] / powers[1] if lmax > 2 and powers[2] else 1
        self._caution = float(np.interp(sharpness, _BLUNT, _CAUTIONS))
        self._layout = layout
        self._from_samples = left[:, kept].T.astype(np.float32)
        self._strengths = strengths[kept, None].astype(np.float32)
        self._from_axes = right[kept].astype(np.float32)
        self._to_axes = np.c_[right[kept].T, np.ones(len(lengths))].astype(np.float32)
        self._to_series = (taper[:, None] * on_axes.T / lengths).astype(np.float32)

    def __call__(self, samples: Array, noise: Array, weights: Array | None = None) -> Array:
        """The harmonics (coefficients, voxels) of each voxel's fibre ODF.

        Args:
            samples: (samples, voxels) S/S0.
            noise: (voxels,) sigma/S0.
            weights: (voxels,) factors on the result. A voxel with weight 0 costs no time.
        """
        weights = np.ones_like(noise) if weights is None else weights
        series = np.zeros((len(self._to_series), len(noise)), np.float32)
        wanted, size = np.flatnonzero(weights), _CHUNK_VALUES // len(self._to_axes)
        for start in range(0, len(wanted), size):
            voxels = wanted[start : start + size]
            series[:, voxels] = self._series(samples[:, voxels], noise[voxels]) * weights[voxels]
        return series

    def _series(self, samples: Array, noise: Array) -> Array:
        data = self._from_samples @ samples
        length = np.maximum(np.linalg.norm(data, axis=0), 1e-12)
        share = noise / length
        threshold = share * np.interp(share, _NOISE_SHARES, _THRESHOLD_SIGMAS)
        if self._caution:
            unexplained = np.sqrt(np.maximum(1 - tensor_share(self._layout, samples), 0))
            cautious = np.minimum(self._caution * unexplained, _MOST_CAUTIOUS_THRESHOLD)
            threshold = np.maximum(threshold, cautious)
        threshold = np.maximum(threshold, _LEAST_THRESHOLD)
        amounts = self._solve(data / length, threshold.astype(np.float32))
        # The threshold shrinks every fibre, so their common size is fitted again without it.
        fit = self._strengths * (self._from_axes @ amounts)
        series = self._to_series @ amounts
        size = np.sum(fit * data, axis=0) / np.maximum(np.sum(fit * fit, axis=0), 1e-12)
        # Fibres cannot give more signal than the voxel has, however an artefact varies.
        signal = series[0] * (SQRT_4PI * self._mean_signal)
        most = np.minimum(samples.mean(axis=0), _MOST_FIBRES * self._mean_signal)
        return series * np.maximum(np.minimum(size, most / np.maximum(signal, 1e-12)), 0)

    def _solve(self, data: Array, threshold: Array) -> Array:
        """x (axes, voxels). The state u holds x where it is positive, and the multiplier elsewhere.

        With a penalty p and s = t / p, one step reflects the state to v = |u| - s, moves that by
        c = V S (d - S V^T v) / (S^2 + p), and adds relaxation * (max(-u, 0) - s + c) to u.
        """
        shift = 1 / (_COUPLING * len(self._to_axes))
        gains = _RELAXATION * self._strengths / (self._strengths**2 + threshold / shift)
        target = gains * (data + shift * self._strengths * self._from_axes.sum(axis=1)[:, None])
        gains *= self._strengths
        move = np.full((len(data) + 1, data.shape[1]), -_RELAXATION * shift, np.float32)
        move[:-1] = target
        state = self._to_axes @ move
        spare = np.empty_like(state)
        for _ in range(self._iterations):
            np.subtract(target, gains * (self._from_axes @ np.abs(state, out=spare)), out=move[:-1])
            np.maximum(state, np.multiply(state, 1 - _RELAXATION, out=spare), out=state)
            state += np.matmul(self._to_axes, move, out=spare)
        return at_least(state, 0)
