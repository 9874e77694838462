"""Chooses the shells, their band-limits and the method, and says why."""

from dataclasses import dataclass

import numpy as np

from nsht.bases.harmonics import sh_count
from nsht.errors import NSHTError
from nsht.sampling.directions import WORST_TENSOR_CONDITION, noise_gain, supported_lmax
from nsht.sampling.gradients import GradientTable, Shell
from nsht.sampling.matching import SchemeMatch, match_ring_scheme
from nsht.transforms.layout import MOST_RADIAL_FUNCTIONS, Layout

# Higher degrees are below the noise of any clinical scan, unless its protocol was made for them.
DEFAULT_HIGHEST_LMAX = 8


@dataclass(frozen=True, eq=False)
class Plan:
    """``supported`` is the highest L that each shell of the layout could be given."""

    layout: Layout
    supported: tuple[int, ...]
    match: SchemeMatch | None
    reason: str
    warnings: tuple[str, ...]

    @property
    def method(self) -> str:
        if self.layout.ring is None:
            return "ls"
        return "nspft" if self.layout.radial else "nsht"

    @property
    def prior_limits(self) -> tuple[int, ...]:
        """A prior infers from other shells what one lacks directions for, unless told not to."""
        return tuple(
            self.layout.lmax if limit >= supported else limit
            for limit, supported in zip(self.layout.limits, self.supported, strict=True)
        )


def make_plan(
    table: GradientTable,
    method: str,
    lmax: int | tuple[int, ...] | None,
    bvals: tuple[float, ...] | None,
) -> Plan:
    """``method``, ``lmax`` and the ``bvals`` of the shells to use are as ``Settings`` has them."""
    shells = _chosen_shells(table.shells, bvals)
    match = match_ring_scheme([shell.as_played for shell in shells], table.bvals)
    on_rings = match if match and match.exact else None
    if len(shells) < len(table.shells):
        # Part of a scheme may resemble another that nobody meant.
        match = on_rings
    supported = on_rings.scheme.lmax if on_rings else _supported(shells)
    if lmax is None:
        limits = supported if on_rings else tuple(min(s, DEFAULT_HIGHEST_LMAX) for s in supported)
        if not max(limits):
            raise NSHTError(
                "Orientations need 6 directions on a shell, spread over the sphere; this scan's "
                f"{max(shell.axis_count for shell in shells)} are too few or too close to a plane "
                "or cone. Ask for L=0 to fit its mean alone."
            )
    else:
        if isinstance(lmax, tuple) and bvals and len(lmax) == len(bvals):
            lmax = tuple(limit for _, limit in sorted(zip(bvals, lmax, strict=True)))
        limits = _asked_limits(shells, supported, lmax)

    warnings = [
        f"The shell at b={shell.b:.0f} has too few directions ({shell.axis_count}) for L above 0."
        for shell, highest in zip(shells, supported, strict=True)
        if not highest
    ]
    if max(limits) and not on_rings and not any(shell.supported_lmax for shell in shells):
        warnings += _poorly_spread(shells, limits)
    if on_rings:
        reason = "it was asked for" if method == "ls" else f"the scan is {on_rings.description}"
    elif match:
        reason = f"the scan matches {match.description}"
        warnings.append(f"{_sentence(reason)} The measured directions are used.")
    else:
        reason = "the scan is not on a ring scheme"
    if method == "nsht" and not on_rings:
        raise NSHTError(
            f"The ring transform cannot be used. {_sentence(reason)} Choose method 'auto' or 'ls'."
        )
    layout = Layout(shells, limits, None if method == "ls" else on_rings)
    return Plan(layout, supported, match, reason, tuple(warnings))


def _poorly_spread(shells: tuple[Shell, ...], limits: tuple[int, ...]) -> list[str]:
    return [
        f"The {shell.axis_count} directions at b={shell.b:.0f} are poorly spread: they multiply "
        f"noise {noise_gain(shell.directions, 2):.0f} times as much as even ones would. L=2 is "
        "fitted, but fibres in some orientations will be inaccurate."
        for shell, limit in zip(shells, limits, strict=True)
        if limit and len(shells) <= MOST_RADIAL_FUNCTIONS
    ]


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _chosen_shells(shells: tuple[Shell, ...], bvals: tuple[float, ...] | None) -> tuple[Shell, ...]:
    if bvals is None:
        return shells
    chosen = []
    # Baselines are always used, but users of MRtrix3 name them too.
    for b in filter(None, bvals):
        nearest = min(shells, key=lambda shell: abs(shell.b - b))
        if abs(nearest.b - b) > max(50, 0.1 * b):
            raise NSHTError(f"There is no shell at b={b:g}. The shells are at {_listed(shells)}.")
        chosen.append(nearest)
    if not chosen:
        raise NSHTError(f"Choose at least one weighted shell, from {_listed(shells)}.")
    return tuple(shell for shell in shells if shell in chosen)


def _listed(shells: tuple[Shell, ...]) -> str:
    return "b=" + ", ".join(f"{shell.b:.0f}" for shell in shells)


def _supported(shells: tuple[Shell, ...]) -> tuple[int, ...]:
    """With more shells than radial functions, as on a Cartesian grid, they share one L."""
    if len(shells) <= MOST_RADIAL_FUNCTIONS:
        limits = tuple(shell.supported_lmax for shell in shells)
        if any(limits):
            return limits
        return tuple(min(supported_lmax(s.directions, WORST_TENSOR_CONDITION), 2) for s in shells)
    directions = np.vstack([shell.directions for shell in shells])
    shared = supported_lmax(directions)
    while shared > 2 and 3 * sh_count(shared) > len(directions):
        shared -= 2
    return (shared,) * len(shells)


def _asked_limits(
    shells: tuple[Shell, ...], supported: tuple[int, ...], lmax: int | tuple[int, ...]
) -> tuple[int, ...]:
    if isinstance(lmax, int):
        best = max(range(len(shells)), key=supported.__getitem__)
        lmax = tuple(lmax if s == best else min(lmax, most) for s, most in enumerate(supported))
    if len(lmax) != len(shells):
        raise NSHTError(
            f"{len(lmax)} values of L were given for {len(shells)} shells ({_listed(shells)}). "
            "Give one value, or one for each shell."
        )
    for shell, limit, highest in zip(shells, lmax, supported, strict=True):
        if limit > highest:
            raise NSHTError(
                f"L={limit} needs {sh_count(limit)} well-spread directions, but the "
                f"{shell.axis_count} distinct ones at b={shell.b:.0f} support L={highest} at most."
            )
    return lmax
