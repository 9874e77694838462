"""A protocol in the format of a scanner or of an analysis program."""

import os
from pathlib import Path

from nsht.arguments import public
from nsht.errors import NSHTError
from nsht.formats.atomic import write_files
from nsht.formats.opening import PathLike
from nsht.formats.protocols.catalogue import FORMATS, format_called, named_format
from nsht.messages import Remedy
from nsht.protocols.protocol import Protocol


@public
def save_protocol(
    protocol: Protocol, path: PathLike, format: str | None = None, *, force: bool = False
) -> list[Path]:
    """Write a protocol. A vendor's file comes with a sheet for the operator.

    Args:
        protocol: From ``design_protocol`` or ``load_protocol``.
        path: The file, or a folder in which the format's usual name is used.
        format: siemens, ge, philips, fsl, mrtrix, camino, nrrd, csv or json; by default the
            file's name decides.
        force: Replace existing files.

    Returns:
        The files written.
    """
    files = protocol_files(protocol, path, format)
    write_files(files, force=force)
    return list(files)


def protocol_files(protocol: Protocol, path: PathLike, format: str | None) -> dict[Path, bytes]:
    """What ``save_protocol`` writes."""
    is_folder = (
        os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)) or not os.fspath(path)
    )
    path = Path(path)
    if format is None and (is_folder or not (format := named_format(path))):
        raise NSHTError(
            f"The name {path} does not tell the format. ",
            Remedy("format"),
            f", as one of {', '.join(FORMATS)}.",
        )
    entry = format_called(format)
    texts = entry.write(protocol, path / entry.file_name if is_folder else path)
    return {file: text.encode() for file, text in texts.items()}
