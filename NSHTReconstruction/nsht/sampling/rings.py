"""The minimum-sample ring schemes: as many directions as coefficients.

Ring j, from 0 to L / 2, has 4 j + 1 samples at the longitudes 2 pi k / (4 j + 1).

Bates, Khalid, McEwen, Kennedy, Daducci and Canales-Rodríguez (2018), "Efficient sampling and
robust 3D diffusion magnetic resonance imaging signal reconstruction", arXiv:1807.09637.
"""

import math
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.bases.polar_fourier import RadialBasis
from nsht.errors import NSHTError
from nsht.sampling.directions import HIGHEST_LMAX
from nsht.sampling.gradients import GradientTable

# Degrees from the pole of ring j, which has 4j + 1 samples. They minimise the noise gain of the
# whole transform. Scanners keep protocols for years, so these values must never change.
COLATITUDES: dict[int, tuple[float, ...]] = {
    0: (0.0,),
    2: (0.0, 63.435),
    4: (0.0, 37.27, 71.84),
    6: (0.0, 26.12, 50.37, 76.23),
    8: (0.0, 20.05, 38.57, 58.05, 78.88),
    10: (0.0, 16.28, 31.25, 46.69, 63.1, 80.65),
    12: (0.0, 13.74, 26.35, 39.09, 52.42, 66.7, 81.94),
    14: (0.0, 11.9, 22.87, 33.73, 44.87, 56.7, 69.42, 82.92),
    16: (0.0, 10.5, 20.26, 29.8, 39.36, 49.34, 60.05, 71.57, 83.7),
}


def ring_sizes(lmax: int) -> list[int]:
    """The number of samples on each ring, from the pole outwards."""
    return [4 * ring + 1 for ring in range(lmax // 2 + 1)]


def directions_on_rings(colatitudes: Array) -> Array:
    """Unit vectors (samples, 3), ring after ring, for ``colatitudes`` (rings,) in radians."""
    sizes = ring_sizes(2 * len(colatitudes) - 2)
    theta = np.repeat(colatitudes, sizes)
    phi = np.concatenate([2 * np.pi * np.arange(size) / size for size in sizes])
    return np.column_stack(
        [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    )


def ring_colatitudes(lmax: int) -> Array:
    """The published colatitudes (L / 2 + 1,) in radians.

    Raises:
        NSHTError: There is no grid for this L.
    """
    if lmax not in COLATITUDES:
        raise NSHTError(
            f"There is no ring grid for L={lmax}: L must be even, from 0 to {HIGHEST_LMAX}."
        )
    return np.radians(COLATITUDES[lmax])


def ring_grid(lmax: int) -> Array:
    """The (L + 1)(L + 2) / 2 directions of the grid for band-limit L."""
    return directions_on_rings(ring_colatitudes(lmax))


@dataclass(frozen=True)
class RingScheme:
    """A ring grid on each Gauss-Laguerre shell.

    Attributes:
        b_max: The outer shell's b-value, in s/mm^2.
        lmax: Each shell's band-limit, from the inner one outwards.
    """

    b_max: float
    lmax: tuple[int, ...]

    def __post_init__(self) -> None:
        if not (math.isfinite(self.b_max) and self.b_max > 0):
            raise NSHTError(f"The highest b-value must be above 0, not {self.b_max:g}.")
        if not self.lmax:
            raise NSHTError("A scheme needs at least one shell.")
        for lmax in self.lmax:
            ring_colatitudes(lmax)

    @property
    def radial(self) -> RadialBasis:
        """The radial basis whose nodes are the shells."""
        return RadialBasis.spanning(self.b_max, len(self.lmax))

    @property
    def shell_bvals(self) -> Array:
        """(shells,) in s/mm^2, rising."""
        return self.radial.nodes

    def table(self, baselines: int = 0) -> GradientTable:
        """The samples in the transform's own order: baselines, then shell by shell."""
        grids = [np.zeros((baselines, 3)), *map(ring_grid, self.lmax)]
        bvals = np.repeat([0.0, *self.shell_bvals], [len(grid) for grid in grids])
        return GradientTable(bvals, np.vstack(grids))
