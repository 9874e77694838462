"""The formats by their suffixes."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.tracts import libraries, polygons
from nsht.tracts.streamlines import Tracts


class Format(NamedTuple):
    """``module`` and its pip ``package`` are needed to read it, and unless it is VTK's to write."""

    write: Callable[[BinaryIO, Iterator[Tracts]], None]
    read: Callable[[Path], tuple[Array, Array]]
    module: str
    package: str


FORMATS = {
    ".tck": Format(libraries.write_tck, libraries.read_with_nibabel, "nibabel", "nibabel"),
    ".trk": Format(libraries.write_trk, libraries.read_with_nibabel, "nibabel", "nibabel"),
    ".trx": Format(libraries.write_trx, libraries.read_trx, "trx", "trx-python"),
    ".vtk": Format(polygons.write_vtk, polygons.read_polygons, "vtkmodules", "vtk"),
    ".vtp": Format(polygons.write_vtp, polygons.read_polygons, "vtkmodules", "vtk"),
}


def format_of(path: Path) -> Format:
    if path.suffix.lower() not in FORMATS:
        raise NSHTError(f"A file of tracts must end in one of {', '.join(FORMATS)}, unlike {path}.")
    return FORMATS[path.suffix.lower()]
