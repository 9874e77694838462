"""``nsht demo``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from nsht.cli.options import force_option, progress_bar, show

if TYPE_CHECKING:
    from nsht.scan.scan import Scan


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
    """Simulate a brain, reconstruct it and draw its ODFs."""
    from nsht.formats.reports import REPORT
    from nsht.formats.save_result import check_result_folder, save_result
    from nsht.formats.save_scan import scan_files
    from nsht.formats.writing.writer import check_writable, reserving, write_files
    from nsht.glyphs.picture import picture_bytes, render
    from nsht.reconstruction.run import reconstruct
    from nsht.reconstruction.settings import Settings
    from nsht.reconstruction.summary import report_lines
    from nsht.scan.simulated import sample_scan

    scan, scan_file, picture = sample_scan(), output / "dwi.nii.gz", output / "odfs.png"
    files, settings = scan_files(scan, scan_file), Settings(outputs=(*Settings().outputs, "fod"))
    with reserving(output / REPORT), reserving(scan_file):
        check_result_folder(output, settings.outputs, force=force)
        ours = _earlier_demo(scan, list(files), picture).__contains__
        check_writable([picture, *files], force=force, may_replace=ours)
        with progress_bar("Reconstructing") as progress:
            result = reconstruct(scan, settings, progress=progress)
        # Where the callosum crosses the corticospinal tracts.
        section = render(result, plane="coronal", slice=scan.shape[1] // 2, scale=1.2)
        drawn = picture_bytes(section, picture.suffix)
        write_files({picture: drawn, **files}, force=force, may_replace=ours)
        save_result(result, output, force=force)
    show([*report_lines(result.report), f"Scan: {scan_file}", f"Picture: {picture}"])


def _earlier_demo(sample: "Scan", scan_files: list[Path], picture: Path) -> list[Path]:
    """The scan's files if they hold the sample, and then also our picture of it."""
    import numpy as np

    from nsht.errors import NSHTError
    from nsht.formats.inputs import noting_inputs
    from nsht.formats.load_scan import load_scan
    from nsht.formats.own_files import is_our_report
    from nsht.formats.reports import REPORT
    from nsht.glyphs.picture import is_our_png
    from nsht.scan.simulated import simulate

    try:
        with noting_inputs(apart=True):
            found = load_scan(scan_files[-1])
    except NSHTError:
        return []
    if found.shape != sample.shape and is_our_report(picture.with_name(REPORT)):
        # Version 0.1's sample.
        sample = simulate(sample.gradients)
    pairs = (
        (found.data, sample.data),
        (found.gradients.bvals, sample.gradients.bvals),
        (found.gradients.directions, sample.gradients.directions),
    )
    if not all(a.shape == b.shape and np.allclose(a, b, atol=1e-3) for a, b in pairs):
        return []
    return [*scan_files, picture] if is_our_png(picture) else scan_files
