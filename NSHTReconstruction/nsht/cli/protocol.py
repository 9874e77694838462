"""nsht protocol: design a ring scheme for a scanner, or judge and convert an existing table."""

import json
import math
from dataclasses import asdict, replace
from itertools import starmap, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nsht.cli.options import CommaList, force_option, show
from nsht.errors import NSHTError
from nsht.formats.load_protocol import load_protocol
from nsht.formats.protocols.analysis_tables import FSL_ENDING, image_of_fsl_table
from nsht.formats.protocols.catalogue import FORMATS
from nsht.formats.save_protocol import named_or_ours, protocol_files
from nsht.formats.writing.writer import write_files
from nsht.glyphs.scheme_picture import PICTURE_FORMATS, scheme_picture
from nsht.protocols.design import PRESETS, design_protocol, ring_counterpart
from nsht.protocols.protocol import Protocol, scheme_of
from nsht.protocols.report import scheme_line, size_line, table_lines

if TYPE_CHECKING:
    from nsht.validation.forecast import Forecast

JSON_VERSION = 1
_FORMAT = click.Choice(list(FORMATS), case_sensitive=False)


@click.command("protocol", short_help="Design a scan protocol, or judge your own.")
@click.option("--preset", type=click.Choice(list(PRESETS)), help="A ready-made scheme.")
@click.option(
    "--bmax",
    "b_max",
    type=float,
    metavar="B",
    help="The highest b-value in s/mm² [default: 4000]. With --from, the console's b-value.",
)
@click.option("--shells", type=int, metavar="N", help="Gauss-Laguerre shells. [default: 1]")
@click.option(
    "--lmax",
    type=CommaList(int),
    metavar="L[,L...]",
    help="One band-limit, or one for each shell from the inner out. [default: what b needs]",
)
@click.option(
    "--b0", "baselines", type=int, metavar="N", help="Baselines. [default: 1, and 1 in 15 more]"
)
@click.option("--tr", type=float, metavar="SECONDS", help="Repetition time, for the scan time.")
@click.option("--minutes", type=float, metavar="M", help="Propose the best scheme that fits.")
@click.option("--name", help="The protocol's name, for the files and the sheet.")
@click.option(
    "--from",
    "table",
    type=click.Path(path_type=Path),
    help="Take this table or scan, and set it beside the ring scheme of its size.",
)
@click.option("--from-format", type=_FORMAT, help="[default: from its content]")
@click.option("--count", type=int, metavar="N", help="Of several tables in it, the one this long.")
@click.option(
    "--snr",
    metavar="NUMBER|SCAN",
    help="Forecast, by simulation, what the protocol shows at this SNR, or at that of a scan.",
)
@click.option("-o", "--output", type=click.Path(), help="The file, or a folder, to write.")
@click.option("--format", "file_format", type=_FORMAT, help="[default: from the file's name]")
@click.option("--preview", type=click.Path(path_type=Path), help="A picture: .png, .svg or .pdf.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@force_option
def command(
    tr: float | None,
    name: str | None,
    table: Path | None,
    from_format: str | None,
    count: int | None,
    snr: str | None,
    output: str | None,
    file_format: str | None,
    preview: Path | None,
    as_json: bool,
    force: bool,
    **design: Any,
) -> None:
    """Design a ring scheme and export it for a scanner, or judge and convert your own table.

    Without -o or --preview it only prints the figures. A Siemens, GE or Philips file comes with
    a sheet for the operator.
    """
    if file_format and output is None:
        raise NSHTError("--format needs a file to write. Name one with -o.")
    if table is not None:
        protocol = _load(table, from_format, count, design)
        seconds = protocol.repetition_time if tr is None else tr
        protocol = replace(protocol, name=name or protocol.name, repetition_time=seconds)
        protocols = [protocol, ring_counterpart(protocol)]
    elif from_format or count is not None:
        raise NSHTError("--from-format and --count describe a table. Name it with --from.")
    else:
        protocols = [design_protocol(**design, repetition_time=tr, name=name or "")]

    files = {} if output is None else protocol_files(protocols[0], output, file_format)
    if preview is not None:
        if preview in files:
            raise NSHTError(f"{preview} is named for both the protocol and its picture.")
        files[preview] = scheme_picture(protocols, _picture_format(preview))
    forecasts = [] if snr is None else _forecasts(protocols, snr)
    named = (path for path in (output, preview) if path is not None)
    write_files(files, force=force, may_replace=named_or_ours(*named))
    report = _json if as_json else _lines
    warnings = [*protocols[0].warnings, *_frame_doubts(table, output)]
    show(report(protocols, forecasts, list(files)), warnings)


def _frame_doubts(table: Path | None, output: str | None) -> list[str]:
    """A table's figures are the same in any axes, so only a conversion needs its image."""
    if table and output and FSL_ENDING.search(table.name) and not image_of_fsl_table(table):
        return [
            "FSL's vectors are in their image's axes, and there is no image beside them, so "
            "straight axial slices were assumed. If the slices were tilted, name the scan itself."
        ]
    return []


def _load(
    path: Path, file_format: str | None, count: int | None, design: dict[str, Any]
) -> Protocol:
    if any(value is not None for option, value in design.items() if option != "b_max"):
        raise NSHTError(
            "--from takes a table as it is. Leave out --preset, --shells, --lmax, --b0 and "
            "--minutes."
        )
    return load_protocol(path, file_format, b_max=design["b_max"], count=count)


def _forecasts(protocols: list[Protocol], snr: str) -> list["Forecast"]:
    from nsht.formats.load_scan import load_scan
    from nsht.validation.forecast import forecast, snr_of
    from nsht.work import working

    try:
        level = float(snr)
    except ValueError:
        if not Path(snr).exists():
            raise NSHTError(f"--snr takes a number such as 20, or a scan, not {snr!r}.") from None
        level = snr_of(load_scan(snr))
    with working() as work:
        return [forecast(protocol, level, work) for protocol in protocols]


def _picture_format(path: Path) -> str:
    if (suffix := path.suffix.lower()[1:]) not in PICTURE_FORMATS:
        raise NSHTError(f"End the picture's name, {path}, with .png, .svg or .pdf.")
    return suffix


def _lines(protocols: list[Protocol], forecasts: list["Forecast"], files: list[Path]) -> list[str]:
    lines = [f"{protocol.name}: {size_line(protocol)}" for protocol in protocols]
    lines.insert(1, scheme_line(protocols[0]))
    lines += ["", *table_lines(protocols)]
    if forecasts:
        from nsht.validation.forecast import forecast_lines

        lines += ["", *forecast_lines(forecasts, [each.name for each in protocols])]
    if files:
        lines += ["", *(f"Wrote {file}" for file in files)]
    if any(file.suffix == ".html" for file in files):
        lines.append("Not yet run on a scanner: follow the sheet, and scan a phantom first.")
    return lines


def _json(protocols: list[Protocol], forecasts: list["Forecast"], files: list[Path]) -> list[str]:
    own, *ring = starmap(_summary, zip_longest(protocols, forecasts))
    record = {"format_version": JSON_VERSION, **own, "files": list(map(str, files))}
    return [json.dumps(record | {"ring_scheme": ring[0]} if ring else record, indent=2)]


def _summary(protocol: Protocol, forecast: "Forecast | None") -> dict[str, Any]:
    match = scheme_of(protocol)
    return {
        "name": protocol.name,
        "volumes": len(protocol.gradients),
        "baselines": len(protocol.gradients.baselines),
        "scan_time": protocol.scan_time,
        "scheme": match.description if match else None,
        # JSON has no infinity.
        "shells": [
            {key: None if value == math.inf else value for key, value in asdict(shell).items()}
            for shell in protocol.figures
        ],
        "forecast": forecast and asdict(forecast),
        "warnings": list(protocol.warnings),
    }
