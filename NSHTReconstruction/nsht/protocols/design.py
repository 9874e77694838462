"""From a request to a protocol."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nsht.arguments import public
from nsht.errors import NSHTError
from nsht.messages import Remedy
from nsht.protocols import budget
from nsht.protocols.figures import largest_lmax
from nsht.protocols.order import scan_table
from nsht.protocols.protocol import Protocol, check_repetition_time
from nsht.sampling.directions import HIGHEST_LMAX
from nsht.sampling.matching import MOST_SHELLS
from nsht.sampling.rings import RingScheme

DEFAULT_B_MAX = 4000.0
HIGHEST_B = 100_000.0
MOST_BASELINES = 200


@dataclass(frozen=True)
class Preset:
    label: str
    scheme: RingScheme


PRESETS = {
    "paper-45": Preset("Paper: 45 samples, one shell", RingScheme(4000.0, (8,))),
    "paper-94": Preset("Paper: 94 samples, four shells", RingScheme(4000.0, (2, 4, 6, 8))),
    "clinical": Preset("Short clinical: 28 samples", RingScheme(2000.0, (6,))),
}


@public
def design_protocol(
    b_max: float | None = None,
    shells: int | None = None,
    lmax: int | Sequence[int] | None = None,
    *,
    preset: str | None = None,
    baselines: int | None = None,
    repetition_time: float | None = None,
    minutes: float | None = None,
    name: str = "",
) -> Protocol:
    """A ring scheme, ordered for a real scan.

    Args:
        b_max: The outer shell's b in s/mm²; 4000 by default.
        shells: How many, at the Gauss-Laguerre roots; 1 by default.
        lmax: One L for all shells, or one for each from the inner outwards; by default it follows
            the b-values.
        preset: "paper-45", "paper-94" or "clinical", in place of those three.
        baselines: How many volumes at b=0; by default 1, and 1 in 15 more.
        repetition_time: The seconds that one volume takes.
        minutes: A budget. Whatever was left open is chosen to make the best scheme that fits.
        name: For the files and the operator's sheet.
    """
    if repetition_time is not None:
        check_repetition_time(repetition_time)
    if baselines is not None:
        baselines = _whole(baselines, "The number of baselines", 0, MOST_BASELINES)
    if preset is None:
        schemes = _candidates(b_max, shells, lmax, ranked=minutes is not None)
    elif (b_max, shells) == (None, None) and lmax is None:
        schemes = [_preset(preset)]
    else:
        raise NSHTError("A preset fixes the b-value, the shells and L. Give either it or them.")

    if minutes is None:
        scheme, room = schemes[0], MOST_BASELINES
    else:
        scheme, room = _first_that_fits(schemes, baselines, minutes, repetition_time)
    if baselines is None:
        baselines = min(budget.suggested_baselines(scheme), room)
    _check_shells_stay_apart(scheme)
    return Protocol(
        scan_table(scheme, baselines),
        name or f"ring{budget.sample_count(scheme)}_b{scheme.b_max:.0f}",
        repetition_time=repetition_time,
        warnings=_weak_points(scheme, baselines),
    )


def ring_counterpart(protocol: Protocol) -> Protocol:
    """The ring scheme whose shells have the L of this protocol's (2 at least), for comparison.

    A table with more shells than a ring scheme can have, such as a Cartesian grid, is compared
    with one shell.
    """
    table = protocol.gradients
    axes = [shell.axis_count for shell in table.shells]
    b_max = table.shells[-1].b
    scheme = RingScheme(b_max, tuple(max(largest_lmax(count), 2) for count in axes[:MOST_SHELLS]))
    if len(axes) > MOST_SHELLS or not _shells_stay_apart(scheme):
        scheme = RingScheme(b_max, (max(largest_lmax(sum(axes)), 2),))
    return Protocol(
        scan_table(scheme, len(table.baselines)),
        "Ring scheme",
        repetition_time=protocol.repetition_time,
    )


def _preset(key: str) -> RingScheme:
    if key not in PRESETS:
        raise NSHTError(f"The preset must be one of {', '.join(PRESETS)}, not {key!r}.")
    return PRESETS[key].scheme


def _candidates(
    b_max: float | None, shells: int | None, lmax: int | Sequence[int] | None, ranked: bool
) -> list[RingScheme]:
    if b_max is not None and not budget.LOWEST_USEFUL_B <= b_max <= HIGHEST_B:
        raise NSHTError(
            f"The highest b-value must be from {budget.LOWEST_USEFUL_B:g} to {HIGHEST_B:g} s/mm², "
            f"not {b_max:g}."
        )
    if shells is not None:
        shells = _whole(shells, "The number of shells", 1, MOST_SHELLS)
    if lmax is None and ranked:
        return budget.ranked_schemes(b_max, shells)
    b_max = float(b_max or DEFAULT_B_MAX)
    if lmax is None:
        return [RingScheme(b_max, budget.suggested_lmax(b_max, shells or 1))]
    limits = tuple(_whole(each, "L", 0, HIGHEST_LMAX) for each in np.ravel(lmax).tolist())
    _whole(len(limits), "The number of values of L", 1, MOST_SHELLS)
    if len(limits) == 1:
        limits *= shells or 1
    if shells not in (None, len(limits)):
        raise NSHTError(
            f"The number of shells is {shells} but there are {len(limits)} values of L. "
            "Give one L for each shell, or one for all."
        )
    return [RingScheme(b_max, limits)]


def _whole(value: Any, what: str, lowest: int, highest: int) -> int:
    if value not in range(lowest, highest + 1):
        raise NSHTError(f"{what} must be a whole number from {lowest} to {highest}, not {value!r}.")
    return int(value)


def _first_that_fits(
    schemes: list[RingScheme], baselines: int | None, minutes: float, repetition_time: float | None
) -> tuple[RingScheme, int]:
    """The scheme, and how many volumes are left for baselines."""
    if repetition_time is None:
        raise NSHTError(
            "A time budget needs the repetition time. ", Remedy("repetition_time"), " too."
        )
    if not 0 < minutes <= 24 * 60:
        raise NSHTError(f"The time budget must be above 0 and within a day, not {minutes:g} min.")
    volumes = math.floor(60 * minutes / repetition_time + 1e-9)
    for scheme in schemes:
        if budget.fewest_volumes(scheme, baselines) <= volumes:
            return scheme, volumes - budget.sample_count(scheme)
    fewest = min(budget.fewest_volumes(scheme, baselines) for scheme in schemes)
    raise NSHTError(
        f"{minutes:g} min holds {volumes} volumes, but the shortest such scheme has {fewest}. "
        f"Allow {math.ceil(fewest * repetition_time / 6) / 10:g} min, or ask for less."
    )


def _shells_stay_apart(scheme: RingScheme) -> bool:
    table = scheme.table(baselines=1)
    return len(table.baselines) == 1 and len(table.shells) == len(scheme.lmax)


def _check_shells_stay_apart(scheme: RingScheme) -> None:
    if not _shells_stay_apart(scheme):
        raise NSHTError(
            f"With {len(scheme.lmax)} shells up to b={scheme.b_max:g}, the inner shell at "
            f"b={scheme.shell_bvals[0]:.0f} could not be told from a baseline or its neighbour. "
            "Use fewer shells or a higher b-value."
        )


def _weak_points(scheme: RingScheme, baselines: int) -> tuple[str, ...]:
    suggested = budget.suggested_lmax(scheme.b_max, len(scheme.lmax))
    notes = [
        f"L={lmax} is below the L={needed} that white matter needs at b={b:.0f}."
        for b, lmax, needed in zip(scheme.shell_bvals, scheme.lmax, suggested, strict=True)
        if lmax < needed
    ]
    if (inner := scheme.shell_bvals[0]) < budget.LOWEST_USEFUL_B:
        notes.append(f"Other software may take the inner shell, at b={inner:.0f}, for baselines.")
    if not baselines:
        notes.append("There is no baseline, so the scanner must add one of its own.")
    return tuple(notes)
