"""nsht batch"""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nsht.cli.options import reconstruction_options, take_settings
from nsht.cli.scan_options import SCAN_OPTIONS
from nsht.errors import NSHTError
from nsht.messages import Remedy

if TYPE_CHECKING:
    from nsht.cohort.outcome import Outcome

_LEVELS = ("participant", "group")


@click.command("batch")
@click.argument("dataset", metavar="BIDS_DIR", type=click.Path(path_type=Path))
@click.argument("rest", nargs=-1, metavar="[OUT_DIR participant|group]")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The derivatives' folder.")
@click.option(
    "--participant-label",
    "--participant_label",
    "labels",
    multiple=True,
    metavar="LABEL[,LABEL...]",
    help="Only these participants. More labels may follow the first.",
)
@reconstruction_options
@click.option("--fix-table", **SCAN_OPTIONS["fix_table"])
@click.option("--b-scaling", **SCAN_OPTIONS["b_scaling"])
@click.option("--zero-vectors", **SCAN_OPTIONS["zero_vectors"])
@click.option("--baseline-below", **SCAN_OPTIONS["baseline_below"])
@click.option("--jobs", type=click.IntRange(min=1), help="Scans at once, locally.  [default: 1]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option(
    "--update", is_flag=True, help="Replace results of other settings, inputs or defaults."
)
@click.option("--force", is_flag=True, help="Replace every result.")
def command(
    dataset: Path,
    rest: tuple[str, ...],
    output: Path | None,
    labels: tuple[str, ...],
    no_compress: bool,
    threads: int | None,
    jobs: int | None,
    scheduler: str | None,
    update: bool,
    force: bool,
    **options: Any,
) -> None:
    """Reconstruct every scan of a BIDS dataset. Run it again to resume.

    Name the output with -o, or as for a BIDS App. The level "group" only writes the page anew.
    Each scan's own *_desc-brain_mask is used; --mask may also name a folder of them.
    """
    from nsht.cohort.batch import run_batch
    from nsht.cohort.folder import PAGE
    from nsht.cohort.job import Recipe
    from nsht.cohort.outcome import tally
    from nsht.cohort.runners import dask_runner, run_locally
    from nsht.work import default_threads

    if jobs and scheduler is not None:
        raise NSHTError(
            "On a cluster each worker thread takes one scan, so do not ", Remedy("jobs"), "."
        )
    output, level, labels = _as_bids_app(rest, output, labels)
    settings, files = take_settings(options)
    files = {role: path.absolute() for role, path in files.items()}
    recipe = Recipe(settings, files, options, not no_compress)
    recipe.check()
    local = nullcontext(partial(run_locally, at_once=jobs or 1))
    cores_each = default_threads(jobs or 1) if scheduler is None else 1

    with local if scheduler is None else dask_runner(scheduler) as runner:
        if scheduler is not None:
            click.echo("Connected to the scheduler. Scans start as workers become free.")
        outcomes = run_batch(
            dataset,
            output,
            recipe,
            participants=[label.strip() for group in labels for label in group.split(",")],
            runner=runner,
            threads=threads or cores_each,
            update=update,
            force=force,
            only_page=level == "group",
            announce=_announce,
        )
    if any(outcome.is_amiss for outcome in outcomes):
        raise NSHTError(f"{tally(outcomes)}. See {output / PAGE}")
    click.echo(f"{tally(outcomes)}. See {output / PAGE}")


def _as_bids_app(
    rest: tuple[str, ...], output: Path | None, labels: tuple[str, ...]
) -> tuple[Path, str, tuple[str, ...]]:
    """The output, level and labels. Those after an option's first value land in ``rest``."""
    level = _LEVELS[0]
    if output is None:
        if len(rest) < 2 or rest[1] not in _LEVELS:
            raise click.UsageError(
                "Name the output: nsht batch BIDS_DIR -o OUT_DIR, or BIDS_DIR OUT_DIR participant."
            )
        output, level, rest = Path(rest[0]), rest[1], rest[2:]
    if rest and not labels:
        raise click.UsageError(f"Got an unexpected extra argument ({rest[0]}).")
    return output, level, (*labels, *rest)


def _announce(outcome: "Outcome", count: int, total: int) -> None:
    warnings = len(outcome.report["warnings"]) if outcome.report else 0
    note = f", {warnings} warning{'s' * (warnings > 1)}" if warnings else ""
    line = f"[{count}/{total}] {outcome.source.name}: {outcome.status.value}{note}"
    click.echo(f"{line}. {outcome.message}".rstrip())
