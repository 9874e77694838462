"""A protocol in the format of a scanner or of an analysis program."""

import os
from pathlib import Path

from nsht.arguments import public
from nsht.errors import NSHTError
from nsht.formats.opening import PathLike
from nsht.formats.protocols.catalogue import FORMATS, format_called, named_format
from nsht.formats.protocols.recognition import is_our_protocol_file
from nsht.formats.writing.writer import MayReplace, write_files
from nsht.messages import Remedy
from nsht.protocols.protocol import Protocol

_FSL_PAIR = (".bval", ".bvec")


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
        force: Replace the file named, and those of an earlier export. The files that the
            protocol was read from are never replaced.

    Returns:
        The files written.
    """
    files = protocol_files(protocol, path, format)
    write_files(files, force=force, inputs=protocol.inputs, may_replace=named_or_ours(path))
    return list(files)


def named_or_ours(*named: PathLike) -> MayReplace:
    """What an export may replace. FSL's two files are one table, so each names the other."""
    paths = [Path(path) for path in named]
    tables = [path for path in paths if path.suffix in _FSL_PAIR and os.path.isfile(path)]
    paths += [path.with_suffix(suffix) for path in tables for suffix in _FSL_PAIR]
    return lambda path: path in paths or is_our_protocol_file(path)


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
    # A sheet quotes its file's name, which need not be valid text.
    return {file: text.encode(errors="replace") for file, text in texts.items()}
