"""Streamlines from a file."""

import warnings
from pathlib import Path

import numpy as np

from nsht.arguments import public
from nsht.errors import NSHTError, require
from nsht.formats.inputs import remembers_inputs
from nsht.formats.opening import PathLike, reading
from nsht.formats.tracts.catalogue import format_of
from nsht.tracts.streamlines import Tracts

# No scanner reaches so far from its centre.
_FARTHEST_MM = 5000


@public
@remembers_inputs
def load_tracts(path: PathLike) -> Tracts:
    """Read streamlines into world RAS. Their grid is one of 1 mm voxels round them.

    Args:
        path: A .tck, .trk or .trx file, or a .vtk or .vtp that says whether it is RAS or LPS.
    """
    path = Path(path)
    form = format_of(path)
    require(form.module, form.package, f"Reading {path.suffix}")
    with reading(path), warnings.catch_warnings():
        # nibabel merely warns when it has to guess where a .trk lies.
        warnings.filterwarnings("error", module="nibabel.streamlines.trk")
        try:
            points, sizes = form.read(path)
        except (NSHTError, MemoryError):
            raise
        # The libraries answer a damaged file with errors of every kind.
        except Exception as error:
            raise NSHTError(
                f"{path} is damaged, or is not a {path.suffix} file ({error}). Write it again."
            ) from error
    if not len(points):
        raise NSHTError(f"{path} holds no streamlines.")
    if not (np.abs(points) < _FARTHEST_MM).all():
        raise NSHTError(f"{path} is damaged: some points are not places in mm. Write it again.")
    affine = np.eye(4)
    affine[:3, 3] = np.floor(points.min(axis=0)) - 1
    shape = np.ceil(points.max(axis=0) - affine[:3, 3]).astype(int) + 2
    return Tracts(points, sizes[sizes > 0], affine, tuple(shape.tolist()))
