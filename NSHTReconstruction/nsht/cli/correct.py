"""``nsht correct``."""

from collections.abc import Callable
from pathlib import Path

import click

from nsht.cli.options import exclude_option, force_option, progress_bar, show, threads_option
from nsht.cli.scan_options import Command, ScanArgument, scan_options
from nsht.reconstruction.settings import SWITCHES


def _switch(name: str, meaning: str) -> Callable[[Command], Command]:
    return click.option(name, type=click.Choice(SWITCHES), default="auto", help=meaning)


@click.command()
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), required=True, help="A .nii.gz or .nii file."
)
@_switch("--align", "Correct motion, eddy currents and lost slices.  [default: on]")
@_switch("--repair", "Correct bad volumes, gains and drift.  [default: on]")
@_switch("--neighbours", "Lower the noise by pooling nearby voxels.  [default: off]")
@exclude_option
@threads_option
@force_option
@scan_options()
def command(
    source: ScanArgument,
    output: Path,
    align: str,
    repair: str,
    neighbours: str,
    exclude_volumes: tuple[int, ...] | None,
    threads: int | None,
    force: bool,
) -> None:
    """Write the corrected scan and its table, for other programs."""
    from nsht.corrections.correct import correct
    from nsht.corrections.wording import correction_lines
    from nsht.formats.save_scan import check_scan_path, save_scan

    scan = source.load()
    check_scan_path(scan, output, force=force)
    with progress_bar("Correcting") as progress:
        scan, record = correct(
            scan,
            align=align != "off",
            repair=repair != "off",
            neighbours=neighbours == "on",
            exclude_volumes=exclude_volumes or (),
            threads=threads,
            progress=progress,
        )
    save_scan(scan, output, force=force)
    done = f"Wrote {len(record['kept'])} volumes to {output}, with a .bval and a .bvec beside it"
    show([*correction_lines(record), done], scan.warnings)
