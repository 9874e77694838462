"""Decides which scans still need work, has it done, and keeps the quality-control page current."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from nsht.cohort import derivatives, folder
from nsht.cohort.dataset import find_scans, of_participants
from nsht.cohort.job import Job, Recipe
from nsht.cohort.outcome import Outcome, Status
from nsht.cohort.runners import Answer, Runner, run_locally
from nsht.cohort.standing import bystander, failure, standing

_PAGE_SECONDS = 10


def run_batch(
    dataset: Path,
    output: Path,
    recipe: Recipe,
    *,
    participants: Sequence[str] = (),
    runner: Runner = run_locally,
    threads: int = 1,
    update: bool = False,
    force: bool = False,
    only_page: bool = False,
    announce: Callable[[Outcome, int, int], None] | None = None,
) -> list[Outcome]:
    """Reconstruct the scans that have no result. Returns the outcome of each that was asked for.

    A result of other settings, inputs or defaults is replaced only with ``update``, and a current
    one only with ``force``. With ``only_page`` no scan is run. ``announce`` gets each outcome, how
    many there have been, and how many in all.
    """
    dataset, output = dataset.resolve(), output.resolve()
    sources = find_scans(dataset)
    chosen = of_participants(sources, participants)
    jobs = {source: Job(source, output, recipe, threads) for source in sources}
    tell = announce or (lambda *_: None)
    with folder.claimed(output, dataset, force):
        for job in jobs.values():
            derivatives.tidy(job)
        asked = set() if only_page else set(chosen)
        outcomes = {s: (standing if s in asked else bystander)(job) for s, job in jobs.items()}
        due = {s: jobs[s] for s in chosen if s in asked and _is_due(outcomes[s], update, force)}
        settled = [source for source in chosen if source not in due]
        for count, source in enumerate(settled, 1):
            tell(outcomes[source], count, len(chosen))

        def write_page() -> float:
            folder.write_page(output, list(outcomes.values()))
            return time.monotonic()

        written = write_page()
        try:
            with closing(runner(list(due.values()))) as answers:
                for count, (job, answer) in enumerate(answers, len(settled) + 1):
                    outcomes[job.source] = _concluded(job, answer)
                    tell(outcomes[job.source], count, len(chosen))
                    if time.monotonic() - written > _PAGE_SECONDS:
                        written = write_page()
        finally:
            write_page()
    return [outcomes[source] for source in chosen]


def _is_due(outcome: Outcome, update: bool, force: bool) -> bool:
    if outcome.status in (Status.WAITING, Status.SKIPPED):
        return outcome.status is Status.WAITING
    # A result with a message is one that today's run would not give.
    return force or (update and bool(outcome.report and outcome.message))


def _concluded(job: Job, answer: Answer) -> Outcome:
    if "error" not in answer:
        return Outcome(job.source, Status.DONE, answer["report"])
    outcome = failure(job, answer["error"])
    derivatives.record_failure(job, outcome.message)
    return outcome
