"""Decides which scans still need work, has it done, and keeps the quality-control page current."""

import os
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from pathlib import Path

from nsht.cohort import derivatives
from nsht.cohort.dataset import find_scans, of_participants
from nsht.cohort.job import Job, Recipe
from nsht.cohort.outcome import Outcome, Status
from nsht.cohort.page import quality_page
from nsht.cohort.runners import Answer, Runner, run_locally
from nsht.errors import NSHTError
from nsht.formats.writing.writer import write_file
from nsht.reconstruction.settings import Settings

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
    announce: Callable[[Outcome, int, int], None] | None = None,
) -> list[Outcome]:
    """Reconstruct the scans that have no result. Returns the outcome of each that was asked for.

    A result of other settings or inputs is replaced only with ``update``, and a current one only
    with ``force``. ``announce`` gets each outcome, how many there have been, and how many in all.
    """
    dataset, output = dataset.resolve(), output.resolve()
    sources = find_scans(dataset)
    chosen = of_participants(sources, participants)
    derivatives.claim_folder(output, dataset, force)
    jobs = {source: Job(source, output, recipe, threads) for source in sources}
    outcomes = {source: _standing(jobs[source]) for source in chosen}
    redone = set(Status) if force else {Status.WAITING, *([Status.OUTDATED] if update else [])}
    due = {source: jobs[source] for source in chosen if outcomes[source].status in redone}
    for job in due.values():
        derivatives.remove_leftovers(job)

    def write_page() -> float:
        # The others are looked at afresh, since a run beside this one may be making them.
        everyone = [outcomes.get(source) or _bystander(job) for source, job in jobs.items()]
        page = quality_page(everyone).encode(errors="backslashreplace")
        write_file(output / derivatives.PAGE, page, force=True)
        return time.monotonic()

    tell = announce or (lambda *_: None)
    settled = [source for source in chosen if source not in due]
    for count, source in enumerate(settled, 1):
        tell(outcomes[source], count, len(chosen))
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


def _concluded(job: Job, answer: Answer) -> Outcome:
    if "error" not in answer:
        return Outcome(job.source, Status.DONE, answer["report"])
    outcome = _failure(job, answer["error"])
    derivatives.record_failure(job, outcome.message)
    return outcome


def _bystander(job: Job) -> Outcome:
    """How a scan stands that was not asked for. What mends another says nothing about it."""
    outcome = _standing(job, ignored=(*job.recipe.reading, "exclude_volumes"))
    if outcome.status is Status.WAITING and (message := derivatives.recorded_failure(job)):
        return Outcome(job.source, Status.FAILED, message=message)
    return outcome


def _standing(job: Job, ignored: Collection[str] = ()) -> Outcome:
    """What an earlier run left for this scan; the ``ignored`` options may differ."""
    try:
        wanted, report = job.fingerprint(), derivatives.saved_report(job)
    except NSHTError as error:
        return _failure(job, str(error))
    if report is None:
        return Outcome(job.source, Status.WAITING)
    saved = report["batch"]["fingerprint"]
    # A setting that a later version adds puts an earlier result out of date only if it is given.
    changed = [
        key
        for key, value in (Settings().to_dict() | saved["options"]).items()
        if key not in ignored and wanted["options"].get(key) != value
    ]
    changed += [
        f"the {role.replace('path', 'image')} file"
        for role in saved["inputs"] | wanted["inputs"]
        if saved["inputs"].get(role) != wanted["inputs"].get(role)
    ]
    if not changed:
        if derivatives.is_whole(job, report):
            return Outcome(job.source, Status.KEPT, report)
        return Outcome(job.source, Status.WAITING)
    message = f"Changed since this result was made: {', '.join(changed)}. Replace it with --update."
    return Outcome(job.source, Status.OUTDATED, report, message)


def _failure(job: Job, message: str) -> Outcome:
    # The page gets passed round, and a folder above the dataset may bear somebody's name.
    for folder in sorted((job.output, job.source.root), key=lambda path: -len(path.parts)):
        message = message.replace(f"{folder}{os.sep}", "")
    for file in job.recipe.files.values():
        message = message.replace(str(file), file.name)
    return Outcome(job.source, Status.FAILED, message=" ".join(message.split()))
