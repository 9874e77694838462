"""Keeps the glyphs in every view in step with the scene."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import cast

from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLVolumeNode

from nsht.bases.conventions import voxel_sides
from nsht.scene.drawing.captions import caption_of, doubt_about, withheld_caption
from nsht.scene.drawing.lettering import Caption
from nsht.scene.drawing.overlays import Overlay, SliceOverlay, View
from nsht.scene.drawing.painter import Painter
from nsht.scene.drawing.twin_views import TwinViews
from nsht.scene.drawing.views import Overlays
from nsht.scene.jobs.live_fit import LiveFit, StoredCoefficients
from nsht.scene.jobs.tasks import Tasks
from nsht.scene.nodes.entry import DataEntry
from nsht.scene.nodes.followers import Followers
from nsht.scene.nodes.grids import grid_corners
from nsht.scene.nodes.mrml import Observers, nodes_of
from nsht.scene.nodes.owners import strangers_in
from nsht.scene.nodes.placed_field import PlacedField
from nsht.scene.nodes.slices import slice_nodes
from nsht.scene.nodes.state import ROLES, Choices, Display, SceneState
from nsht.scene.nodes.upgrade import upgrade_scene
from nsht.scene.regions.kinds import Everywhere, Region, box_of, segment_of
from nsht.scene.regions.sites import Sites
from nsht.scene.tracts.following import FollowingTracts
from nsht.scene.tracts.kept import kept_in
from nsht.scene.tracts.kept_display import KeptDisplay


@dataclass(frozen=True)
class Status:
    """How far things got: "no scan", "preparing", "hidden", "no region", "updating" or "drawn".

    Attributes:
        strides: Those of the slice views and of the 3D views: 0 if they show no glyph, and above
            1 if they leave some out.
        strangers: Volumes in the views over which nothing is drawn, as they may be another head.
    """

    stage: str
    strides: tuple[int, int] = (0, 0)
    strangers: tuple[vtkMRMLVolumeNode, ...] = ()


class Viewer:
    """Calls ``changed`` whenever ``update`` is due; ``views`` lists the host's views.

    Attributes:
        placed: The field of each row of views, or none.
        tracts, kept: They draw in layers of their own, which are hidden with the glyphs when they
            would mislead, and they add to the caption.
    """

    def __init__(
        self, scene: vtkMRMLScene, views: Callable[[], list[View]], changed: Callable[[], object]
    ) -> None:
        self.scene, self.state = scene, SceneState(scene)
        self.tasks = Tasks(scene, changed)
        self.fitting = LiveFit(self.tasks)
        self.overlays = Overlays(views)
        self.placed: list[PlacedField] = []
        self.region: Region | None = None
        self.tracts = FollowingTracts(self.state, self.fitting, self.tasks)
        self.kept = KeptDisplay(scene, self.overlays)
        self._changed, self._entry = changed, DataEntry(self.state, "glyphs")
        self._stored, self._twins = StoredCoefficients(), TwinViews(scene)
        self._followers = Followers(scene)
        self._source: vtkMRMLVolumeNode | None = None
        self._painter: Painter | None = None
        self._segment: tuple[object, Region | None] | None = None
        self._watched: list[vtkMRMLNode | None] = []
        self._of_nodes, self._of_scene = Observers(), Observers()
        for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
            self._of_scene.add(scene, event, changed)
        # At once, or what a script shows next would pass for what the scene was saved with.
        self._of_scene.add(scene, scene.EndBatchProcessEvent, partial(upgrade_scene, self.state))
        self._of_scene.add(scene, scene.StartCloseEvent, self.tasks.cancel_all)
        for event in (scene.StartCloseEvent, scene.StartImportEvent):
            self._of_scene.add(scene, event, partial(self._follow_source, None))

    def update(self) -> Status:
        """Redraw what has changed. On an error, no glyph is left behind."""
        self.overlays.follow_views()
        self._followers.keep_in_step()
        self.placed, self.region, self._painter = [], None, None
        try:
            return self._draw(self._read_choices())
        except Exception:
            self.overlays.blank()
            self.tracts.forget()
            raise
        finally:
            self._add_kept()
            self._watch_nodes()

    def close(self) -> None:
        self._of_scene.clear()
        self._of_nodes.clear()
        self.overlays.close()
        self.placed, self._watched, self._painter = [], [], None
        self.tracts.forget()
        self.fitting.follow(None)
        self.tasks.close()

    def _read_choices(self) -> Choices:
        upgrade_scene(self.state)
        self._follow_source(self.state.source)
        self.fitting.follow(self.state.node("scan"))
        display = self.state.check().display
        visible, opacity = self._entry.follow(display.visible, display.opacity)
        if (visible, opacity) != (display.visible, display.opacity):
            self.state.change_display(visible=visible, opacity=opacity)
        return self.state.choices

    def _draw(self, choices: Choices) -> Status:
        if choices.comparison:
            self._twins.keep_in_step()
        else:
            self._twins.forget()
        self._find_fields(choices)
        source, display = self._source, choices.display
        self.tracts.follow(source, self.placed)
        if source is None or not self.placed:
            self.overlays.blank()
            return Status("preparing" if source else "no scan")
        self.region, painter = self._find_region(display), None
        stage = "no region" if display.visible else "hidden"
        if self.region and display.visible:
            outline = self.state.node("box" if display.region == "box" else "segmentation")
            outlined = bool(outline and outline.GetDisplayVisibility())
            painter = Painter(self.placed, self.region, display, slice_nodes(self.scene), outlined)
            stage = "updating" if self.fitting.outdated else "drawn"
        wanted = painter or self.tracts.answer
        strides, strangers = {True: [0], False: [0]}, []
        for node, overlay in self.overlays.items():
            found = strangers_in(node, source) if node.IsMappedInLayout() else []
            if found or not node.IsMappedInLayout():
                overlay.hide()
                overlay.lettering.show(withheld_caption(source, found) if wanted else Caption())
                strangers += found
            elif (groups := self._paint(overlay, painter, source)) is None:
                stage = "updating"
            else:
                strides[overlay.view.is_slice] += [sites.stride for sites in groups]
        self._painter = painter
        most = max(strides[True]), max(strides[False])
        return Status(stage, most, tuple(dict.fromkeys(strangers)))

    def _paint(
        self, overlay: Overlay, painter: Painter | None, source: vtkMRMLVolumeNode
    ) -> list[Sites] | None:
        """One view in which fibres are allowed. None if it needs another update."""
        node, groups = overlay.view.node, cast(list[Sites] | None, [])
        if isinstance(overlay, SliceOverlay) and overlay.has_moved():
            overlay.hide()
        if painter and self._entry.shows_in(node):
            groups = painter.paint(overlay)
        else:
            overlay.hide_glyphs()
        if groups is None:
            self._changed()
        outdated = groups is None or self.fitting.outdated
        overlay.glyphs.set_outdated(outdated)
        self.tracts.draw(overlay)
        waiting = "Updating..." if outdated else doubt_about(self.fitting, source)
        caption = caption_of(
            node, source, self.placed, waiting, self.state.choices.display.colour_key
        )
        overlay.lettering.show(Caption() if overlay.is_empty and groups is not None else caption)
        return groups

    def _add_kept(self) -> None:
        """Kept tracts have scans of their own, so they come after any hiding for the source."""
        if self.scene.IsBatchProcessing():
            return
        kept = self.kept.draw(self.state.source)
        for overlay in self.overlays.values():
            overlay.lettering.append(self.tracts.caption(overlay) + kept.get(overlay, []))

    def _find_fields(self, choices: Choices) -> None:
        try:
            self.placed = self._stored.placed(self.state.node("coefficients"))
            self.placed = self.placed or self.fitting.placed(choices.rows, choices.display.kind)
        finally:
            # The summary is what helps to correct a setting that was refused.
            self.fitting.describe(choices.settings)

    def _find_region(self, display: Display) -> Region | None:
        affine, shape = self.placed[0].affine, self.placed[0].field.mask.shape
        if display.region == "slice":
            return Everywhere(grid_corners(affine, shape))
        if display.region == "box":
            box = self.state.node("box")
            return box and box_of(box, float(voxel_sides(affine).max()))
        key = node, segment = self.state.node("segmentation"), display.segment
        if not self._segment or self._segment[0] != key:
            self._segment = key, node and segment_of(node, segment)
        return self._segment[1]

    def _follow_source(self, source: vtkMRMLVolumeNode | None) -> None:
        if source is not self._source:
            self._source, self._painter, self.placed = source, None, []
            self.tracts.forget()
            self.overlays.blank()

    def _watch_nodes(self) -> None:
        nodes = [
            self.state.parameters,
            *nodes_of(self.scene, "vtkMRMLSliceCompositeNode"),
            *nodes_of(self.scene, "vtkMRMLVolumeRenderingDisplayNode"),
            *map(self.state.node, ROLES),
            *self.overlays,
            *self.tracts.watched,
            *kept_in(self.scene),
            *self._followers.scans,
        ]
        if nodes != self._watched:
            self._of_nodes.clear()
            self._watched, self._segment = nodes, None
            for node in filter(None, nodes):
                self._of_nodes.add(node, "AnyEvent", partial(self._on_node_event, node))

    def _on_node_event(self, node: vtkMRMLNode) -> None:
        """A frame may be drawn before the next update, so what would mislead goes at once."""
        self._changed()
        overlay, source = self.overlays.get(node), self._source
        if isinstance(overlay, SliceOverlay):
            overlay.aim()
            if overlay.has_moved():
                self._repaint(overlay)
                self._add_kept()
        elif node.IsA("vtkMRMLSliceCompositeNode") or node.IsA("vtkMRMLDisplayNode"):
            for view, each in self.overlays.items():
                if source and not each.is_empty and strangers_in(view, source):
                    each.hide()
            self._add_kept()
        elif node is self.state.parameters and self.state.source is not source:
            self._follow_source(None)
        elif node.IsA("vtkMRMLSegmentationNode"):
            self._segment = None

    def _repaint(self, overlay: SliceOverlay) -> None:
        """Merely hiding the last slice's glyphs would flicker as the user scrolls."""
        was_empty = overlay.is_empty
        overlay.hide()
        shown = self._source and self.placed and not strangers_in(overlay.view.node, self._source)
        if shown and not was_empty:
            # The update that follows reports any fault.
            with suppress(Exception):
                self._paint(overlay, self._painter, self._source)
