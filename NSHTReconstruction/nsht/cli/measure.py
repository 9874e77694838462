"""``nsht measure``."""

from pathlib import Path
from typing import Any

import click

from nsht.cli.options import force_option, show
from nsht.cli.track import RegionType
from nsht.errors import NSHTError


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--region",
    "regions",
    metavar="REGION",
    multiple=True,
    required=True,
    help="A mask, a file of tracts, or a point or box as for 'nsht track'.",
)
@click.option(
    "--name", "names", multiple=True, help="One for each region.  [default: its file's name]"
)
@click.option("-o", "--output", type=click.Path(path_type=Path), help="A .csv file for the table.")
@force_option
def command(
    folder: Path, regions: tuple[str, ...], names: tuple[str, ...], output: Path | None, force: bool
) -> None:
    """Give the mean, spread and volume of a result's maps in regions."""
    from nsht.analysis.measure import measure
    from nsht.formats.load_result import load_result
    from nsht.reconstruction.statistics import MEASURED

    places = [RegionType()(region) for region in regions]
    names = names or tuple(
        Path(text.removesuffix(".gz")).stem if isinstance(place, Path) else text
        for text, place in zip(regions, places, strict=True)
    )
    if not len(places) == len(names) == len(set(names)):
        raise NSHTError("Each region needs a name of its own. Give --name once for each.")
    result = load_result(folder, outputs=MEASURED)
    rows = measure(result, dict(zip(names, places, strict=True)), output, force=force)
    left_out = {row["region"]: row["voxels_left_out"] for row in rows if row["voxels_left_out"]}
    show(
        [*map(_line, rows), *([f"Wrote {output}"] if output else [])],
        (f"{name}: {count:,} of its voxels have no values." for name, count in left_out.items()),
    )


def _line(row: dict[str, Any]) -> str:
    figures = f"{row['mean']:.3g} ± {row['sd']:.2g} {row['unit']}".strip()
    found = f"{figures} in {row['volume_mm3']:,.0f} mm³" if row["voxels"] else "no voxels"
    return f"{row['region']}: {row['map']} {found}"
