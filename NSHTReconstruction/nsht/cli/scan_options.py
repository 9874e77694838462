"""The argument and options that name a scan, shared by every command that reads one.

@click.command()
@scan_options()
def command(source: ScanArgument) -> None:
    scan = source.load()
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from nsht.scan.scan import Scan

_FILE = click.Path(path_type=Path)
# Given once for each series.
_TABLE = {"type": _FILE, "multiple": True}
SCAN_OPTIONS: dict[str, dict[str, Any]] = {
    "bval": {**_TABLE, "help": "FSL b-values, if not beside the scan under its name."},
    "bvec": {**_TABLE, "help": "FSL vectors, if not beside the scan under its name."},
    "grad": {**_TABLE, "help": "An MRtrix table (x y z b, world axes) in place of those."},
    "series": {
        "metavar": "N[,N...]",
        "multiple": True,
        "help": "The DICOM series to read, or to join, if there are several.",
    },
    "fix_table": {
        "metavar": "FIX",
        "help": "Flip or swap the table's axes as a warning proposes, such as flip-x.",
    },
    "b_scaling": {
        "type": click.Choice(["auto", "yes", "no"]),
        "default": "auto",
        "show_default": True,
        "help": "Multiply each b-value by its vector's squared length.",
    },
    "zero_vectors": {
        "type": click.Choice(["auto", "baseline", "trace"]),
        "default": "auto",
        "show_default": True,
        "help": "What a volume with a high b-value and no direction is.",
    },
    "baseline_below": {
        "type": float,
        "metavar": "B",
        "help": "Take volumes up to this b-value as the baselines. [default: 80]",
    },
}

Command = Callable[..., Any]


@dataclass(frozen=True)
class ScanArgument:
    """The series that a command line names; ``options`` are keywords of ``load_scan``."""

    paths: tuple[Path, ...]
    options: dict[str, Any]

    def load(self, *, mask: Path | None = None, sigma_map: Path | None = None) -> "Scan":
        from nsht.formats.load_scan import load_scan

        return load_scan(self.paths, mask=mask, sigma_map=sigma_map, **self.options)


def scan_options(*, required: bool = True) -> Callable[[Command], Command]:
    """Add SCAN... and its options. The command gets them as ``source``, or None with no SCAN."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(scan: tuple[Path, ...], **values: Any) -> Any:
            options = {name: values.pop(name) for name in SCAN_OPTIONS}
            for name in ("bval", "bvec", "grad", "series"):
                options[name] = options[name] or None
            return command(source=ScanArgument(scan, options) if scan else None, **values)

        decorated: Command = gather
        for name, details in reversed(SCAN_OPTIONS.items()):
            decorated = click.option(f"--{name.replace('_', '-')}", **details)(decorated)
        return click.argument("scan", type=_FILE, nargs=-1, required=required)(decorated)

    return decorate
