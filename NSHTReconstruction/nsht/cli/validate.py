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
    from nsht.formats.writing.writer import check_writable, reserving, write_files
    from nsht.validation.plots import figures, is_our_plot
    from nsht.validation.records import csv_text, is_our_table
    from nsht.validation.run import headlines, run_experiments

    table = output / "validation.csv"

    def is_ours(path: Path) -> bool:
        return is_our_table(table) and (path == table or is_our_plot(path))

    with reserving(table):
        check_writable([table], force=force, may_replace=is_ours)
        with progress_bar("Validating") as progress:
            records = run_experiments(draws, progress)
        files = {output / f"{name}.png": picture for name, picture in figures(records)}
        write_files({**files, table: csv_text(records).encode()}, force=force, may_replace=is_ours)
    show([*headlines(records), f"Wrote {len(files)} plots and {table}"])
