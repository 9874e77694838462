"""Each map's mean, spread and volume in boxes, segments and kept tracts, as a table node."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import vtk
from slicer import vtkMRMLModelNode, vtkMRMLNode, vtkMRMLTableNode, vtkMRMLVolumeNode

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.measurements import as_text
from nsht.reconstruction.statistics import MEASURED, Measurement, measure_regions
from nsht.scene.nodes.inputs import inputs_of, remember_inputs
from nsht.scene.nodes.mrml import nodes_of, unused_name
from nsht.scene.nodes.owners import file_with, related
from nsht.scene.nodes.results import name_of_result
from nsht.scene.nodes.volumes import read_note, write_note
from nsht.scene.regions.kinds import Box
from nsht.scene.tracts.kept import tracts_of
from nsht.scene.tracts.origins import Origin
from nsht.scene.tracts.places import Place, name_of, place_of, region_of
from nsht.scene.tracts.strands import placed
from nsht.tracts.streamlines import Tracts
from nsht.work import Work

_COLUMNS = {str: vtk.vtkStringArray, float: vtk.vtkDoubleArray, int: vtk.vtkIntArray}


def read_region(node: vtkMRMLNode, segment: str = "") -> tuple[str, Place | Tracts | None]:
    """The name of a box, a segment or kept tracts, and where they are in the world."""
    is_model = isinstance(node, vtkMRMLModelNode)
    found = tracts_of(node, in_world=True) if is_model else place_of(node, segment)
    return name_of(node, segment), found


def measuring(
    origin: Origin, placement: Array, regions: Sequence[tuple[str, Place | Tracts | None]]
) -> Callable[[Work], list[Measurement]]:
    """The work for a thread. Volumes are the head's own, whatever a transform does to it."""
    if not (names := [name for name in MEASURED if name in origin.maps]):
        raise NSHTError("This result has no map to measure. Choose its scan instead.")
    shape, affine = origin.mask.shape, origin.affine
    voxel = np.linalg.norm((placement @ affine)[:3, :3], axis=0).max()

    def voxels(place: Place | Tracts | None) -> Array:
        if place is None:
            return np.zeros(shape, bool)
        if isinstance(place, Tracts):
            return placed(place, np.linalg.inv(placement)).visited(shape, affine)
        if isinstance(place, Box):
            # As for glyphs, a flat box is a voxel thick.
            place = replace(place, size=np.maximum(place.size, voxel))
        return region_of(place, placement).visited(shape, affine)

    def measure(region: tuple[str, Place | Tracts | None]) -> list[Measurement]:
        found = [(region[0], voxels(region[1]))]
        return measure_regions(lambda ijk: origin.values(ijk, names), affine, found)

    return lambda work: [row for rows in work.map(measure, regions) for row in rows]


def add_table(source: vtkMRMLVolumeNode, rows: list[Measurement]) -> vtkMRMLTableNode:
    scene, node = source.GetScene(), vtkMRMLTableNode()
    node.SetName(unused_name(scene, f"{name_of_result(source)} measurements"))
    for name, kind in Measurement.__annotations__.items():
        column = _COLUMNS[kind]()
        column.SetName(name)
        for row in rows:
            value = getattr(row, name)
            column.InsertNextValue(_cell(value) if name == "region" else value)
        node.AddColumn(column)
    node.SetUseColumnTitleAsColumnHeader(True)
    node.SetLocked(True)
    write_note(node, "measurements", rows=rows)
    remember_inputs(node, inputs_of(source))
    scene.AddNode(node)
    file_with(node, source)
    return node


def newest_table(source: vtkMRMLVolumeNode) -> vtkMRMLTableNode | None:
    tables = reversed(nodes_of(source.GetScene(), "vtkMRMLTableNode"))
    ours = (node for node in tables if node.GetAttribute("NSHT.measurements"))
    return next((node for node in ours if related(node, source)), None)


def rows_of(table: vtkMRMLTableNode) -> list[Measurement]:
    """As they were measured, with the names unchanged."""
    return [Measurement(*row) for row in read_note(table, "measurements")["rows"]]


def _cell(name: str) -> str:
    """Slicer saves a table between tabs, without escaping, and spreadsheets may open that."""
    name = " ".join(name.replace('"', "'").split())
    return as_text(name) if name.startswith(tuple("=+-@")) else name
