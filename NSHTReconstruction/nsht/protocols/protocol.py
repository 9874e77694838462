"""What a scanner is asked to play."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from nsht.arguments import public
from nsht.errors import NSHTError
from nsht.protocols.figures import ShellFigures, shell_figures
from nsht.sampling.gradients import MOST_VOLUMES, GradientTable
from nsht.sampling.matching import SchemeMatch, match_ring_scheme

SHORTEST_REPETITION, LONGEST_REPETITION = 0.01, 60.0


@public
@dataclass(frozen=True, eq=False)
class Protocol:
    """Volumes in the order they are played, with directions in patient RAS.

    Attributes:
        gradients: A b-value and a direction for each volume.
        name: Kept as one line of text.
        repetition_time: The seconds that one volume takes, if known.
        warnings: The design's weak points, or what a reader had to assume.
        inputs: The files that it was read from, which saving never replaces.
    """

    gradients: GradientTable = field(repr=False)
    name: str = ""
    repetition_time: float | None = field(default=None, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    inputs: frozenset[Path] = field(default=frozenset(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        printable = "".join(letter if letter.isprintable() else " " for letter in self.name)
        object.__setattr__(self, "name", " ".join(printable.split()))
        if self.repetition_time is not None:
            check_repetition_time(self.repetition_time)
        if len(self.gradients.bvals) > MOST_VOLUMES:
            raise NSHTError(
                f"A protocol can have up to {MOST_VOLUMES} volumes, not {len(self.gradients)}."
            )
        if not self.gradients.shells:
            raise NSHTError(
                "The table has no diffusion-weighted volume with a direction. Check its vectors, "
                "and that b is in s/mm²."
            )

    @property
    def scan_time(self) -> float | None:
        """Seconds, without the scanner's preparation; None if the repetition time is not known."""
        if self.repetition_time is None:
            return None
        return len(self.gradients) * self.repetition_time

    @cached_property
    def figures(self) -> tuple[ShellFigures, ...]:
        """The figures of merit of each shell, from low b to high."""
        match = scheme_of(self)
        on_rings = match is not None and match.exact
        return tuple(shell_figures(shell, on_rings) for shell in self.gradients.shells)


def scheme_of(protocol: Protocol) -> SchemeMatch | None:
    return match_ring_scheme(protocol.gradients.shells, protocol.gradients.bvals)


def check_repetition_time(seconds: float) -> None:
    if not SHORTEST_REPETITION <= seconds <= LONGEST_REPETITION:
        raise NSHTError(
            f"The repetition time must be from {SHORTEST_REPETITION:g} to "
            f"{LONGEST_REPETITION:g} seconds, not {seconds:g}. For 4500 ms, give 4.5."
        )
