"""A protocol file that is being read, and what the user has said about it."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.messages import Message, Remedy
from nsht.protocols.protocol import Protocol
from nsht.sampling.gradients import GradientTable
from nsht.scan.b_values import true_bvals

NAME_COMMENT = "# Protocol: "
_NAME = re.compile(rf"^{NAME_COMMENT}(.*)$", re.M)
_CONSOLE_B = re.compile(r"^\s*#(?! Protocol:).*\bb-value\s*[:=]\s*(\d{3,}(?:\.\d+)?)\s*$", re.M)
_LARGEST_NUMBER = 1e15


class ConsoleValueError(NSHTError):
    """The file holds b only as a share of the value that is set on the console."""


class BlockChoiceError(NSHTError):
    """The file holds several tables; ``counts`` are their sizes."""

    def __init__(self, message: str, counts: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.counts = tuple(counts)


@dataclass(frozen=True)
class ProtocolText:
    path: Path
    text: str
    b_max: float | None = None
    count: int | None = None

    def protocol(
        self, bvals: Array, vectors: Array, notes: Iterable[str] = (), name: str = ""
    ) -> Protocol:
        comment = _NAME.search(self.text)
        name = name or (comment[1] if comment else self.path.stem)
        with self._named_in_errors():
            return Protocol(GradientTable(bvals, self.sane(vectors)), name, warnings=tuple(notes))

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except NSHTError as error:
            raise NSHTError(f"{self.path}: ", error.message) from error

    def listed_protocol(
        self, bvals: Array, vectors: Array, notes: Iterable[str] = (), name: str = ""
    ) -> Protocol:
        """From a table that lists b, perhaps in s/m^2 or with its shells in the vector lengths."""
        with self._named_in_errors():
            bvals, assumed = true_bvals(
                np.where(bvals < _LARGEST_NUMBER, bvals, np.nan), self.sane(vectors)
            )
        return self.protocol(bvals, vectors, [*notes, *assumed], name)

    @staticmethod
    def sane(vectors: Array) -> Array:
        """Absurd components become NaN, which a table refuses, before they can overflow."""
        return np.where(np.abs(vectors) < _LARGEST_NUMBER, vectors, np.nan)

    def squared_lengths(self, vectors: Array) -> Array:
        squares = np.sum(self.sane(vectors) ** 2, axis=1)
        if (bad := np.flatnonzero(np.isnan(squares))).size:
            raise NSHTError(f"{self.path}: vector {bad[0]} is not made of numbers. Correct it.")
        return squares

    def console_b(self) -> float:
        """What the user gave, or else the one value that a comment states."""
        if self.b_max is not None:
            if not (math.isfinite(self.b_max) and self.b_max > 0):
                raise NSHTError(f"The console's b-value must be above 0, not {self.b_max:g}.")
            return self.b_max
        if len(stated := set(map(float, _CONSOLE_B.findall(self.text)))) != 1:
            raise ConsoleValueError(
                f"{self.path} holds b only relative to the b-value set on the console. "
                "For that value, ",
                Remedy("b_max"),
                ".",
            )
        return stated.pop()

    def chosen_count(self, counts: Collection[int], fillers: Collection[int] = ()) -> int:
        """Which of the file's tables to read; ``fillers`` are there only to please the scanner."""
        if self.count is not None and self.count in counts:
            return self.count
        real = [count for count in counts if count not in fillers] or list(counts)
        if self.count is None and len(real) == 1:
            return real[0]
        sizes = ", ".join(map(str, counts))
        if len(counts) > 12:
            sizes = f"{min(counts)} to {max(counts)}"
        raise BlockChoiceError(
            Message(
                f"{self.path} holds tables of {sizes} directions. To choose one, ",
                Remedy("count"),
                ".",
            ),
            counts,
        )
