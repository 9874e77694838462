"""The options and progress bar that subcommands share."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from nsht.errors import NSHTError
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.settings import METHODS, NOISES, SWITCHES, Settings

_Command = TypeVar("_Command", bound=Callable[..., Any])
_DEFAULTS = Settings()


class CommaList(click.ParamType):
    """Values such as 2,4,6,8."""

    name = "list"

    def __init__(self, kind: Callable[[str], Any]) -> None:
        self._kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return tuple(self._kind(part.strip()) for part in value.split(","))
        except ValueError:
            kind = "whole numbers" if self._kind is int else "numbers"
            self.fail(f"'{value}' is not a list of {kind} with commas between them.", param, ctx)


force_option = click.option("--force", is_flag=True, help="Replace existing output.")
coils_option = click.option(
    "--coils",
    type=int,
    default=_DEFAULTS.coils,
    show_default=True,
    help="1 for Rician noise, else the coils in a sum of squares.",
)
exclude_option = click.option(
    "--exclude-volumes",
    type=CommaList(int),
    multiple=True,
    callback=lambda context, option, lists: sum(lists, ()),
    metavar="N[,N...]",
    help="Do not use these volumes, counted from 0.",
)
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), help="[default: all cores, up to 8]"
)
_RECONSTRUCTION_OPTIONS = (
    click.option(
        "--align",
        type=click.Choice(SWITCHES),
        default=_DEFAULTS.align,
        show_default=True,
        help="Correct motion, eddy currents and lost slices. auto: only with --lambda auto.",
    ),
    click.option(
        "--repair",
        type=click.Choice(SWITCHES),
        default=_DEFAULTS.repair,
        show_default=True,
        help="Correct bad volumes, gains and drift. auto: with --lambda auto or --align on.",
    ),
    click.option(
        "--neighbours",
        type=click.Choice(SWITCHES),
        default=_DEFAULTS.neighbours,
        show_default=True,
        help="Pool the evidence of nearby voxels. auto: only with --lambda auto.",
    ),
    exclude_option,
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default=_DEFAULTS.method,
        show_default=True,
        help="nsht: the ring transform, refused off a ring scheme. ls: least squares.",
    ),
    click.option(
        "--lmax",
        type=CommaList(int),
        metavar="L[,L...]",
        help="One band-limit, or one for each shell. [default: what the directions support]",
    ),
    click.option(
        "--shells", type=CommaList(float), metavar="B[,B...]", help="Use only these shells."
    ),
    click.option(
        "--lambda",
        "lambda_angular",
        default=_DEFAULTS.lambda_angular,
        show_default=True,
        metavar="X|gfa|auto",
        help="Angular regularisation: on the paper's scale, by its per-voxel rule, or self-tuned.",
    ),
    click.option(
        "--lambda-radial",
        type=float,
        metavar="X",
        help="Radial regularisation, beside --lambda X or gfa. [default: 0]",
    ),
    click.option(
        "--denoise/--no-denoise",
        default=_DEFAULTS.denoise,
        show_default=True,
        help="Remove the bias of Rician or non-central chi noise.",
    ),
    click.option(
        "--sigma",
        default=_DEFAULTS.sigma,
        show_default=True,
        metavar="S|FILE|auto|voxel",
        help="Noise level in the scan's units, a map of it, estimated, or updated per voxel.",
    ),
    coils_option,
    click.option(
        "--noise",
        type=click.Choice(NOISES),
        default=_DEFAULTS.noise,
        show_default=True,
        help="rician: magnitudes, with a noise floor. gaussian: real values, with none.",
    ),
    click.option(
        "--mask",
        default=_DEFAULTS.mask,
        show_default=True,
        metavar="FILE|auto|none",
        help="The voxels to reconstruct.",
    ),
    click.option(
        "--outputs",
        type=CommaList(str),
        default=",".join(_DEFAULTS.outputs),
        show_default=True,
        metavar="NAME[,NAME...]",
        help=f"Any of {', '.join(OUTPUTS)}.",
    ),
    click.option(
        "--response",
        metavar="FILE",
        help="One fibre's signal: a result, its response.txt or MRtrix3's. [default: learned]",
    ),
    click.option("--no-compress", is_flag=True, help="Write .nii, not .nii.gz."),
    threads_option,
)


def reconstruction_options(command: _Command) -> _Command:
    """Adds ``no_compress``, ``threads`` and the options that ``take_settings`` takes."""
    for option in reversed(_RECONSTRUCTION_OPTIONS):
        command = option(command)
    return command


def take_settings(options: dict[str, Any]) -> tuple[Settings, dict[str, Path]]:
    """Remove the settings from ``options``. Also gives the files named, as load_scan's keywords."""
    values = {name: options.pop(name) for name in _DEFAULTS.to_dict()}
    for name in ("lambda_angular", "sigma"):
        try:
            values[name] = float(values[name])
        except ValueError:
            continue
    files = {}
    if isinstance(values["sigma"], str) and values["sigma"] not in ("auto", "voxel"):
        files["sigma_map"], values["sigma"] = Path(values["sigma"]), "auto"
        if not files["sigma_map"].exists():
            raise NSHTError(
                f"--sigma takes a number, a file, 'auto' or 'voxel', not '{files['sigma_map']}'."
            )
    if values["mask"] not in ("auto", "none"):
        files["mask"], values["mask"] = Path(values["mask"]), "auto"
    return Settings(**values), files


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function of the fraction done. The bar shows on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {remaining}"
    with tqdm(total=1000, desc=label, bar_format=layout, leave=False) as bar:
        yield lambda fraction: bar.update(round(1000 * fraction) - bar.n)


def show(lines: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for line in lines:
        click.echo(line)
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)
