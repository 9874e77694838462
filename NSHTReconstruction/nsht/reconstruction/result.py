"""What a reconstruction yields."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nsht.arguments import public
from nsht.arrays import Array
from nsht.errors import NSHTError

FORMAT_VERSION = 1


@public
@dataclass(frozen=True, eq=False)
class Reconstruction:
    """float32 maps on the scan's voxel grid, zero outside the mask, and the report of the run.

    ``result["odf"]`` gives a map, and ``"odf" in result`` says whether it is there.

    Attributes:
        maps: By name, each (i, j, k) or (i, j, k, values). Coefficients and vectors are in world
            RAS. The manual's page on files lists them.
        affine: 4 x 4, from voxel indices to world RAS in mm.
        report: What was done and why, as ``report.json`` holds it.
        inputs: The files that it was made or read from, which saving never replaces. They are
            not in the report.
    """

    maps: dict[str, Array] = field(repr=False)
    affine: Array
    report: dict[str, Any]
    inputs: frozenset[Path] = field(default=frozenset(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        arrays = isinstance(self.maps, Mapping) and all(
            hasattr(m, "ndim") for m in self.maps.values()
        )
        if not (arrays and np.shape(self.affine) == (4, 4) and isinstance(self.report, Mapping)):
            raise NSHTError(
                "A Reconstruction is a dictionary of arrays, a 4 x 4 affine and a report."
            )

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self.maps

    def __iter__(self) -> Iterator[str]:
        return iter(self.maps)

    def __getitem__(self, name: str) -> Array:
        if name not in self:
            raise NSHTError(
                f"This result has no '{name}', only {', '.join(self.maps)}. "
                "Reconstruct again with it among the outputs."
            )
        return self.maps[name]
