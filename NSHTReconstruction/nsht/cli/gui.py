"""nsht gui: the Slicer module's panel in a window of its own."""

import signal
from pathlib import Path

import click

from nsht.cli.scan_options import ScanArgument, scan_options
from nsht.errors import NSHTError, require


@click.command()
@scan_options(required=False)
@click.option(
    "--region",
    type=click.Choice(["box", "slice"]),
    default="box",
    show_default=True,
    help="Start with glyphs in a box in the middle of SCAN, or on each whole slice.",
)
@click.option(
    "--screenshot",
    type=click.Path(path_type=Path),
    metavar="FILE.png",
    help="Show glyphs in the middle of SCAN, or of the sample; save the window and exit.",
)
@click.option("--force", is_flag=True, help="Overwrite the screenshot if it exists.")
def command(source: ScanArgument | None, region: str, screenshot: Path | None, force: bool) -> None:
    """Drag a box and see ODFs, without the Slicer application."""
    from nsht.formats.sidecars import image_stem
    from nsht.formats.writing.writer import check_writable, write_file
    from nsht.scan.simulated import sample_scan

    if screenshot:
        if screenshot.suffix.lower() != ".png":
            raise NSHTError(f"A screenshot is a PNG. End the name {screenshot} with .png.")
        check_writable([screenshot], force=force)
    scan = source.load() if source else sample_scan() if screenshot else None
    require("PySide6.QtWidgets", "PySide6-Essentials", "The window")
    require(
        "slicer_core",
        "slicer-core",
        "The window (not available on Intel Macs, or on Linux or Windows for ARM)",
    )
    from nsht.standalone.application import start_qt

    application = start_qt()
    from nsht.standalone.window import Window

    window = Window()
    try:
        window.show()
        if scan:
            # A saved picture must not carry a file name, which may be a patient's.
            named = source is not None and screenshot is None
            window.show_scan(
                scan, image_stem(source.paths[0]) if source and named else "Scan", region
            )
        if screenshot:
            write_file(screenshot, window.screenshot(), force=force)
        else:
            # Python's handlers never get a turn while Qt waits for events.
            for stop in (signal.SIGINT, signal.SIGTERM):
                signal.signal(stop, signal.SIG_DFL)
            application.exec()
    finally:
        window.close()
