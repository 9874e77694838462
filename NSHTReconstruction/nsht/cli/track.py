"""``nsht track``."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from nsht.cli.options import force_option, progress_bar, reconstruction_options, show, take_settings
from nsht.cli.scan_options import SCAN_OPTIONS, ScanArgument, scan_options
from nsht.errors import NSHTError
from nsht.tracts.regions import Region
from nsht.tracts.rules import ALGORITHMS, SEEDED_COUNT, WHOLE_BRAIN_COUNT, Rules
from nsht.tracts.streamlines import CAUTION

if TYPE_CHECKING:
    from nsht.reconstruction.result import Reconstruction


class RegionType(click.ParamType):
    """A file, or in world mm R,A,S[,RADIUS] for a point and R,A,S,DR,DA,DS for a box."""

    name = "region"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = [] if os.path.exists(value) else [float(part) for part in value.split(",")]
        except ValueError:
            numbers = []
        if len(numbers) < 2:
            return Path(value)
        if len(numbers) in (3, 4):
            return Region.point(numbers[:3], *numbers[3:])
        if len(numbers) == 6:
            return Region.box(numbers[:3], numbers[3:])
        self.fail(f"a point has 3 or 4 numbers and a box has 6, unlike {value}.", param, ctx)


@click.command(epilog=CAUTION)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    help="A .tck, .trk, .trx, .vtk or .vtp file.",
)
@click.option(
    "--seed",
    type=RegionType(),
    multiple=True,
    help="Where to start.  [default: the smallest --include, or the whole brain]",
)
@click.option("--include", type=RegionType(), multiple=True, help="Each must be passed through.")
@click.option("--exclude", type=RegionType(), multiple=True, help="None may be touched.")
@click.option(
    "--count",
    type=int,
    help=f"Streamlines to keep.  [default: {SEEDED_COUNT}; whole brain {WHOLE_BRAIN_COUNT}]",
)
@click.option(
    "--algorithm", type=click.Choice(ALGORITHMS), default=Rules.algorithm, show_default=True
)
@click.option(
    "--cutoff", default=Rules.cutoff, show_default=True, help="Stop where no peak is this high."
)
@click.option(
    "--angle", default=Rules.angle, show_default=True, help="Follow fibres within so many degrees."
)
@click.option("--min-length", type=float, help="In mm.  [default: five voxels]")
@click.option(
    "--random-seed", default=Rules.random_seed, show_default=True, help="Gives other streamlines."
)
@reconstruction_options
@force_option
@scan_options()
def command(source: ScanArgument, output: Path, seed: tuple[Any, ...], **options: Any) -> None:
    """Trace streamlines through a scan, or through a result's folder.

    A REGION is a mask on the scan's grid, a point R,A,S[,RADIUS], or a box's centre and sides
    R,A,S,DR,DA,DS, in world mm.
    """
    from nsht.analysis.track import track_to_file
    from nsht.messages import counted
    from nsht.reconstruction.summary import report_lines

    if len(seed) > 1:
        raise NSHTError("Give one --seed. For further regions to pass through, give --include.")
    options |= {"seed": seed[0] if seed else None, "outputs": ("fod",)}
    offered = set(options)
    settings, files = take_settings(options)
    result = _result(source, offered - set(options))
    what = (result, output) if result else (source.load(**files), output, settings)
    with progress_bar("Tracking") as progress:
        report = track_to_file(*what, progress=progress, **options)
    done = f"Wrote {counted(report['streamlines'], 'streamline')} to {output}"
    show([*([] if result else report_lines(report)), done, CAUTION], report["warnings"])


# No maps are written.
command.params = [each for each in command.params if each.name not in ("outputs", "no_compress")]


def _result(source: ScanArgument, fitting: set[str]) -> "Reconstruction | None":
    """The result that is named in place of a scan, if one is."""
    from nsht.analysis.track import FOLLOWED
    from nsht.formats.load_result import load_result
    from nsht.formats.reports import read_report, report_path

    if not any(os.path.isfile(report_path(path)) for path in source.paths):
        return None
    if len(source.paths) > 1:
        raise NSHTError("Give one result, or the series of one scan.")
    context = click.get_current_context()
    for option in context.command.params:
        given = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
        if given and option.name in {*fitting, *SCAN_OPTIONS}:
            raise NSHTError(
                f"{option.opts[0]} is for a scan, and {source.paths[0]} is already fitted. "
                "Leave it out, or give the scan."
            )
    saved = read_report(source.paths[0])["files"]
    return load_result(source.paths[0], outputs=next((n for n in FOLLOWED if n in saved), "fod"))
