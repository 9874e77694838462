"""Streamlines to a file."""

from collections.abc import Collection, Iterator
from pathlib import Path

from nsht.arguments import public
from nsht.errors import NSHTError, require
from nsht.formats.opening import PathLike
from nsht.formats.tracts.catalogue import format_of
from nsht.formats.writing.writer import write_file
from nsht.tracts.streamlines import Tracts


@public
def save_tracts(tracts: Tracts, path: PathLike, *, force: bool = False) -> None:
    """Write streamlines.

    Args:
        tracts: From ``track`` or ``load_tracts``.
        path: Its suffix gives the format: .tck, .trk, .trx, .vtk or .vtp.
        force: Replace an existing file, unless the tracts were made from it.
    """
    if not len(tracts.sizes):
        raise NSHTError("There are no streamlines to save.")
    write_batches(iter([tracts]), Path(path), force=force, inputs=tracts.inputs)


def write_batches(
    batches: Iterator[Tracts], path: Path, *, force: bool, inputs: Collection[Path]
) -> None:
    """Whatever could refuse the file does so before the first batch is asked for."""
    form = format_of(path)
    if form.package != "vtk":
        require(form.module, form.package, f"Writing {path.suffix}")
    write_file(path, lambda stream: form.write(stream, batches), force=force, inputs=inputs)
