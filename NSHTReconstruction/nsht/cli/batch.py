"""nsht batch"""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nsht.cli.options import reconstruction_options, take_settings
from nsht.cli.scan_options import SCAN_OPTIONS
from nsht.errors import NSHTError

if TYPE_CHECKING:
    from nsht.cohort.outcome import Outcome


@click.command("batch")
@click.argument("dataset", metavar="BIDS_DIR", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    help="The derivatives' folder.",
)
@click.option(
    "--participant-label",
    "labels",
    multiple=True,
    metavar="LABEL[,LABEL...]",
    help="Only these participants.",
)
@reconstruction_options
@click.option("--fix-table", **SCAN_OPTIONS["fix_table"])
@click.option("--b-scaling", **SCAN_OPTIONS["b_scaling"])
@click.option("--zero-vectors", **SCAN_OPTIONS["zero_vectors"])
@click.option("--jobs", type=click.IntRange(min=1), help="Scans at once, locally.  [default: 1]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option("--update", is_flag=True, help="Replace results whose settings or inputs changed.")
@click.option("--force", is_flag=True, help="Replace every result.")
def command(
    dataset: Path,
    output: Path,
    labels: tuple[str, ...],
    no_compress: bool,
    threads: int | None,
    jobs: int | None,
    scheduler: str | None,
    update: bool,
    force: bool,
    **options: Any,
) -> None:
    """Reconstruct every scan of a BIDS dataset. Run it again to resume."""
    from nsht.cohort.batch import run_batch
    from nsht.cohort.derivatives import PAGE
    from nsht.cohort.job import Recipe
    from nsht.cohort.outcome import tally
    from nsht.cohort.runners import dask_runner, run_locally
    from nsht.work import default_threads

    if jobs and scheduler is not None:
        raise NSHTError("Leave out --jobs: with --scheduler, each worker thread takes one scan.")
    settings, files = take_settings(options)
    recipe = Recipe(settings, {k: v.absolute() for k, v in files.items()}, options, not no_compress)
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
            announce=_announce,
        )
    if any(outcome.message for outcome in outcomes):
        raise NSHTError(f"{tally(outcomes)}. See {output / PAGE}")
    click.echo(f"{tally(outcomes)}. See {output / PAGE}")


def _announce(outcome: "Outcome", count: int, total: int) -> None:
    warnings = len(outcome.report["warnings"]) if outcome.report else 0
    note = f", {warnings} warning{'s' * (warnings > 1)}" if warnings else ""
    line = f"[{count}/{total}] {outcome.source.name}: {outcome.status.value}{note}"
    click.echo(f"{line}. {outcome.message}".rstrip())
