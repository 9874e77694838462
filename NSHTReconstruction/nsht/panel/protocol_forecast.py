"""The table of forecasts in the Protocol section, filled in the background."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from nsht.errors import CancelledError, NSHTError
from nsht.panel.dialogs import describe
from nsht.panel.live import idle_timer, retire
from nsht.panel.protocol_figures import fill_table
from nsht.protocols.protocol import Protocol
from nsht.scene.jobs.tasks import Task, Tasks
from nsht.validation.forecast import LABELS, Forecast, forecast, forecast_cells
from nsht.work import Work

# Long enough that stepping through a spin box starts no simulation on the way.
_PAUSE_MS = 250
_MOST_REMEMBERED = 64
_Key = tuple[bytes, bytes, float]


class ForecastTable:
    """A cell shows the forecast of the protocol above it, or dots: never an earlier one's."""

    def __init__(self, table: Any, tasks: Tasks) -> None:
        self._table, self._tasks = table, tasks
        self._known: dict[_Key, Forecast | str] = {}
        self._columns: list[tuple[_Key, Protocol]] = []
        self._titles: Sequence[str] = ()
        self._task: Task[Forecast | str] | None = None
        self._timer = idle_timer(self._start, _PAUSE_MS)

    @property
    def busy(self) -> bool:
        return any(key not in self._known for key, _ in self._columns)

    def show(self, protocols: Sequence[Protocol], titles: Sequence[str], snr: float) -> None:
        self._stop()
        if len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
        self._titles = titles
        self._columns = [
            ((each.gradients.bvals.tobytes(), each.gradients.directions.tobytes(), snr), each)
            for each in protocols
        ]
        self._fill()
        self._timer.start()

    def close(self) -> None:
        self._stop()
        retire(self._timer)

    def _stop(self) -> None:
        if self._task:
            self._task.cancel()

    def _start(self) -> None:
        for key, protocol in self._columns:
            if key not in self._known:
                work = partial(_forecast_or_fault, protocol, key[2])
                self._task = self._tasks.start("", work, partial(self._finish, key))
                return

    def _finish(self, key: _Key, answer: Forecast | str) -> None:
        self._known[key] = answer
        self._fill()
        self._start()

    def _fill(self) -> None:
        answers = [self._known.get(key) for key, _ in self._columns]
        columns = [
            forecast_cells(each) if isinstance(each, Forecast) else ["-" if each else "…"] * 2
            for each in answers
        ]
        fill_table(self._table, LABELS, self._titles, columns)
        for column, answer in enumerate(answers):
            if isinstance(answer, str):
                self._table.item(0, column).setToolTip(answer)


def _forecast_or_fault(protocol: Protocol, snr: float, work: Work) -> Forecast | str:
    """Nobody asked for it with a click, so a failure is not worth a dialog."""
    try:
        return forecast(protocol, snr, work)
    except CancelledError:
        raise
    except (NSHTError, MemoryError) as error:
        return describe(error)
