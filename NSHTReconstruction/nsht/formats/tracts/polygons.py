"""VTK's .vtk and .vtp, written without VTK, which would need every streamline in memory.

Points are RAS, and the file says so in the way that Slicer and SlicerDMRI look for. They take a
file without that mark for LPS, whereas DIPY and MRtrix3 ignore the mark and take RAS.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from nsht import __version__
from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.tracts.streamlines import Tracts

_LINES_AT_ONCE = 64
_VTK_HEADER = """\
# vtk DataFile Version 3.0
nsht {version} streamlines. SPACE=RAS
BINARY
DATASET POLYDATA
POINTS {points:010} float
"""
# VTK spells a string as character codes: these are "RAS".
_VTP_HEADER = """\
<?xml version="1.0"?>
<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<PolyData>
<FieldData>
<Array type="String" Name="SPACE" NumberOfTuples="1" format="ascii">82 65 83 0</Array>
</FieldData>
<Piece NumberOfPoints="{points:015}" NumberOfLines="{lines:015}">
<Points>
<DataArray type="Float32" NumberOfComponents="3" format="appended" offset="0"/>
</Points>
<Lines>
<DataArray type="Int64" Name="connectivity" format="appended" offset="{connectivity:015}"/>
<DataArray type="Int64" Name="offsets" format="appended" offset="{offsets:015}"/>
</Lines>
</Piece>
</PolyData>
<AppendedData encoding="raw">
_"""


def write_vtk(stream: BinaryIO, batches: Iterator[Tracts]) -> None:
    def header(points: int) -> bytes:
        return _VTK_HEADER.format(version=__version__, points=points).encode()

    stream.write(header(0))
    with _points_written(stream, batches, ">f4") as (points, lines, ends):
        if points + lines >= 2**31:
            raise NSHTError("A .vtk file cannot hold so many points. Write .vtp or .tck instead.")
        stream.write(f"\nLINES {lines} {points + lines}\n".encode())
        for offsets in _offsets(ends):
            numbers = np.arange(offsets[0], offsets[-1])
            cells = np.insert(numbers, offsets[:-1] - offsets[0], np.diff(offsets))
            stream.write(cells.astype(">i4").tobytes())
    stream.write(b"\n")
    stream.seek(0)
    stream.write(header(points))


def write_vtp(stream: BinaryIO, batches: Iterator[Tracts]) -> None:
    def length(size: int) -> bytes:
        return size.to_bytes(8, "little")

    def header(points: int, lines: int) -> bytes:
        places = {"connectivity": 8 + 12 * points, "offsets": 16 + 20 * points}
        return _VTP_HEADER.format(points=points, lines=lines, **places).encode()

    stream.write(header(0, 0) + length(0))
    with _points_written(stream, batches, "<f4") as (points, lines, ends):
        stream.write(length(8 * points))
        for offsets in _offsets(ends):
            stream.write(np.arange(offsets[0], offsets[-1], dtype="<i8").tobytes())
        stream.write(length(8 * lines))
        for offsets in _offsets(ends):
            stream.write(offsets[1:].astype("<i8").tobytes())
    stream.write(b"\n</AppendedData>\n</VTKFile>\n")
    stream.seek(0)
    stream.write(header(points, lines) + length(12 * points))


@contextmanager
def _points_written(
    stream: BinaryIO, batches: Iterator[Tracts], dtype: str
) -> Iterator[tuple[int, int, BinaryIO]]:
    """Gives the numbers of points and lines, and a scratch file of where each line ends."""
    points = lines = 0
    with tempfile.TemporaryFile() as ends:
        for batch in batches:
            stream.write(batch.points.astype(dtype).tobytes())
            ends.write((points + batch.offsets[1:]).tobytes())
            points, lines = points + len(batch.points), lines + len(batch)
        yield points, lines, ends


def _offsets(ends: BinaryIO) -> Iterator[Array]:
    """Runs of offsets, each beginning with the last of the run before."""
    ends.seek(0)
    offsets = np.zeros(1, np.int64)
    while chunk := ends.read(8 * _LINES_AT_ONCE):
        offsets = np.concatenate([offsets[-1:], np.frombuffer(chunk, np.int64)])
        yield offsets


def read_polygons(path: Path) -> tuple[Array, Array]:
    """Points in world RAS, and each streamline's size. This does need VTK."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkCommand
    from vtkmodules.vtkIOLegacy import vtkPolyDataReader
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    reader = vtkPolyDataReader() if path.suffix.lower() == ".vtk" else vtkXMLPolyDataReader()
    complaints = []
    for source in reader, reader.GetExecutive():
        source.AddObserver(vtkCommand.ErrorEvent, lambda *event: complaints.append(event))
    reader.SetFileName(str(path))
    reader.Update()
    data = reader.GetOutput()
    if complaints or not data.GetNumberOfLines():
        raise ValueError("VTK finds no lines in it")
    if isinstance(reader, vtkPolyDataReader):
        space = reader.GetHeader().partition("SPACE=")[2][:3]
    else:
        mark = data.GetFieldData().GetAbstractArray("SPACE")
        space = mark.GetValue(0) if mark else ""
    if space not in ("RAS", "LPS"):
        raise NSHTError(
            f"{path} does not say whether it is RAS or LPS, so it could be mirrored. "
            "Check it in Slicer and save it from there, or use .tck."
        )
    lines = data.GetLines()
    points = vtk_to_numpy(data.GetPoints().GetData())[vtk_to_numpy(lines.GetConnectivityArray())]
    signs = (1, 1, 1) if space == "RAS" else (-1, -1, 1)
    return (points * signs).astype(np.float32), np.diff(vtk_to_numpy(lines.GetOffsetsArray()))
