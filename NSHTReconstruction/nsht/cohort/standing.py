"""How a scan stands, going by what earlier runs left."""

import json
import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from nsht.cohort import derivatives
from nsht.cohort.fingerprint import changes, fingerprint_of, is_of_this_revision
from nsht.cohort.job import Job
from nsht.cohort.names import report_path
from nsht.cohort.outcome import Outcome, Status
from nsht.cohort.page import quality_page
from nsht.cohort.references import is_reference
from nsht.errors import NSHTError
from nsht.formats.reports import Report, entry, read_record, read_report
from nsht.formats.text import MOST_TEXT_BYTES
from nsht.formats.writing.stamps import first_bytes
from nsht.messages import Message, Remedy
from nsht.reconstruction.result import FORMAT_VERSION

_SIGNS_OF_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)
# The page compares scans with each other only when it has a few.
_COPIES_TO_COMPARE = 3
_UPDATE = (Remedy("update", True), " to replace it.")


def standing(job: Job, ignored: Collection[str] = ()) -> Outcome:
    """Of a scan that was asked for; the ``ignored`` options may differ from its result's."""
    if is_reference(job.source, job.recipe.reading.get("baseline_below")):
        return Outcome(job.source, Status.SKIPPED, message="It has baselines only.")
    try:
        return _from_its_report(job, ignored)
    except NSHTError as error:
        return failure(job, str(error))


def bystander(job: Job) -> Outcome:
    """Of a scan that was not asked for. What mends another says nothing about it."""
    outcome = standing(job, ignored=(*job.recipe.reading, "exclude_volumes"))
    if outcome.status is Status.WAITING and (message := derivatives.recorded_failure(job)):
        return Outcome(job.source, Status.FAILED, message=message)
    return outcome


def failure(job: Job, message: str) -> Outcome:
    # The page gets passed round, and a folder above the dataset may bear somebody's name.
    folders = (job.output, job.source.root, *filter(Path.is_dir, job.recipe.files.values()))
    for folder in sorted(folders, key=lambda path: -len(path.parts)):
        message = message.replace(f"{folder}{os.sep}", "")
    for file in job.recipe.files.values():
        message = message.replace(str(file), file.name)
    return Outcome(job.source, Status.FAILED, message=" ".join(message.split()))


def _from_its_report(job: Job, ignored: Collection[str]) -> Outcome:
    wanted, path = fingerprint_of(job), report_path(job)
    if not path.exists() or derivatives.unfinished_marker(job).exists() or _is_cut_short(path):
        return Outcome(job.source, Status.WAITING)
    _check_version(path)
    try:
        report = read_report(path)
        outcome = Outcome(job.source, Status.KEPT, report)
        saved, whole = report["batch"]["fingerprint"], _is_whole(path, report)
        changed, current = changes(saved, wanted, ignored), is_of_this_revision(saved)
        # Whatever the page needs of a report must be there, or it would fail for every scan.
        quality_page([outcome] * _COPIES_TO_COMPARE)
    except (NSHTError, *_SIGNS_OF_DAMAGE) as error:
        raise NSHTError(
            f"{path} is damaged. To make the result again, ", Remedy("force", True), "."
        ) from error
    if changed:
        message = Message(f"Changed since this result was made: {', '.join(changed)}. ", *_UPDATE)
        return replace(outcome, status=Status.OUTDATED, message=message)
    if not whole:
        return Outcome(job.source, Status.WAITING)
    if not current:
        message = Message(f"Made by {report['software']}, whose defaults differ. ", *_UPDATE)
        return replace(outcome, message=message)
    return outcome


def _check_version(path: Path) -> None:
    report = read_record(path)
    for keys, known in ((), FORMAT_VERSION), (("batch",), derivatives.FORMAT_VERSION):
        version = entry(report, *keys, "format_version")
        if isinstance(version, int) and version > known:
            raise NSHTError(
                f"{path} is from a newer version. Install that, or ", Remedy("force", True), "."
            )


def _is_cut_short(path: Path) -> bool:
    """As a power cut leaves a file. Such a result was never finished, so it is simply made."""
    content = first_bytes(path, MOST_TEXT_BYTES).strip(b"\0 \r\n")
    try:
        json.loads(content)
    except RecursionError:
        return False
    except ValueError:
        opening = b'{\n  "format_version"'
        return opening.startswith(content[: len(opening)]) and not content.endswith(b"\n}")
    return False


def _is_whole(path: Path, report: Report) -> bool:
    """Whether every file that ``report`` lists is still there, at its full size."""
    files = {path.with_name(name): size for name, size in derivatives.listed_sizes(report).items()}
    return all(os.path.isfile(f) and f.stat().st_size == size for f, size in files.items())
