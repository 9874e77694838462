"""Drives the viewer from Qt's event loop, with or without a panel."""

from collections.abc import Callable
from typing import Any

from slicer import vtkMRMLScene

from nsht.panel.dialogs import describe
from nsht.panel.toolkit import qt
from nsht.scene.drawing.overlays import View
from nsht.scene.viewer import Status, Viewer


def idle_timer(action: Callable[[], object], milliseconds: int = 0) -> Any:
    """A timer that, once started, calls ``action`` a single time however often it is restarted."""
    timer = qt.QTimer()
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(action)
    return timer


def retire(timer: Any) -> None:
    """Its connection would otherwise keep the timer's owner alive."""
    timer.stop()
    timer.timeout.disconnect()


class LiveGlyphs:
    """After each update, ``status`` or ``problem`` says what came of it and ``listeners`` run."""

    def __init__(self, scene: vtkMRMLScene, views: Callable[[], list[View]]) -> None:
        self.status, self.problem = Status("no scan"), ""
        self.listeners: list[Callable[[], None]] = []
        self._timer = idle_timer(self.update)
        self.viewer = Viewer(scene, views, self.schedule)
        self.state = self.viewer.state
        self.schedule()

    def schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def update(self) -> None:
        self._timer.stop()
        # A scene that is being loaded or closed is only half there; its end brings another update.
        if self.viewer.scene.IsBatchProcessing():
            return
        try:
            self.status, self.problem = self.viewer.update(), ""
        except Exception as error:
            self.status, self.problem = Status("no scan"), describe(error)
        # Each update lends the workers time; between updates, Slicer lets no other thread run.
        if self.viewer.fitting.busy:
            self.schedule()
        for listener in self.listeners:
            listener()

    def settle(self) -> None:
        """Wait until the glyphs show the scene as it is now."""
        self.update()
        while self._timer.isActive():
            self.update()

    def close(self) -> None:
        self.listeners.clear()
        self.viewer.close()
        retire(self._timer)
