"""Kept tracts obey the glyphs' rule: named in every view, and never over a stranger.

Slicer draws the models in 3D, so a scene shows them without this module too. Their cuts through
the slices are drawn here.
"""

import itertools
from collections import defaultdict

import numpy as np
from slicer import (
    vtkMRMLAbstractViewNode,
    vtkMRMLDisplayNode,
    vtkMRMLFolderDisplayNode,
    vtkMRMLModelNode,
    vtkMRMLNode,
    vtkMRMLScene,
    vtkMRMLVolumeNode,
)
from vtk.util.numpy_support import vtk_to_numpy

from nsht.errors import NSHTError
from nsht.scene.drawing.overlays import Overlay
from nsht.scene.drawing.views import Overlays
from nsht.scene.nodes.owners import is_accepted, related, strangers_in
from nsht.scene.nodes.slices import anatomy_in
from nsht.scene.nodes.volumes import read_note
from nsht.scene.tracts.kept import COLOURS, kept_in, scan_name, tract_segmentations, tracts_of
from nsht.scene.tracts.strands import Strands, by_direction

# On a display node that was switched off here, and not by the user.
_WITHHELD = "NSHT.withheld"


class KeptDisplay:
    """``strangers`` has, for each kept node whose eye is open, the anatomy that hides it."""

    def __init__(self, scene: vtkMRMLScene, overlays: Overlays) -> None:
        self._scene, self._overlays = scene, overlays
        self.strangers: dict[vtkMRMLModelNode, list[vtkMRMLVolumeNode]] = {}
        self._strands: dict[vtkMRMLModelNode, tuple[object, Strands]] = {}
        self._layers: set[tuple[Overlay, str]] = set()

    def draw(self, source: vtkMRMLVolumeNode | None) -> dict[Overlay, list[str]]:
        """Bring every view up to date. Returns the lines that each must add to its caption."""
        nodes = [node for node in kept_in(self._scene) if node.GetDisplayNode()]
        self._strands = {node: self._strands[node] for node in nodes if node in self._strands}
        self.strangers, layers = {}, set()
        shown: dict[Overlay, list[vtkMRMLModelNode]] = defaultdict(list)
        for node in nodes:
            for overlay in self._allowed_views(node, source):
                shown[overlay].append(node)
                if overlay.view.is_slice:
                    layers.add((overlay, name := f"kept {node.GetID()}"))
                    opacity = node.GetDisplayNode().GetOpacity()
                    self._strands[node][1].show(overlay, name, opacity)
        for overlay, name in self._layers - layers:
            if overlay in self._overlays.values():
                overlay.layer(name).hide()
        self._layers = layers
        self._guard_segments(source)
        return {overlay: _caption(overlay, each) for overlay, each in shown.items()}

    def _guard_segments(self, source: vtkMRMLVolumeNode | None) -> None:
        """A tract's outline on another head would mislead as much as the tract."""
        views = [view for view in self._overlays if view.IsMappedInLayout()]
        for node, whose in tract_segmentations(self._scene).items():
            if display := node.GetDisplayNode():
                strange = whose and any(_strangers(view, whose, source) for view in views)
                _withhold(display, "Visibility", bool(strange))

    def _allowed_views(
        self, node: vtkMRMLModelNode, source: vtkMRMLVolumeNode | None
    ) -> list[Overlay]:
        """Also takes the model out of the 3D views, or puts it back."""
        display = node.GetDisplayNode()
        # Slicer's own cuts could not be withheld from just some of the slice views.
        display.SetVisibility2D(False)
        views = {each: _strangers(view, node, source) for view, each in self._overlays.items()}
        # Also while it is out of sight, since it may come into sight before the next update.
        withheld = any(found for overlay, found in views.items() if not overlay.view.is_slice)
        views = {each: found for each, found in views.items() if _is_wanted(node, each.view.node)}
        self.strangers[node] = list(dict.fromkeys(itertools.chain(*views.values())))
        try:
            if views:
                self._read(node)
        except NSHTError:
            withheld, views = True, {}
        _withhold(display, "Visibility3D", withheld)
        allowed = [overlay for overlay, found in views.items() if not found]
        return [each for each in allowed if each.view.is_slice or display.GetVisibility3D()]

    def _read(self, node: vtkMRMLModelNode) -> None:
        display, mesh, parent = node.GetDisplayNode(), node.GetMesh(), node.GetParentTransformNode()
        own = mesh and mesh.GetPointData().GetArray(COLOURS)
        plain = None if own and display.GetScalarVisibility() else display.GetColor()
        moves = parent and (parent, parent.GetTransformToWorldMTime())
        key = mesh and mesh.GetPoints() and mesh.GetPoints().GetMTime(), moves, plain
        if node not in self._strands or self._strands[node][0] != key:
            tracts = tracts_of(node, in_world=True)
            if plain:
                colours = np.broadcast_to(plain, tracts.points.shape)
            else:
                order = vtk_to_numpy(mesh.GetLines().GetConnectivityArray())
                if not read_note(node, "tracts")["legend"]:
                    # A transform turns the streamlines, and so changes their colours.
                    vtk_to_numpy(own)[order, :3] = np.rint(255 * by_direction(tracts))
                colours = vtk_to_numpy(own)[order, :3] / np.float32(255)
            self._strands[node] = key, Strands(tracts, colours)
            if not plain:
                own.Modified()
                mesh.Modified()


def _strangers(
    view: vtkMRMLAbstractViewNode, node: vtkMRMLNode, source: vtkMRMLVolumeNode | None
) -> list[vtkMRMLVolumeNode]:
    """A view with no anatomy belongs to the panel's scan, or two heads' fibres would mix in it."""
    if source and not anatomy_in(view):
        return [] if is_accepted(source, node) else [source]
    return strangers_in(view, node)


def _withhold(display: vtkMRMLDisplayNode, switch: str, withheld: bool) -> None:
    """Turn a switch off, or back on if it was not the user who turned it off."""
    if withheld and getattr(display, f"Get{switch}")():
        display.SetAttribute(_WITHHELD, "1")
        getattr(display, f"Set{switch}")(False)
    elif not withheld and display.GetAttribute(_WITHHELD):
        display.RemoveAttribute(_WITHHELD)
        getattr(display, f"Set{switch}")(True)


def _is_wanted(node: vtkMRMLModelNode, view: vtkMRMLAbstractViewNode) -> bool:
    display = node.GetDisplayNode()
    eyes = display.GetVisibility() and vtkMRMLFolderDisplayNode.GetHierarchyVisibility(node)
    return bool(eyes and view.IsMappedInLayout() and display.IsDisplayableInView(view.GetID()))


def _caption(overlay: Overlay, nodes: list[vtkMRMLModelNode]) -> list[str]:
    lines, legends = [], []
    for node in nodes:
        note, line = read_note(node, "tracts"), f"Kept tracts of {scan_name(node)}"
        others = [each for each in anatomy_in(overlay.view.node) if not related(each, node)]
        line += f" over {' and '.join(each.GetName() for each in others)}" if others else ""
        lines.append(line + note["caveat"])
        if note["legend"] and node.GetDisplayNode().GetScalarVisibility():
            legends.append(f"{node.GetName()} by {note['legend']}")
    return list(dict.fromkeys(lines + legends))
