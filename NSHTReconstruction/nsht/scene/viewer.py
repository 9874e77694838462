"""Keeps the glyphs in every view in step with the scene."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from slicer import vtkMRMLAbstractViewNode, vtkMRMLNode, vtkMRMLScene

from nsht.scene.drawing.overlays import Overlay, SliceOverlay, View
from nsht.scene.drawing.painter import Painter
from nsht.scene.drawing.twin_views import TwinViews
from nsht.scene.jobs.live_fit import LiveFit, StoredCoefficients
from nsht.scene.nodes.grids import grid_corners
from nsht.scene.nodes.mrml import Observers
from nsht.scene.nodes.placed_field import PlacedField
from nsht.scene.nodes.slices import SLICE_VIEWS, slice_nodes
from nsht.scene.nodes.state import ROLES, Choices, Display, SceneState
from nsht.scene.regions.kinds import Everywhere, Region, box_of, segment_of


@dataclass(frozen=True)
class Status:
    """How far things got: "no scan", "preparing", "hidden", "no region" or "drawn".

    ``strides`` has those of the slice views and of the 3D views: 0 if they show no glyph, and above
    1 if they leave some out.
    """

    stage: str
    strides: tuple[int, int] = (0, 0)


class Viewer:
    """Calls ``changed`` whenever ``update`` is due; ``views`` lists the host's views."""

    def __init__(
        self, scene: vtkMRMLScene, views: Callable[[], list[View]], changed: Callable[[], object]
    ) -> None:
        self.scene, self.state = scene, SceneState(scene)
        self.fitting = LiveFit()
        self.placed: list[PlacedField] = []
        self.region: Region | None = None
        self.overlays: dict[vtkMRMLAbstractViewNode, Overlay] = {}
        self._views, self._changed = views, changed
        self._stored, self._twins = StoredCoefficients(), TwinViews(scene)
        self._segment: tuple[object, Region | None] | None = None
        self._watched: list[vtkMRMLNode | None] = []
        self._of_nodes, self._of_scene = Observers(), Observers()
        for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
            self._of_scene.add(scene, event, changed)

    def update(self) -> Status:
        """Redraw what has changed. On an error, no glyph is left behind."""
        self._follow_views()
        self._watch_nodes()
        self.placed, self.region = [], None
        try:
            return self._draw()
        except Exception:
            self._hide()
            raise

    def close(self) -> None:
        self._of_scene.clear()
        self._of_nodes.clear()
        self._follow_views()
        for overlay in self.overlays.values():
            overlay.remove()
            overlay.view.request_render()
        self.overlays, self.placed, self._watched = {}, [], []
        self.fitting.follow(None)

    def _draw(self) -> Status:
        self.fitting.follow(self.state.node("scan"))
        choices = self.state.check()
        if choices.comparison:
            self._twins.keep_in_step()
        else:
            self._twins.forget()
        self._find_fields(choices)
        if not self.placed:
            return self._hide("preparing" if self.fitting.scan else "no scan")
        self.region = self._find_region(choices.display)
        if not choices.display.visible or not self.region:
            return self._hide("no region" if choices.display.visible else "hidden")
        painter = Painter(self.placed, self.region, choices.display, slice_nodes(self.scene))
        strides = {True: [0], False: [0]}
        for node, overlay in self.overlays.items():
            if not node.IsMappedInLayout():
                overlay.hide()
                continue
            groups = painter.paint(overlay)
            if isinstance(overlay, SliceOverlay):
                overlay.set_caption(painter.caption(node))
            strides[overlay.view.is_slice] += [sites.stride for sites in groups]
        return Status("drawn", (max(strides[True]), max(strides[False])))

    def _find_fields(self, choices: Choices) -> None:
        settings = [choices.settings, *filter(None, [choices.comparison])]
        try:
            self.placed = self._stored.placed(self.state.node("coefficients"))
            self.placed = self.placed or self.fitting.placed(settings, choices.display.kind)
        finally:
            # The summary is what helps to correct a setting that was refused.
            self.fitting.describe(choices.settings.coils)

    def _find_region(self, display: Display) -> Region | None:
        affine, shape = self.placed[0].affine, self.placed[0].field.mask.shape
        if display.region == "slice":
            return Everywhere(grid_corners(affine, shape))
        if display.region == "box":
            box = self.state.node("box")
            return box and box_of(box, float(np.linalg.norm(affine[:3, :3], axis=0).max()))
        key = node, segment = self.state.node("segmentation"), display.segment
        if not self._segment or self._segment[0] != key:
            self._segment = key, node and segment_of(node, segment)
        return self._segment[1]

    def _hide(self, stage: str = "") -> Status:
        for overlay in self.overlays.values():
            overlay.hide()
            if isinstance(overlay, SliceOverlay):
                overlay.set_caption("")
        return Status(stage)

    def _follow_views(self) -> None:
        views = {view.node: view for view in self._views()}
        for node, overlay in list(self.overlays.items()):
            if node not in views or views[node].window is not overlay.view.window:
                self.overlays.pop(node).remove()
        for node, view in views.items():
            if node not in self.overlays:
                self.overlays[node] = (SliceOverlay if view.is_slice else Overlay)(view)

    def _watch_nodes(self) -> None:
        nodes = [
            self.state.parameters,
            self.scene.GetSingletonNode(SLICE_VIEWS[0], "vtkMRMLSliceCompositeNode"),
            *map(self.state.node, ROLES),
            *self.overlays,
        ]
        if nodes != self._watched:
            self._of_nodes.clear()
            self._watched, self._segment = nodes, None
            for node in filter(None, nodes):
                self._of_nodes.add(node, "AnyEvent", partial(self._on_node_event, node))

    def _on_node_event(self, node: vtkMRMLNode) -> None:
        overlay = self.overlays.get(node)
        # At once, or a frame drawn before the next update would show glyphs off their voxels.
        if isinstance(overlay, SliceOverlay):
            overlay.aim()
        if node.IsA("vtkMRMLSegmentationNode"):
            self._segment = None
        self._changed()
