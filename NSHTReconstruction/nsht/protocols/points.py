"""Where a protocol's samples lie in q-space, for the picture and the 3D view."""

import math
from dataclasses import dataclass

from nsht.arrays import Array
from nsht.protocols.protocol import Protocol

# Okabe and Ito's colours, which colour-blind readers can tell apart; the outer shell is first.
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9")


@dataclass(frozen=True, eq=False)
class ShellPoints:
    """Samples on a sphere whose ``radius`` is q over the highest q."""

    radius: float
    directions: Array
    colour: str


def shell_points(protocol: Protocol) -> list[ShellPoints]:
    """From the inner shell outwards."""
    shells = protocol.gradients.shells
    return [
        ShellPoints(
            math.sqrt(shell.b / shells[-1].b),
            shell.directions,
            COLOURS[(len(shells) - 1 - number) % len(COLOURS)],
        )
        for number, shell in enumerate(shells)
    ]
