"""What every part of the panel is made of."""

import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from slicer import vtkMRMLNode

from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs
from nsht.panel.progress_row import ProgressRow
from nsht.panel.toolkit import load_form, silenced


class Section:
    """Widgets write to the scene's state, and ``refresh`` shows that state: never each other."""

    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        self.ui, self.live, self.dialogs = ui, live, dialogs
        self.state, self.scene = live.state, live.state.scene
        self._selectors: list[tuple[Any, Callable[[], vtkMRMLNode | None]]] = []
        self._shown: object = None
        self._rows: list[ProgressRow] = []

    def refresh(self) -> None:
        """Called after every update of the glyphs."""
        for selector, current in self._selectors:
            if selector.currentNode() is not current():
                with silenced(selector):
                    selector.setCurrentNode(current())

    def cleanup(self) -> None:
        for row in self._rows:
            row.cleanup()
        for selector, _ in self._selectors:
            with silenced(selector):
                selector.setMRMLScene(None)

    def bind_selector(
        self,
        selector: Any,
        current: Callable[[], vtkMRMLNode | None],
        choose: Callable[[vtkMRMLNode | None], object],
    ) -> None:
        selector.setMRMLScene(self.scene)
        self._selectors.append((selector, current))
        # Not currentNodeChanged, which also fires by itself as nodes come and go.
        self.dialogs.connect(selector.nodeActivated, lambda: choose(selector.currentNode()))

    def add_progress(
        self, holder: Any, topic: str, on_cancel: Callable[[], object] | None = None
    ) -> ProgressRow:
        self._rows.append(ProgressRow(holder, self.live, topic, on_cancel))
        return self._rows[-1]

    def is_news(self, *facts: object) -> bool:
        """Whether these differ from last time. Rewriting a field would disturb typing in it."""
        changed, self._shown = facts != self._shown, facts
        return changed


def add_form(ui: SimpleNamespace, name: str, before: Any) -> None:
    """Put another form above a widget of the panel, and its widgets among those of ``ui``."""
    form, layout = vars(load_form(name)), ui.root.layout()
    layout.insertWidget(layout.indexOf(before), root := form.pop("root"))
    vars(ui).update(form, **{root.property("objectName"): root})


def file_name(name: str) -> str:
    """A node's name without what a file system would refuse."""
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name)


def show_text(label: Any, text: str) -> None:
    """A label that takes no room while it is empty."""
    label.setText(text)
    label.setVisible(bool(text))


def show_value(widget: Any, name: str, value: object) -> None:
    with silenced(widget):
        widget.setProperty(name, value)
