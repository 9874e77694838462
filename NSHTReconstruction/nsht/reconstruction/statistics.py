"""Each map's mean, spread and volume in named regions."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.reconstruction.outputs import OUTPUTS

# The outputs that are one measured quantity in each voxel.
MEASURED = tuple(
    name for name, output in OUTPUTS.items() if output.node == "map" and output.size is None
)


class Measurement(NamedTuple):
    """One map in one region. A figure that the voxels are too few for is NaN.

    Attributes:
        region, map: Their names.
        unit: Of the mean, the standard deviation ``sd``, the median and the quartiles.
        voxels, volume_mm3: How much was measured.
        voxels_left_out: The region's other voxels, where nothing was reconstructed.
    """

    region: str
    map: str
    unit: str
    mean: float
    sd: float
    median: float
    lower_quartile: float
    upper_quartile: float
    voxels: int
    volume_mm3: float
    voxels_left_out: int


def measure_regions(
    values_at: Callable[[Array], Mapping[str, Array]],
    affine: Array,
    regions: Iterable[tuple[str, Array]],
) -> list[Measurement]:
    """A row for each region and map.

    Args:
        values_at: From voxel indices (n, 3) to each map's (n,) values by name. A voxel where all
            are zero was not reconstructed.
        affine: Of the maps' grid.
        regions: Names, each with its voxels on that grid as (i, j, k) bool.
    """
    rows, voxel_volume = [], abs(float(np.linalg.det(affine[:3, :3])))
    for region, mask in regions:
        maps = values_at(np.argwhere(mask))
        values = np.array(list(maps.values()), float)
        measured = values.any(axis=0) & np.isfinite(values).all(axis=0)
        count = int(measured.sum())
        extent = count, count * voxel_volume, len(measured) - count
        for name, row in zip(maps, values[:, measured], strict=True):
            rows.append(Measurement(region, name, OUTPUTS[name].unit, *_figures(row), *extent))
    return rows


def _figures(values: Array) -> tuple[float, float, float, float, float]:
    if not len(values):
        return (math.nan,) * 5
    median, lower, upper = np.percentile(values, [50, 25, 75]).tolist()
    spread = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    return float(values.mean()), spread, median, lower, upper
