"""The search for streamlines, for a route that keeps changing."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

from nsht.arrays import Array
from nsht.errors import CancelledError, NSHTError
from nsht.scene.jobs.tasks import Latest, Task, Tasks
from nsht.scene.tracts.origins import Origin
from nsht.scene.tracts.places import Place, identity, route_of
from nsht.scene.tracts.strands import by_value, legend_of
from nsht.tracts.rules import Rules
from nsht.tracts.search import tract_batches
from nsht.tracts.streamlines import Tracts
from nsht.work import Work

TOPIC = "tracts"
# How long a step of a drag may search, once its first batch is in.
_GLANCE_SECONDS = 0.07


@dataclass(frozen=True, eq=False)
class Question:
    """``placement`` puts the origin in the world, where the places are."""

    origin: Origin
    placement: Array
    include: list[Place]
    exclude: list[Place]
    rules: Rules
    colouring: str

    @property
    def key(self) -> object:
        places = [list(map(identity, each)) for each in (self.include, self.exclude)]
        return self.origin, self.placement.tobytes(), places, self.rules, self.colouring


@dataclass(frozen=True, eq=False)
class Answer:
    """What was found, in the origin's own space.

    Attributes:
        colours, legend: Of a map; None and "" for colours by direction.
        message: Why there are none, or fewer than were asked for.
        final: Whether the search ran to its end.
    """

    question: Question
    tracts: Tracts | None = None
    colours: Array | None = field(default=None, repr=False)
    legend: str = ""
    message: str = ""
    final: bool = True


def search(question: Question, work: Work) -> Answer:
    """If it is cancelled, with the streamlines so far."""
    origin, name, batches, final = question.origin, question.colouring, [], False
    try:
        with suppress(CancelledError):
            route = route_of(question.include, question.exclude, question.placement)
            for batch in tract_batches(origin.tracer, route, question.rules, work):
                batches.append(batch)
            final = True
    except NSHTError as error:
        return Answer(question, message=str(error))
    if not batches:
        return Answer(question, final=False)
    tracts, colours, legend = Tracts.joined(batches), None, ""
    if name in origin.maps:
        colours = by_value(origin.along(tracts, name), origin.top(name))
        legend = legend_of(name, origin.top(name))
    return Answer(question, tracts, colours, legend, " ".join(tracts.warnings), final)


class _Glance(threading.Event):
    """Ends a search once it has had both a batch and a moment."""

    def __init__(self) -> None:
        super().__init__()
        self._end = time.perf_counter() + _GLANCE_SECONDS

    def is_set(self) -> bool:
        return super().is_set() and time.perf_counter() > self._end


def _glance(question: Question) -> Answer:
    soon = _Glance()
    return search(question, Work(progress=lambda done: soon.set(), cancel=soon))


class Search:
    """A glance answers each step of a drag. If that finds too few, a full search follows.

    Attributes:
        busy: Whether a better answer is on its way.
    """

    def __init__(self, tasks: Tasks) -> None:
        self._tasks, self.busy = tasks, False
        self._glances: Latest[Answer] = Latest(tasks)
        self._full: tuple[object, Task[Answer]] | None = None
        self._fitting: tuple[object, Task[None]] | None = None

    @property
    def behind(self) -> bool:
        return self._glances.busy

    def ask(self, question: Question, *, fit_ahead: bool) -> Answer | None:
        """The best answer so far; while ``busy`` it may be to an earlier question.

        With ``fit_ahead`` the rest of the brain is then fitted, so that no drag waits for it.
        """
        key, way = question.key, (question.origin, question.rules.algorithm)
        self._drop(key, way)
        answer = self._glances.ask(key, lambda: _glance(question))
        self.busy = self._glances.busy
        if answer is None or self.busy:
            return answer
        if not answer.final:
            self._full = self._full or (
                key,
                self._tasks.start("Searching", lambda work: search(question, work), topic=TOPIC),
            )
            task = self._full[1]
            self.busy = not task.wait()
            answer = answer if self.busy or task.cancelled else task.result()
        if fit_ahead and answer.final and answer.tracts and not self._fitting:
            tracer, rules = question.origin.tracer, question.rules
            label = "Fitting the rest of the brain"
            self._fitting = (
                way,
                self._tasks.start(label, lambda work: tracer.prepare(rules, work), topic=TOPIC),
            )
        return answer

    def stop(self) -> None:
        self._drop(None, None)
        self.busy = False

    def _drop(self, key: object, way: object) -> None:
        if self._full and self._full[0] != key:
            self._full[1].cancel()
            self._full = None
        if self._fitting and self._fitting[0] != way:
            self._fitting[1].cancel()
            self._fitting = None
