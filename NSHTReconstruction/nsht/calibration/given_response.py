"""A fibre response that the user brings, and its file.

The file is MRtrix3's: a row of zonal coefficients for each shell, under a comment that lists the
b-values. Ours is one such file in units of S/S0, with a format version in another comment.
"""

import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import SQRT_4PI
from nsht.errors import NSHTError
from nsht.messages import counted
from nsht.sampling.gradients import HIGHEST_BASELINE_B

FORMAT_VERSION = 1
# The share by which a shell's b may differ from the response's: far less than tissues differ by.
_B_TOLERANCE = 0.06
# A report is some kilobytes. Anything far larger is an image, named by mistake.
_LARGEST_FILE = 5_000_000
_REMEDY = (
    "Name a result with a fibre ODF, its response.txt, or dwi2response's file for white matter."
)


@dataclass(frozen=True)
class GivenResponse:
    """One fibre's signal on each weighted shell.

    Attributes:
        zonal: (shells, even degrees) coefficients of the harmonics with m = 0.
        bvals: (shells,) in s/mm^2, or empty if the file does not say.
        relative: Whether it is in units of S/S0. A file without a baseline is in unknown units.
        inputs: The file that it was read from, which saving never replaces.
    """

    zonal: tuple[tuple[float, ...], ...]
    bvals: tuple[float, ...]
    relative: bool
    inputs: frozenset[Path] = field(default=frozenset(), compare=False, repr=False)

    @classmethod
    def of(cls, source: object) -> "GivenResponse":
        """From a file, a result's folder or report, or what ``to_dict`` gave."""
        if isinstance(source, cls):
            return source
        if not isinstance(source, str | os.PathLike):
            return cls._parsed(source)
        path = Path(source, "report.json") if os.path.isdir(source) else source
        return replace(cls._parsed(path), inputs=frozenset([Path(path).resolve()]))

    @classmethod
    def _parsed(cls, source: object) -> "GivenResponse":
        name = source if isinstance(source, str | os.PathLike) else "The value given"
        try:
            if isinstance(source, str | os.PathLike):
                text = _read(Path(source))
                if not text.lstrip().startswith("{"):
                    return cls._from_text(text)
                source = json.loads(text)
            if not isinstance(source, Mapping):
                raise TypeError
            _check_version(source["format_version"])
            if "zonal" in source:
                return cls._checked(source["zonal"], source["bvals"], source["relative"])
            return cls._checked(source["response"], [s["b"] for s in source["shells"]], True)
        except OSError as error:
            raise NSHTError(f"The response {name} cannot be read: {error.strerror}.") from error
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
            raise NSHTError(f"{name} does not hold a fibre's response. {_REMEDY}") from error

    @classmethod
    def _from_text(cls, text: str) -> "GivenResponse":
        if version := re.search(r"#.*format version (\d+)", text):
            _check_version(int(version[1]))
        listed = re.search(r"#\s*Shells:(.*)", text, re.IGNORECASE)
        bvals = _numbers(listed[1]) if listed else []
        lines = (line.partition("#")[0] for line in text.splitlines())
        rows = np.array([row for row in map(_numbers, lines) if row])
        if rows.shape[1] == 1:
            # MRtrix3 writes one shell's response as a column, too.
            rows = rows.T
        if not (bvals[0] <= HIGHEST_BASELINE_B if bvals else not rows[0, 1:].any()):
            return cls._checked(rows, bvals, False)
        if not rows[0, 0] > 0:
            raise ValueError
        return cls._checked(rows[1:] * (SQRT_4PI / rows[0, 0]), bvals[1:], True)

    @classmethod
    def _checked(cls, zonal: Any, bvals: Any, relative: bool) -> "GivenResponse":
        rows, b = np.array(zonal, float), np.array(bvals, float)
        sound = rows.ndim == 2 and np.isfinite(rows).all() and b.shape in ((0,), rows.shape[:1])
        # A fibre is darkest along its axis, and no positive signal has a degree-2 term this large.
        if not (sound and np.all(b > 0) and np.all(rows[:, 0] > 0)):
            raise ValueError
        if not -1.5 < rows[:, 1].sum() / rows[:, 0].sum() < -1e-4:
            raise ValueError
        return cls(tuple(map(tuple, rows.tolist())), tuple(b.tolist()), bool(relative))

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, so that stored settings do not depend on the file."""
        return {
            "format_version": FORMAT_VERSION,
            "zonal": [list(row) for row in self.zonal],
            "bvals": list(self.bvals),
            "relative": self.relative,
        }

    def on_shells(self, used: Array, scanned: Array, lmax: int, own: Callable[[], Array]) -> Array:
        """Zonal coefficients of S/S0 (shells used, even degrees to ``lmax``).

        Args:
            used, scanned: The b-values of the shells that are fitted, and of all the scan's.
            lmax: Higher degrees are dropped, and missing ones are 0.
            own: Gives the scan's own response, whose size serves where the units are unknown.
        """
        bvals = np.array(self.bvals or (used if len(self.zonal) == len(used) else scanned))
        rows = np.abs(bvals - used[:, None]).argmin(axis=1)
        if len(bvals) != len(self.zonal) or np.any(np.abs(bvals[rows] / used - 1) > _B_TOLERANCE):
            has = _listed(bvals) if self.bvals else counted(len(self.zonal), "unnamed shell")
            raise NSHTError(
                f"The response is for {has}, but the shells to fit are at {_listed(used)}. "
                "Use a response from the same protocol, or leave it out to learn one."
            )
        count = lmax // 2 + 1
        zonal = np.pad(np.array(self.zonal)[rows], ((0, 0), (0, count)))[:, :count]
        return zonal if self.relative else zonal * (own()[:, 0].sum() / zonal[:, 0].sum())


def response_text(report: Mapping[str, Any]) -> str:
    """The file of the response that a report records."""
    zonal = np.array(report["response"])
    rows = np.vstack([SQRT_4PI * np.eye(1, zonal.shape[1]), zonal])
    return "".join(
        [
            f"# Shells: 0,{','.join(str(round(shell['b'])) for shell in report['shells'])}\n",
            f"# One fibre's S/S0, from nsht; format version {FORMAT_VERSION}\n",
            *(" ".join(map(repr, row)) + "\n" for row in rows.tolist()),
        ]
    )


def _read(path: Path) -> str:
    with open(path, "rb") as file:
        data = file.read(_LARGEST_FILE)
    wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace").replace("\r", "\n")


def _numbers(line: str) -> list[float]:
    return [float(word) for word in re.split(r"[\s,;]+", line) if word]


def _check_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise NSHTError(
            f"The response has format version {version}, and this program reads up to "
            f"{FORMAT_VERSION}. Install a newer version."
        )


def _listed(bvals: Array) -> str:
    return "b=" + ", ".join(f"{b:.0f}" for b in bvals)
