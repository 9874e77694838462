"""``nsht validate``."""

from pathlib import Path

import click

from nsht.cli.options import force_option, progress_bar, show


@click.command()
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), required=True, help="The folder to fill."
)
@click.option(
    "--draws",
    type=click.IntRange(1, 10_000),
    default=100,
    show_default=True,
    help="Noisy voxels for each point.",
)
@force_option
def command(output: Path, draws: int, force: bool) -> None:
    """Rerun the paper's experiments; write plots and a CSV."""
    from nsht.formats.atomic import check_writable, write_files
    from nsht.validation.plots import figures
    from nsht.validation.records import csv_text
    from nsht.validation.run import headlines, run_experiments

    table = output / "validation.csv"
    check_writable([table], force=force)
    with progress_bar("Validating") as progress:
        records = run_experiments(draws, progress)
    files = {output / f"{name}.png": picture for name, picture in figures(records)}
    write_files({**files, table: csv_text(records).encode()}, force=force)
    show([*headlines(records), f"Wrote {len(files)} plots and {table}"])
