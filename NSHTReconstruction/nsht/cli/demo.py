"""``nsht demo``."""

from pathlib import Path

import click

from nsht.cli.options import force_option, progress_bar, show


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="demo",
    show_default=True,
    help="The folder to fill.",
)
@force_option
def command(output: Path, force: bool) -> None:
    """Simulate a phantom, reconstruct it and draw its ODFs."""
    from nsht.formats.atomic import check_writable
    from nsht.formats.results import check_output_folder, save_result
    from nsht.formats.save_scan import save_scan
    from nsht.glyphs.picture import render
    from nsht.reconstruction.run import reconstruct
    from nsht.reconstruction.summary import report_lines
    from nsht.scan.simulated import sample_scan

    scan_file, picture = output / "dwi.nii.gz", output / "odfs.png"
    check_output_folder(output, force)
    check_writable([picture], force=force)
    scan = sample_scan()
    save_scan(scan, scan_file, force=force)
    with progress_bar("Reconstructing") as progress:
        result = reconstruct(scan, progress=progress)
    save_result(result, output, force=force)
    render(result, picture, force=force)
    show([*report_lines(result.report), f"Scan: {scan_file}", f"Picture: {picture}"])
