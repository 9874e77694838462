"""``nsht simulate``."""

from pathlib import Path

import click

from nsht.cli.options import CommaList, coils_option, force_option
from nsht.errors import NSHTError
from nsht.simulation.phantom import DEFAULT_SHAPE, DEFAULT_SNR, WHITE_MATTER_BASELINE


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    help="A .nii or .nii.gz file; .bval and .bvec go beside it.",
)
@click.option("--bmax", type=float, help="The highest b-value. [default: 4000]")
@click.option("--shells", type=int, help="The number of shells. [default: 1]")
@click.option(
    "--lmax", type=CommaList(int), metavar="L[,L...]", help="[default: what each b-value needs]"
)
@click.option("--b0", type=int, help="The number of baselines.")
@click.option(
    "--protocol",
    type=click.Path(path_type=Path),
    help="A protocol file to play, in place of a ring scheme. --bmax is the console's b-value.",
)
@click.option(
    "--shape",
    type=CommaList(int),
    default=",".join(map(str, DEFAULT_SHAPE)),
    show_default=True,
    metavar="I,J,K",
    help="The voxel grid.",
)
@click.option(
    "--snr",
    default=DEFAULT_SNR,
    show_default=True,
    help="Of white matter's baseline; inf for no noise.",
)
@coils_option
@click.option(
    "--seed", default=0, show_default=True, help="Another seed gives other noise and faults."
)
@click.option(
    "--motion",
    default=0.0,
    metavar="MM",
    help="Let the head wander by up to this many mm and degrees, such as 3.",
)
@click.option(
    "--eddy",
    default=0.0,
    metavar="MM",
    help="Let eddy currents shift, shear and stretch each image by about this much, such as 1.5.",
)
@click.option(
    "--lost-slices",
    default=0.0,
    metavar="SHARE",
    help="Darken this share of the weighted slices, such as 0.02.",
)
@force_option
def command(
    output: Path,
    bmax: float | None,
    shells: int | None,
    lmax: tuple[int, ...] | None,
    b0: int | None,
    protocol: Path | None,
    shape: tuple[int, int, int],
    snr: float,
    coils: int,
    seed: int,
    motion: float,
    eddy: float,
    lost_slices: float,
    force: bool,
) -> None:
    """Scan a phantom of crossing and curving bundles."""
    from nsht.formats.load_protocol import load_protocol
    from nsht.formats.save_scan import save_scan
    from nsht.protocols.design import design_protocol
    from nsht.scan.simulated import simulate

    if protocol is None:
        table = design_protocol(bmax, shells, lmax, baselines=b0).gradients
    elif (shells, lmax, b0) != (None, None, None):
        raise NSHTError("--protocol fixes the table, so leave out --shells, --lmax and --b0.")
    else:
        table = load_protocol(protocol, b_max=bmax).gradients
    scan = simulate(
        table,
        shape=shape,
        snr=snr,
        coils=coils,
        seed=seed,
        motion=motion,
        eddy=eddy,
        lost_slices=lost_slices,
    )
    save_scan(scan, output, force=force)
    click.echo(f"Wrote {len(table)} volumes with σ={WHITE_MATTER_BASELINE / snr:.4g} to {output}")
