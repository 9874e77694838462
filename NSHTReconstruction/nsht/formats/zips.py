"""Unpacking a zip of DICOM files, within limits."""

import shutil
import zipfile
import zlib
from pathlib import Path

from nsht.errors import NSHTError
from nsht.formats.voxels import MOST_VOXEL_BYTES

MOST_ZIP_MEMBERS = 1_000_000
# Scans shrink to a half or a quarter; only a file made to fill the disk comes near this.
HIGHEST_ZIP_RATIO = 200
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_SMALL_ZIP_BYTES = 100 * 2**20


def is_zip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"PK"


def unpack(archive: Path, folder: Path) -> Path:
    """Members get numbers for names, so no name or link in the zip can lead out of the folder."""
    folder.mkdir()
    try:
        with zipfile.ZipFile(archive) as source:
            members = [
                member
                for member in source.infolist()
                if member.file_size and not member.filename.startswith("__MACOSX/")
            ]
            # zipfile unpacks the other methods without a bound on memory.
            if any(member.compress_type not in _ZIP_METHODS for member in members):
                raise zipfile.BadZipFile
            _check_room(archive, members, folder)
            for number, member in enumerate(members):
                with source.open(member) as packed, open(folder / f"{number}.dcm", "xb") as file:
                    shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
        raise NSHTError(
            f"{archive} is cut short, damaged, encrypted or packed in an unusual way. "
            "Unpack it yourself and name the folder."
        ) from error
    return folder


def _check_room(archive: Path, members: list[zipfile.ZipInfo], folder: Path) -> None:
    # zipfile never yields more than a member's stated size.
    size = sum(member.file_size for member in members)
    plausible = max(_SMALL_ZIP_BYTES, HIGHEST_ZIP_RATIO * archive.stat().st_size)
    room = shutil.disk_usage(folder).free // 2
    if len(members) > MOST_ZIP_MEMBERS or size > min(plausible, room, MOST_VOXEL_BYTES):
        raise NSHTError(
            f"{archive} would unpack to {len(members):,} files of {size / 2**30:.1f} GB, beyond "
            "the limits or the free temporary space. Unpack the diffusion series yourself."
        )
