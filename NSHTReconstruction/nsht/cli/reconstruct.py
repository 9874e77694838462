"""``nsht reconstruct``."""

from pathlib import Path
from typing import Any

import click

from nsht.cli.options import force_option, progress_bar, reconstruction_options, show, take_settings
from nsht.cli.scan_options import ScanArgument, scan_options


@click.command()
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), required=True, help="The result's folder."
)
@reconstruction_options
@force_option
@scan_options()
def command(
    source: ScanArgument,
    output: Path,
    no_compress: bool,
    threads: int | None,
    force: bool,
    **options: Any,
) -> None:
    """Reconstruct a scan's signal, ODFs, GFA and peaks."""
    from nsht.formats.reports import REPORT
    from nsht.formats.save_result import check_result_folder, save_result
    from nsht.formats.writing.writer import reserving
    from nsht.reconstruction.run import reconstruct
    from nsht.reconstruction.summary import report_lines

    settings, files = take_settings(options)
    with reserving(output / REPORT):
        scan = source.load(**files)
        check_result_folder(output, settings.outputs, compress=not no_compress, force=force)
        with progress_bar("Reconstructing") as progress:
            result = reconstruct(scan, settings, threads=threads, progress=progress)
        save_result(result, output, compress=not no_compress, force=force, threads=threads)
    done = f"Wrote {result.report['voxels']:,} voxels to {output}"
    show([*report_lines(result.report), done], result.report["warnings"])
