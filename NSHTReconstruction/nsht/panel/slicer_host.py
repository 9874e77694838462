"""The Slicer application's views, and the glyphs that the panel and the console share."""

from functools import cache

import slicer
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLSegmentationNode

from nsht.panel.live import LiveGlyphs
from nsht.scene.drawing.overlays import View

_NARROWEST_VIEW = 200


def slicer_views() -> list[View]:
    layout = slicer.app.layoutManager()
    if layout is None:
        return []
    slices = [layout.sliceWidget(name) for name in layout.sliceViewNames()]
    spaces = [layout.threeDWidget(n) for n in range(layout.threeDViewCount)]
    pairs = [(widget.mrmlSliceNode(), widget.sliceView()) for widget in slices]
    pairs += [(widget.mrmlViewNode(), widget.threeDView()) for widget in spaces]
    return [View(node, view.renderWindow(), view.scheduleRender) for node, view in pairs if node]


def open_segment_editor(
    segmentation: vtkMRMLSegmentationNode, segment: str, volume: vtkMRMLScalarVolumeNode
) -> None:
    """Go there with the brush in hand."""
    slicer.util.selectModule("SegmentEditor")
    editor = slicer.util.getModuleWidget("SegmentEditor").editor
    editor.setSegmentationNode(segmentation)
    editor.setSourceVolumeNode(volume)
    editor.setCurrentSegmentID(segment)
    editor.setActiveEffectByName("Paint")


def _let_views_shrink(arrangement: int = 0) -> None:
    """Three slice views abreast would push the window off a small screen."""
    layout = slicer.app.layoutManager()
    if layout.layout == slicer.vtkMRMLLayoutNode.SlicerLayoutThreeOverThreeView:
        for name in layout.sliceViewNames():
            layout.sliceWidget(name).setMinimumWidth(_NARROWEST_VIEW)


@cache
def shared_glyphs() -> LiveGlyphs:
    if layout := slicer.app.layoutManager():
        layout.layoutChanged.connect(_let_views_shrink)
        _let_views_shrink()
    return LiveGlyphs(slicer.mrmlScene, slicer_views)


def close_shared_glyphs() -> None:
    if shared_glyphs.cache_info().currsize:
        if layout := slicer.app.layoutManager():
            layout.layoutChanged.disconnect(_let_views_shrink)
        shared_glyphs().close()
        shared_glyphs.cache_clear()
