"""A result's maps in regions."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nsht.analysis.places import Place, as_region, grid_of
from nsht.arguments import public
from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.inputs import noting_inputs
from nsht.formats.load_tracts import load_tracts
from nsht.formats.measurements import measurements_csv
from nsht.formats.opening import PathLike
from nsht.formats.tracts.catalogue import FORMATS
from nsht.formats.writing.writer import write_file
from nsht.reconstruction.result import Reconstruction
from nsht.reconstruction.statistics import MEASURED, measure_regions
from nsht.tracts.streamlines import Tracts


@public
def measure(
    result: Reconstruction,
    regions: Mapping[str, Place | Tracts],
    path: PathLike | None = None,
    *,
    force: bool = False,
) -> list[dict[str, Any]]:
    """The mean, spread and volume of each of a result's maps in each region.

    Args:
        result: With any of fa, md, ad, rd and gfa.
        regions: By name: a ``Region``, a mask on the result's grid, ``Tracts``, or a file of a
            mask or tracts. Each voxel that a tract passes through counts once.
        path: A .csv file to write the table to as well.
        force: Replace an existing file, unless it is an input.

    Returns:
        A row for each region and map, whose keys are the file's columns.
    """
    if path is not None and Path(path).suffix.lower() != ".csv":
        raise NSHTError(f"A table's name must end in .csv, unlike {path}.")
    if not (maps := {name: result.maps[name] for name in MEASURED if name in result.maps}):
        raise NSHTError(
            f"This result has none of {', '.join(MEASURED)}. "
            "Reconstruct again with some among the outputs."
        )
    shape, affine = grid_of(result)

    def voxels(place: Place | Tracts) -> Array:
        if isinstance(place, str | os.PathLike) and Path(place).suffix.lower() in FORMATS:
            place = load_tracts(place)
        region = place if isinstance(place, Tracts) else as_region(place, shape, affine, "mask")
        return region.visited(shape, affine)

    with noting_inputs() as read:
        rows = measure_regions(
            lambda ijk: {name: values[tuple(ijk.T)] for name, values in maps.items()},
            affine,
            ((str(name), voxels(place)) for name, place in regions.items()),
        )
    if path is not None:
        write_file(path, measurements_csv(rows), force=force, inputs=result.inputs | read)
    return [row._asdict() for row in rows]
