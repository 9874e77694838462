"""Every choice that shapes a set of streamlines, with its default."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from nsht.errors import NSHTError

ALGORITHMS = ("deterministic", "probabilistic")
# Enough to fill a bundle, and a brain.
SEEDED_COUNT, WHOLE_BRAIN_COUNT = 2_000, 50_000
MOST_STREAMLINES = 100_000_000
# In brains at b=1000 and 2000 the largest peak is about this high where FA is 0.11 to 0.14.
GREY_MATTER_HEIGHT = 0.2


@dataclass(frozen=True, kw_only=True)
class Rules:
    """How streamlines are traced, and how many.

    Attributes:
        count: How many to keep; None is 2,000 from a region and 50,000 from the whole brain.
        algorithm: "deterministic" follows the peaks, and "probabilistic" draws from the ODF.
        cutoff: A streamline ends where the fibre ODF's largest peak is lower than this.
        angle: In degrees, the most that a fibre may differ from the heading and be followed.
        min_length: In mm; None is five voxels.
        random_seed: The same number gives the same streamlines.
    """

    count: int | None = None
    algorithm: str = ALGORITHMS[0]
    cutoff: float = GREY_MATTER_HEIGHT
    angle: float = 50.0
    min_length: float | None = None
    random_seed: int = 0

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            raise NSHTError(f"The algorithm is {' or '.join(ALGORITHMS)}, not {self.algorithm!r}.")
        if self.count is not None:
            _check("The count", self.count, Integral, 1, MOST_STREAMLINES)
        if self.min_length is not None:
            _check("The least length", self.min_length, Real, 0, 1000)
        _check("The cutoff", self.cutoff, Real, 0.001, 100)
        _check("The angle", self.angle, Real, 1, 89)
        _check("The random seed", self.random_seed, Integral, 0, math.inf)


def _check(name: str, value: Any, kind: type, lowest: float, highest: float) -> None:
    if not (isinstance(value, kind) and lowest <= value <= highest):  # type: ignore[operator]
        noun = "a whole number" if kind is Integral else "a number"
        span = f"from {lowest}" + (f" to {highest:,}" if highest < math.inf else "")
        raise NSHTError(f"{name} must be {noun} {span}, not {value!r}.")
