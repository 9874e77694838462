"""The one voxel under the pointer."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from nsht.arrays import Array
from nsht.glyphs.canvas import paint
from nsht.glyphs.raycast import odf_fragments
from nsht.odf.measures import gfa
from nsht.scene.nodes.grids import carry, in_mask, nearest_voxels
from nsht.scene.nodes.placed_field import PlacedField


@dataclass(frozen=True, eq=False)
class Probe:
    """``coefficients`` and ``peaks`` (peaks, 3), largest first, are in world axes."""

    voxel: tuple[int, ...]
    kind: str
    coefficients: Array
    peaks: Array
    gfa: float

    def picture(self, axes: Array, size: int) -> Image.Image:
        """The ODF at full size, with rows of ``axes`` to the right, up and towards the viewer."""
        normalisation = "minmax" if self.kind == "odf" else "max"
        fragments = odf_fragments(self.coefficients[:, None], axes, 0.92 * size, normalisation, 1.0)
        large = paint(Image.new("RGB", (2 * size, 2 * size)), np.array([[size, size]]), fragments)
        return large.reduce(2)


def probe(placed: PlacedField, point: Array) -> Probe | None:
    """The voxel at a world point, or None outside the mask."""
    voxel = nearest_voxels(carry(np.linalg.inv(placed.affine), point))
    if not in_mask(placed.field.mask, voxel[None])[0]:
        return None
    series, (peaks,) = placed.coefficients(voxel[None]), placed.peaks(voxel[None])
    return Probe(
        tuple(voxel.tolist()),
        placed.field.kind,
        series[:, 0],
        peaks[peaks.any(axis=1)],
        float(gfa(series)[0]),
    )
