"""MRtrix3's .tck and TrackVis's .trk through nibabel, and .trx through trx-python."""

import itertools
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from nsht import __version__
from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.tracts.streamlines import Tracts


def write_tck(stream: BinaryIO, batches: Iterator[Tracts]) -> None:
    from nibabel.streamlines import TckFile

    TckFile(_lazy(batches), {"software": f"nsht {__version__}"}).save(stream)


def write_trk(stream: BinaryIO, batches: Iterator[Tracts]) -> None:
    from nibabel.orientations import aff2axcodes
    from nibabel.streamlines import Field, TrkFile

    first = next(batches)
    header = {
        Field.VOXEL_TO_RASMM: first.affine,
        Field.VOXEL_SIZES: voxel_sides(first.affine),
        Field.DIMENSIONS: first.shape,
        Field.VOXEL_ORDER: "".join(aff2axcodes(first.affine)),
    }
    TrkFile(_lazy(itertools.chain([first], batches)), header).save(stream)


def write_trx(stream: BinaryIO, batches: Iterator[Tracts]) -> None:
    """The library packs arrays that are first laid out beside the file.

    Its own way of appending copies all the earlier streamlines for each batch.
    """
    from trx.trx_file_memmap import zip_from_folder

    with tempfile.TemporaryDirectory(dir=Path(stream.name).parent) as folder:
        points = streamlines = 0
        with (
            open(Path(folder, "positions.3.float32"), "wb") as positions,
            open(Path(folder, "offsets.uint64"), "wb") as offsets,
        ):
            offsets.write(bytes(8))
            for batch in batches:
                positions.write(batch.points.astype("<f4").tobytes())
                offsets.write((points + batch.offsets[1:]).astype("<u8").tobytes())
                points, streamlines = points + len(batch.points), streamlines + len(batch)
        header = {
            "VOXEL_TO_RASMM": batch.affine.tolist(),
            "DIMENSIONS": batch.shape,
            "NB_VERTICES": points,
            "NB_STREAMLINES": streamlines,
        }
        Path(folder, "header.json").write_text(json.dumps(header))
        zip_from_folder(folder, stream)


def read_with_nibabel(path: Path) -> tuple[Array, Array]:
    """Points in world RAS, and each streamline's size."""
    import nibabel.streamlines

    return _flattened(nibabel.streamlines.load(path).streamlines)


def read_trx(path: Path) -> tuple[Array, Array]:
    from trx.trx_file_memmap import load

    file = load(str(path))
    try:
        return _flattened(file.streamlines)
    finally:
        file.close()


def _flattened(streamlines: Any) -> tuple[Array, Array]:
    sizes = np.fromiter(map(len, streamlines), np.intp)
    return np.array(streamlines.get_data(), np.float32).reshape(-1, 3), sizes


def _lazy(batches: Iterator[Tracts]) -> Any:
    from nibabel.streamlines import LazyTractogram

    return LazyTractogram(
        lambda: (line for batch in batches for line in batch), affine_to_rasmm=np.eye(4)
    )
