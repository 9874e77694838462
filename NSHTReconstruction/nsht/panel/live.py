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
    """After each update, ``status`` or ``problem`` says what came of it and ``listeners`` run.

    Attributes:
        tasks: Where background work is started.
        progress_listeners: Run many times a second while there is such work, and as it ends.
    """

    def __init__(self, scene: vtkMRMLScene, views: Callable[[], list[View]]) -> None:
        self.status, self.problem = Status("no scan"), ""
        self.listeners: list[Callable[[], None]] = []
        self.progress_listeners: list[Callable[[], None]] = []
        self._timer, self._lender = idle_timer(self.update), idle_timer(self._lend_time)
        self.viewer = Viewer(scene, views, self.schedule)
        self.state, self.tasks = self.viewer.state, self.viewer.tasks
        self.schedule()

    @property
    def busy(self) -> bool:
        return bool(self._timer.isActive()) or self.tasks.busy

    def schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()
        if self.tasks.busy and not self._lender.isActive():
            self._lender.start()

    def update(self) -> None:
        self._timer.stop()
        # A scene that is being loaded or closed is only half there; its end brings another update.
        if self.viewer.scene.IsBatchProcessing():
            return
        try:
            self.status, self.problem = self.viewer.update(), ""
        except Exception as error:
            self.status, self.problem = Status("no scan"), describe(error)
        for listener in (*self.listeners, *self.progress_listeners):
            listener()

    def settle(self) -> None:
        """Wait until all work has ended, and the glyphs show the scene as it is now."""
        self.update()
        while self.busy and not self.viewer.scene.IsBatchProcessing():
            if self._timer.isActive():
                self.update()
            self.tasks.poll()

    def close(self) -> None:
        self.listeners.clear()
        self.progress_listeners.clear()
        self.viewer.close()
        retire(self._timer)
        retire(self._lender)

    def _lend_time(self) -> None:
        """Slicer lets no other thread run while it idles."""
        if self.tasks.busy:
            self._lender.start()
            self.tasks.poll()
            for listener in self.progress_listeners:
                listener()
