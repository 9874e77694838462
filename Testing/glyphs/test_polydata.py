import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

import vtk
from vtk.util.numpy_support import vtk_to_numpy

from nsht.glyphs.polydata import geodesic_mesh, lines, surfaces, tiles
from nsht.glyphs.shapes import glyph_shapes


def measured(data):
    mass = vtk.vtkMassProperties()
    mass.SetInputData(data)
    mass.Update()
    return mass


@pytest.mark.parametrize("frequency", [1, 3, 4, 7])
def test_a_geodesic_mesh_is_closed_and_faces_outwards(frequency):
    mesh = geodesic_mesh(frequency)
    assert (len(mesh.vertices), len(mesh.faces)) == (10 * frequency**2 + 2, 20 * frequency**2)
    assert (np.linalg.det(mesh.vertices[mesh.faces]) > 0).all()
    edges = {tuple(edge) for edge in mesh.faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)}
    assert len(edges) == 3 * len(mesh.faces)
    assert edges == {(b, a) for a, b in edges}


def test_round_odfs_are_spheres_at_their_centres():
    centres = np.array([[0.0, 0, 0], [10, 0, 0]])
    data = surfaces(glyph_shapes(np.ones((1, 2)), geodesic_mesh(12), "max"), centres, 2.0)
    assert measured(data).GetVolume() == pytest.approx(2 * 4 / 3 * np.pi * 8, rel=0.01)
    assert data.GetBounds() == pytest.approx((-2, 12, -2, 2, -2, 2), abs=0.02)


def test_a_peak_is_a_line_in_its_colour_and_a_missing_peak_is_nothing():
    halves = np.array([[[0, -0.6, 0.8], [0, 0, 0]]])
    data = lines(halves, np.array([[1.0, 2, 3]]), 5.0)
    assert data.GetNumberOfLines() == 1
    np.testing.assert_allclose(vtk_to_numpy(data.GetPoints().GetData()), [[1, 5, -1], [1, -1, 7]])
    assert vtk_to_numpy(data.GetPointData().GetScalars()).tolist() == [[17, 162, 204, 255]] * 2
    assert lines(0 * halves, np.zeros((1, 3)), 5.0).GetNumberOfPoints() == 0


def test_tiles_cover_their_cells():
    data = tiles(np.eye(3), np.array([[2.0, 0, 0], [1, 3, 0]]))
    assert measured(data).GetSurfaceArea() == pytest.approx(18)
