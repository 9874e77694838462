"""What every method yields for a block of voxels."""

from collections.abc import Callable
from typing import NamedTuple

from nsht.arrays import Array
from nsht.noise.denoise import Denoiser


class Estimate(NamedTuple):
    """Each part is computed only if it is called.

    Attributes:
        signal: (coefficients, voxels) of S/S0, in the layout's basis.
        odf: (harmonics, voxels) of the diffusion ODF.
        samples: (samples, voxels) S/S0 without the noise's bias.
        evidence: (voxels,) from 0 to 1, how far the anisotropy can be told from noise.
        noise: (voxels,) sigma/S0, raised where the samples scatter more than it says.
    """

    signal: Callable[[], Array]
    odf: Callable[[], Array]
    samples: Callable[[], Array]
    evidence: Callable[[], Array]
    noise: Callable[[], Array]


# From S/S0 (samples, voxels), each voxel's sigma/S0 and the denoiser if any.
Estimator = Callable[[Array, Array, Denoiser | None], Estimate]
