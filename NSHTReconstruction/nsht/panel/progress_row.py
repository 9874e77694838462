"""Shows one topic's background work, with its progress and Cancel."""

from collections.abc import Callable
from typing import Any

from nsht.panel.live import LiveGlyphs
from nsht.panel.toolkit import _, qt


class ProgressRow:
    """Adds itself to the layout of ``holder``, and takes no room while there is no such work.

    ``on_cancel`` is called in place of cancelling the task.
    """

    def __init__(
        self,
        holder: Any,
        live: LiveGlyphs,
        topic: str,
        on_cancel: Callable[[], object] | None = None,
    ) -> None:
        self._live, self._topic, self._on_cancel = live, topic, on_cancel
        self.widget = qt.QWidget(holder)
        self.label, self.bar = qt.QLabel(self.widget), qt.QProgressBar(self.widget)
        self.cancel = qt.QPushButton(_("Cancel"), self.widget)
        self.label.setTextFormat(qt.Qt.PlainText)
        self.label.setSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Preferred)
        grid = qt.QGridLayout(self.widget)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.label, 0, 0, 1, 2)
        grid.addWidget(self.bar, 1, 0)
        grid.addWidget(self.cancel, 1, 1)
        holder.layout().addWidget(self.widget)
        self.cancel.clicked.connect(lambda: self._cancel())
        self._shown: object = ()
        live.progress_listeners.append(self._show)
        self._show()

    def cleanup(self) -> None:
        if self._show in self._live.progress_listeners:
            self._live.progress_listeners.remove(self._show)

    def _show(self) -> None:
        task = self._live.tasks.shown(self._topic)
        percent = None if not task or task.progress is None else round(100 * task.progress)
        facts = task and (task.label, task.stoppable, percent)
        if facts == self._shown:
            return
        self._shown = facts
        self.widget.setVisible(task is not None)
        # A bar without a range moves by itself.
        self.bar.setRange(0, 0 if task and percent is None else 100)
        self.bar.setValue(percent or 0)
        if task:
            self.label.setText(f"{task.label}…")
            self.cancel.setVisible(task.stoppable)

    def _cancel(self) -> None:
        if task := self._live.tasks.shown(self._topic):
            (self._on_cancel or task.cancel)()
            self._live.schedule()
