"""Makes a link in Slicer's Help section open the guide."""

from typing import Any

from nsht.panel.guide import show_guide
from nsht.panel.hooks.loading import application_dialogs
from nsht.panel.toolkit import qt


class HelpLink(qt.QObject):  # type: ignore[name-defined]
    """Slicer hands the links there to the desktop, which may have nothing that shows Markdown."""

    def __init__(self, scheme: str, parent: Any) -> None:
        super().__init__()
        self._scheme, self._parent = scheme, parent
        qt.QDesktopServices.setUrlHandler(scheme, self, "follow")

    @qt.Slot("QUrl")
    def follow(self, url: Any) -> None:
        application_dialogs().attempt(lambda: show_guide(self._parent))

    def close(self) -> None:
        qt.QDesktopServices.unsetUrlHandler(self._scheme)
