"""What every method yields for a block of voxels."""

from collections.abc import Callable
from typing import NamedTuple

from nsht.arrays import Array
from nsht.noise.denoise import Denoiser


class Estimate(NamedTuple):
    """Each part is computed only if it is called.

    ``samples`` are S/S0 without the noise's bias. ``evidence``, from 0 to 1 for each voxel, is
    how far its anisotropy can be told from noise.
    """

    signal: Callable[[], Array]
    odf: Callable[[], Array]
    samples: Callable[[], Array]
    evidence: Callable[[], Array]


# From S/S0 (samples, voxels), each voxel's sigma/S0 and the denoiser if any.
Estimator = Callable[[Array, Array, Denoiser | None], Estimate]
