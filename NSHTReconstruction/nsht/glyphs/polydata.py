"""Glyphs and tracts as VTK geometry, coloured by direction."""

from functools import cache
from typing import TypeVar

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import (
    vtkDataArray,
    vtkFloatArray,
    vtkPoints,
    vtkTypeInt32Array,
    vtkUnsignedCharArray,
)
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData

from nsht.arrays import Array
from nsht.glyphs.shapes import Shapes, direction_colours
from nsht.sampling.directions import unit
from nsht.sampling.sphere import Mesh, icosphere
from nsht.tracts.streamlines import Tracts

# How much red and green a pure blue is given.
_BLUE_LIFT = np.array([0.25, 0.35, 0.0], np.float32)
SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
_VtkArray = TypeVar("_VtkArray", bound=vtkDataArray)


@cache
def geodesic_mesh(frequency: int) -> Mesh:
    """A sphere of 20 frequency² triangles: finer steps of detail than ``icosphere`` has."""
    steps = [(a, b) for a in range(frequency + 1) for b in range(frequency + 1 - a)]
    index = {step: n for n, step in enumerate(steps)}
    upright = [((a, b), (a + 1, b), (a, b + 1)) for a, b in steps]
    inverted = [((a + 1, b), (a + 1, b + 1), (a, b + 1)) for a, b in steps]
    patch = [[index[c] for c in face] for face in upright + inverted if set(face) <= index.keys()]

    solid = icosphere(0)
    weights = np.array([(frequency - a - b, a, b) for a, b in steps])
    # Whole-number weights on the twelve corners name a shared vertex exactly.
    names = weights @ np.eye(len(solid.vertices), dtype=int)[solid.faces]
    distinct, vertex = np.unique(np.vstack(names), axis=0, return_inverse=True)
    faces = vertex.reshape(len(solid.faces), -1)[:, patch].reshape(-1, 3)
    return Mesh(unit(distinct @ solid.vertices), faces)


def screen_colours(vectors: Array) -> Array:
    """The colours of directions, with pure blue paled, since it is lost on a dark image."""
    colours = direction_colours(vectors)
    colours += (1 - colours) * colours[..., 2:] ** 6 * _BLUE_LIFT
    return colours


def surfaces(shapes: Shapes, centres: Array, radius: float) -> vtkPolyData:
    """One closed surface round each of ``centres``, with normals."""
    count, size = shapes.radii.shape
    data = _coloured(shapes.points(centres, radius), screen_colours(shapes.mesh.vertices))
    data.GetPointData().SetNormals(_vectors(vtkFloatArray(), shapes.normals))
    data.SetPolys(_cells(shapes.mesh.faces, count, size))
    return data


def lobes(shapes: Shapes, centres: Array, radius: float) -> vtkPolyData:
    """As ``surfaces``, without the triangles that have collapsed onto a centre."""
    faces, standing = shapes.mesh.faces, shapes.radii > 0
    glyph, face = np.nonzero(
        standing[:, faces[:, 0]] | standing[:, faces[:, 1]] | standing[:, faces[:, 2]]
    )
    data = _coloured(shapes.points(centres, radius), screen_colours(shapes.mesh.vertices))
    data.GetPointData().SetNormals(_vectors(vtkFloatArray(), shapes.normals))
    data.SetPolys(_cells(faces[face] + standing.shape[1] * glyph[:, None], int(len(face) > 0), 0))
    return data


def lines(halves: Array, centres: Array, radius: float) -> vtkPolyData:
    """A line through its centre for each non-zero half-line (glyphs, lines, 3)."""
    glyph, line = np.nonzero(halves.any(axis=2))
    reach = radius * halves[glyph, line, None] * np.array([[-1], [1]])
    data = _coloured(centres[glyph, None] + reach, screen_colours(reach))
    data.SetLines(_cells(np.array([[0, 1]]), len(glyph), 2))
    return data


def polylines(tracts: Tracts, colours: Array | None = None, *, dotted: bool = False) -> vtkPolyData:
    """A line through the points of each streamline, by default coloured by direction."""
    colours = tracts.colours() if colours is None else colours
    data, cells = _coloured(tracts.points, colours), vtkCellArray()
    numbers = tracts.offsets, np.arange(len(tracts.points))
    cells.SetData(*(_vectors(vtkTypeInt32Array(), values[:, None]) for values in numbers))
    data.SetLines(cells)
    if dotted:
        data.SetVerts(cells)
    return data


def tiles(centres: Array, sides: Array) -> vtkPolyData:
    """A black parallelogram with ``sides`` (2, 3) round each of ``centres``."""
    corners = SQUARE @ sides
    data = _coloured(centres[:, None] + corners, np.zeros(3))
    data.SetPolys(_cells(np.array([[0, 1, 2], [0, 2, 3]]), len(centres), 4))
    return data


def polygon(corners: Array) -> vtkPolyData:
    """A black convex polygon."""
    data = _coloured(corners, np.zeros(3))
    data.SetPolys(_cells(np.arange(len(corners))[None], int(len(corners) > 2), 0))
    return data


def _coloured(points: Array, colours: Array) -> vtkPolyData:
    holder, data = vtkPoints(), vtkPolyData()
    holder.SetData(_vectors(vtkFloatArray(), points))
    data.SetPoints(holder)
    # With an alpha channel VTK takes the bytes as they are, instead of converting each frame.
    rgba = np.full((*colours.shape[:-1], 4), 255, np.uint8)
    rgba[..., :3] = np.rint(255 * colours)
    spread = np.broadcast_to(rgba, (*points.shape[:-1], 4))
    data.GetPointData().SetScalars(_vectors(vtkUnsignedCharArray(), spread))
    return data


def _vectors(array: _VtkArray, values: Array) -> _VtkArray:
    """Fill memory that VTK owns, so that nothing depends on a NumPy array staying alive."""
    array.SetNumberOfComponents(values.shape[-1])
    array.SetNumberOfTuples(values.size // values.shape[-1])
    if values.size:
        vtk_to_numpy(array).reshape(values.shape)[...] = values
    return array


def _cells(cells: Array, copies: int, points_per_copy: int) -> vtkCellArray:
    offsets, corners, result = vtkTypeInt32Array(), vtkTypeInt32Array(), vtkCellArray()
    if copies:
        corners.SetNumberOfValues(copies * cells.size)
        first = points_per_copy * np.arange(copies, dtype=np.int32)[:, None]
        np.add(first, cells.ravel().astype(np.int32), out=vtk_to_numpy(corners).reshape(copies, -1))
        starts = np.arange(0, copies * cells.size + 1, cells.shape[1], dtype=np.int32)
        result.SetData(_vectors(offsets, starts[:, None]), corners)
    return result
