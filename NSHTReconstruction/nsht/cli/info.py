"""``nsht info``."""

import json

import click

from nsht.cli.options import coils_option, show
from nsht.cli.scan_options import ScanArgument, scan_options
from nsht.reconstruction.settings import Settings


@click.command()
@scan_options()
@coils_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
def command(source: ScanArgument, coils: int, as_json: bool) -> None:
    """Show a scan's shells, usable L, scheme, noise and warnings."""
    from nsht.reconstruction.summary import summarise, summary_lines

    summary = summarise(source.load(), Settings(coils=coils))
    if as_json:
        click.echo(json.dumps(summary, indent=2))
    else:
        show([*summary_lines(summary), *(f"Warning: {text}" for text in summary["warnings"])])
