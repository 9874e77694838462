"""What a reconstruction yields."""

from dataclasses import dataclass, field
from typing import Any

from nsht.arrays import Array
from nsht.errors import NSHTError

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """float32 maps on the scan's voxel grid, zero outside the mask, and the report of the run.

    ``result["odf"]`` gives a map. Coefficients and vectors are in world RAS.

    ==================  ===========================================================
    signal              (i, j, k, n) SH coefficients of S/S0, or SPF for several shells
    odf, fod            (i, j, k, n) SH coefficients of the diffusion and fibre ODFs
    gfa, baseline       (i, j, k) generalised FA of the diffusion ODF; mean S0
    peaks, fod_peaks    (i, j, k, 9) three vectors, largest first, as long as their peak is high
    colour              (i, j, k, 3) GFA times the first peak's absolute R, A and S
    ==================  ===========================================================
    """

    maps: dict[str, Array] = field(repr=False)
    affine: Array
    report: dict[str, Any]

    def __getitem__(self, name: str) -> Array:
        if name not in self.maps:
            raise NSHTError(
                f"This result has no '{name}', only {', '.join(self.maps)}. "
                "Reconstruct again with it among the outputs."
            )
        return self.maps[name]
