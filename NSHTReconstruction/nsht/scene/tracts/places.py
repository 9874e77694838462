"""Boxes, segments and points of the scene, as the regions that choose streamlines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import slicer
from slicer import vtkMRMLMarkupsFiducialNode, vtkMRMLNode

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.scene.nodes.grids import carry
from nsht.scene.nodes.mrml import to_world, unused_name
from nsht.scene.nodes.state import SceneState
from nsht.scene.regions.box import centre_box, deselect, middle_of, new_box, start_drawing
from nsht.scene.regions.kinds import Box, Labelled, box_of, segment_of
from nsht.scene.tracts.choices import change_choices, segmentations_in, set_gate
from nsht.tracts.regions import Region
from nsht.tracts.search import Route

_THINNEST_MM = 0.5
_GATE_COLOURS = {True: (0.3, 1.0, 0.9), False: (1.0, 0.35, 0.75)}


@dataclass(frozen=True)
class Point:
    centre: tuple[float, ...]


# All in world RAS.
Place = Box | Labelled | Point


def place_of(node: vtkMRMLNode, segment: str = "") -> Place | None:
    """A box, the last point of a list, or a segment; None while it is empty."""
    if isinstance(node, slicer.vtkMRMLMarkupsROINode):
        return box_of(node, _THINNEST_MM)
    if isinstance(node, vtkMRMLMarkupsFiducialNode):
        count = node.GetNumberOfControlPoints()
        return Point(tuple(node.GetNthControlPointPositionWorld(count - 1))) if count else None
    # Reading a large labelmap at each step of a drag would be slow.
    voxels = node.GetSegmentation().GetSegment(segment).GetRepresentation("Binary labelmap")
    stamp = voxels and (voxels.GetMTime(), to_world(node).tobytes())
    read = vars(node).setdefault("nsht_segments", {})
    if not stamp or read.get(segment, [None])[0] != stamp:
        read[segment] = stamp, segment_of(node, segment)
    place: Labelled | None = read[segment][1]
    return place


def identity(place: Place | None) -> object:
    """Equal for two readings of an unchanged place."""
    return (place.placement.tobytes(), place.size.tobytes()) if isinstance(place, Box) else place


def region_of(place: Place, placement: Array) -> Region:
    """In the own space of a volume that ``placement`` puts in the world."""
    back = np.linalg.inv(placement)
    if isinstance(place, Point):
        return Region.point(carry(back, np.array(place.centre)).tolist())
    if isinstance(place, Box):
        pose = back @ place.placement
        return Region.box(pose[:3, 3].tolist(), place.size.tolist(), pose[:3, :3])
    return Region.mask(place.inside, back @ place.affine)


def route_of(include: Sequence[Place], exclude: Sequence[Place], placement: Array) -> Route:
    """Through all of ``include``, from the smallest; from the whole brain if there is none."""
    passed = sorted((region_of(each, placement) for each in include), key=lambda r: r.volume)
    avoided = [region_of(each, placement) for each in exclude]
    return Route(passed[0] if passed else None, passed[1:], avoided)


def segments_in(state: SceneState) -> list[tuple[vtkMRMLNode, str]]:
    """Each of ``segmentations_in`` with each of its segments' IDs."""
    nodes = segmentations_in(state)
    return [(node, key) for node in nodes for key in node.GetSegmentation().GetSegmentIDs()]


def name_of(node: vtkMRMLNode, segment: str = "") -> str:
    return str((node.GetSegmentation().GetSegment(segment) if segment else node).GetName())


def use_gate(state: SceneState, node: vtkMRMLNode, segment: str, include: bool | None) -> None:
    """As ``set_gate``. A box shows its part by its colour, and is hidden if it has none."""
    set_gate(state, node, segment, include)
    if not segment and node.GetDisplayNode() and node is not state.node("box"):
        node.SetDisplayVisibility(include is not None)
        if include is not None:
            node.GetDisplayNode().SetSelectedColor(*_GATE_COLOURS[include])


def draw_gate(state: SceneState, include: bool) -> None:
    """Let the next two clicks draw a box that includes or excludes."""
    source, box = _source(state), new_box(state.scene)
    box.SetName(unused_name(state.scene, "Tract box"))
    centre_box(box, source)
    use_gate(state, box, "", include)
    start_drawing(box)


def use_point(state: SceneState) -> None:
    """Seed from a point, which is put where the slices meet."""
    middle, point = middle_of(_source(state)), state.node("point")
    if point is None:
        name = unused_name(state.scene, "Tract seed")
        point = state.scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", name)
        point.CreateDefaultDisplayNodes()
        point.SetMaximumNumberOfControlPoints(1)
        display = point.GetDisplayNode()
        display.SetSelectedColor(1.0, 0.85, 0.3)
        display.SetPointLabelsVisibility(False)
        # A cross, since the tracts cover the point itself.
        display.SetGlyphType(display.StarBurst2D)
        display.SetGlyphScale(8.0)
        deselect(point)
        state.set_node("point", point)
    point.RemoveAllControlPoints()
    point.AddControlPointWorld(middle.tolist())
    point.SetDisplayVisibility(True)
    change_choices(state, seed="point")


def _source(state: SceneState) -> vtkMRMLNode:
    if state.source is None:
        raise NSHTError("Choose a scan first, or load the sample.")
    return state.source
