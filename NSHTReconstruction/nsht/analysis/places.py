"""The ways in which a user may name a region."""

import os

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.images import read_on_grid
from nsht.formats.opening import PathLike
from nsht.reconstruction.result import Reconstruction
from nsht.scan.scan import Scan
from nsht.tracts.regions import Region

Place = Region | np.ndarray | PathLike


def grid_of(source: Scan | Reconstruction) -> tuple[tuple[int, ...], Array]:
    """Its shape and voxel-to-world matrix."""
    if isinstance(source, Scan):
        return source.shape, source.affine
    if not source.maps:
        raise NSHTError("This result has no maps.")
    return next(iter(source.maps.values())).shape[:3], np.asarray(source.affine, float)


def as_region(place: Place, shape: tuple[int, ...], affine: Array, role: str) -> Region:
    """A ``Region`` as it is, or a mask on this grid as an array or a file."""
    if isinstance(place, Region):
        return place
    if isinstance(place, str | os.PathLike):
        return Region.mask(read_on_grid(place, shape, affine, role), affine)
    if not isinstance(place, np.ndarray):
        raise NSHTError(f"A {role} is a Region, an array or a file, not a {type(place).__name__}.")
    if place.shape != shape:
        raise NSHTError(
            f"The {role} has shape {place.shape} but the scan has {shape}. "
            "Resample it onto the scan's grid."
        )
    return Region.mask(place, affine)
