"""An overlay for each of the host's views."""

from collections.abc import Callable

from slicer import vtkMRMLAbstractViewNode

from nsht.scene.drawing.lettering import Caption
from nsht.scene.drawing.overlays import Overlay, SliceOverlay, View


class Overlays(dict[vtkMRMLAbstractViewNode, Overlay]):
    """By view node. ``views`` lists the host's views as they are now."""

    def __init__(self, views: Callable[[], list[View]]) -> None:
        self._views = views

    def follow_views(self) -> None:
        views = {view.node: view for view in self._views()}
        for node, overlay in list(self.items()):
            if node not in views or views[node].window is not overlay.view.window:
                self.pop(node).remove()
        for node, view in views.items():
            if node not in self:
                self[node] = (SliceOverlay if view.is_slice else Overlay)(view)

    def blank(self) -> None:
        for overlay in self.values():
            overlay.hide()
            overlay.lettering.show(Caption())

    def close(self) -> None:
        self.follow_views()
        while self:
            _, overlay = self.popitem()
            overlay.remove()
            overlay.view.request_render()
