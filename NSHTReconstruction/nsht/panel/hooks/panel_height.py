"""Keeps the panel as tall as its wrapped text needs."""

from typing import Any

from nsht.panel.toolkit import qt


class HeightKeeper(qt.QObject):  # type: ignore[name-defined]
    """States the height that ``widget`` needs at its width as its minimum.

    Once a module has been left and entered again, Slicer's scroll area goes on using the first
    height that it was told for each width. It still heeds a minimum, without which a section that
    unfolds would be squeezed until its controls overlap.
    """

    def __init__(self, widget: Any) -> None:
        super().__init__(widget)
        widget.installEventFilter(self)

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if event.type() in (qt.QEvent.LayoutRequest, qt.QEvent.Resize):
            widget.setMinimumHeight(max(widget.heightForWidth(widget.width), 0))
        return False
