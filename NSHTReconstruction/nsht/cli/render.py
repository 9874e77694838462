"""nsht render"""

import re
from pathlib import Path
from typing import Any

import click

from nsht.cli.options import show
from nsht.formats.coefficients import BASES
from nsht.formats.load_result import load_result
from nsht.formats.load_sh_image import load_sh_image
from nsht.formats.reports import read_report
from nsht.formats.writing.writer import check_writable
from nsht.glyphs.picture import BACKGROUNDS, render
from nsht.glyphs.shapes import GLYPHS, NORMALISATIONS
from nsht.glyphs.view import PLANES, Ranges
from nsht.reconstruction.result import Reconstruction


def _ranges(_context: click.Context, _option: click.Parameter, text: str | None) -> Ranges | None:
    if text is None:
        return None
    found = [re.fullmatch(r"([0-9]{,9}):([0-9]{,9})", p) for p in text.replace(" ", "").split(",")]
    if len(found) not in (2, 3) or not all(found):
        raise click.BadParameter(f"give two or three ranges such as 40:80,50:90, not {text!r}.")
    return [(int(m[1]) if m[1] else None, int(m[2]) if m[2] else None) for m in found if m]


@click.command("render")
@click.argument("folder", metavar="DIR|SH_IMAGE", type=click.Path(path_type=Path))
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help="A .png, .tif or .jpg."
)
@click.option(
    "--plane",
    type=click.Choice([*PLANES, "auto"]),
    default="auto",
    help="[default: that of a flat region or scan, else axial]",
)
@click.option("--basis", type=click.Choice(list(BASES)), help="Of an SH image.  [default: mrtrix3]")
@click.option("--slice", type=int, help="Voxel index, from 0.  [default: the brain's middle]")
@click.option(
    "--roi",
    metavar="I0:I1,J0:J1[,K0:K1]",
    callback=_ranges,
    help="Voxel ranges, each without its end: along i, j and k, or along the slice's two axes.",
)
@click.option(
    "--glyphs", type=click.Choice(list(GLYPHS)), help="[default: the first that the result has]"
)
@click.option(
    "--background",
    metavar="baseline|gfa|fa|md|ad|rd|none|FILE",
    help="What lies behind; a file, such as a T1, may have its own grid.  [default: baseline]",
)
@click.option(
    "--normalisation",
    type=click.Choice(list(NORMALISATIONS)),
    help="How glyphs are sized.  [default: gfa, or common for the fibre ODF]",
)
@click.option("--scale", default=1.0, show_default=True, help="A full glyph's width in voxels.")
@click.option("--size", type=int, help="The slice's longer side in pixels.")
@click.option("--neurological", is_flag=True, help="Put the patient's left on the left.")
@click.option("--tracts", type=click.Path(path_type=Path), help="A file of streamlines to draw.")
@click.option("--slab", type=float, help="Draw tracts only in so many mm round the slice.")
@click.option("--force", is_flag=True, help="Replace an existing picture.")
def command(folder: Path, output: Path, basis: str | None, **options: Any) -> None:
    """Draw glyphs or tracts over one slice of a result folder, or of an SH image."""
    check_writable([output], force=options["force"])
    if folder.is_file() and folder.suffix != ".json":
        result = load_sh_image(folder, basis or "mrtrix3")
    elif basis:
        raise click.BadParameter("a result has its own basis.", param_hint="--basis")
    else:
        result = _maps_to_draw(folder, options["glyphs"], options["tracts"])
    render(result, output, **options)
    # Whoever draws a result may not have seen what its run doubted.
    warnings = result.report.get("warnings")
    show([f"Wrote {output}"], warnings if isinstance(warnings, list) else ())


def _maps_to_draw(folder: Path, glyphs: str | None, tracts: Path | None) -> Reconstruction:
    """Reads only one map besides the backgrounds."""
    saved = read_report(folder)["files"]
    if glyphs is None and tracts:
        glyphs = next((name for name in BACKGROUNDS if name in saved), next(iter(saved)))
    glyphs = glyphs or next((name for name in GLYPHS if name in saved), "odf")
    return load_result(folder, outputs=(glyphs, *BACKGROUNDS))
