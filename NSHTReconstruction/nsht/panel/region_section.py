"""Step 2: where glyphs are drawn."""

from types import SimpleNamespace

from slicer import vtkMRMLSegmentationNode

from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section
from nsht.panel.toolkit import IN_SLICER, _, chosen, fill, select
from nsht.scene import actions
from nsht.scene.drawing import framing
from nsht.scene.nodes.mrml import nodes_of
from nsht.scene.regions.painting import prepare_painting


class RegionSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        state = self.state
        kinds = [("box", _("Box")), ("segment", _("Segment")), ("slice", _("Whole slice"))]
        fill(ui.regionKind, kinds)
        self.bind_selector(
            ui.boxSelector, lambda: state.node("box"), lambda box: actions.use_box(state, box)
        )
        self.bind_selector(
            ui.segmentationSelector, lambda: state.node("segmentation"), self._choose_segmentation
        )
        dialogs.connect(ui.regionKind.currentIndexChanged, self._choose_kind)
        dialogs.connect(
            ui.segment.currentIndexChanged, lambda: state.change_display(segment=chosen(ui.segment))
        )
        dialogs.connect(ui.placeBox.clicked, lambda: actions.place_box(state))
        dialogs.connect(ui.drawBox.clicked, lambda: actions.draw_box(state))
        dialogs.connect(ui.editSegments.clicked, self._edit_segments)
        dialogs.connect(ui.zoomToRegion.clicked, self._zoom)

    def refresh(self) -> None:
        super().refresh()
        ui, display = self.ui, self.state.choices.display
        has_volume = self.state.source is not None
        ui.placeBox.setEnabled(has_volume)
        ui.drawBox.setEnabled(has_volume)
        ui.editSegments.setEnabled(has_volume)
        ui.zoomToRegion.setEnabled(self.live.viewer.region is not None)
        segments = _segments(self.state.node("segmentation"))
        if self.is_news(display.region, display.segment, segments):
            select(ui.regionKind, display.region)
            ui.boxSelector.setVisible(display.region == "box")
            ui.segmentationSelector.setVisible(display.region == "segment")
            ui.segment.setVisible(display.region == "segment")
            ui.editSegments.setVisible(display.region == "segment" and IN_SLICER)
            fill(ui.segment, segments)
            select(ui.segment, display.segment)

    def _choose_kind(self) -> None:
        kind = chosen(self.ui.regionKind)
        self.state.change_display(region=kind)
        if box := self.state.node("box"):
            box.SetDisplayVisibility(kind == "box")
        found = nodes_of(self.scene, "vtkMRMLSegmentationNode")
        if kind == "segment" and len(found) == 1 and not self.state.node("segmentation"):
            self._choose_segmentation(found[0])

    def _choose_segmentation(self, node: vtkMRMLSegmentationNode | None) -> None:
        self.state.set_node("segmentation", node)
        self.state.change_display(segment=next((key for key, name in _segments(node)), ""))

    def _edit_segments(self) -> None:
        from nsht.panel.slicer_host import open_segment_editor

        open_segment_editor(*prepare_painting(self.state))

    def _zoom(self) -> None:
        if region := self.live.viewer.region:
            whole = self.state.choices.display.region == "slice"
            framing.zoom_to(self.scene, region.corners, 1.02 if whole else 1.3)


def _segments(node: vtkMRMLSegmentationNode | None) -> list[tuple[str, str]]:
    if node is None:
        return []
    segmentation = node.GetSegmentation()
    keys = map(segmentation.GetNthSegmentID, range(segmentation.GetNumberOfSegments()))
    return [(key, segmentation.GetSegment(key).GetName()) for key in keys]
