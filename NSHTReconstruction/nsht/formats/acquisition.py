"""What a header or JSON sidecar says of how a series was acquired."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.text import read_text

# No echo comes after a second, so a larger number is in milliseconds.
_LONGEST_ECHO_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Acquisition:
    """What series must share to be one scan; each is None if it is not known.

    Attributes:
        echo_ms: The echo time.
        phase_axis: A unit vector in world RAS along which the phase is encoded.
        phase_sign: 1 if the encoding runs along that vector, -1 if against it.
    """

    echo_ms: float | None = None
    phase_axis: Array | None = None
    phase_sign: int | None = None

    @classmethod
    def of(cls, details: Mapping[str, Any], affine: Array) -> "Acquisition":
        """From BIDS's keys in any case, for an image with this voxel-to-world matrix."""
        details = {key.lower(): value for key, value in details.items()}
        echo = None
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if 0 < (time := float(details["echotime"])) < np.inf:
                echo = time * (1000 if time <= _LONGEST_ECHO_SECONDS else 1)
        signed = details.get("phaseencodingdirection")
        named = re.fullmatch(r"([ijk])(-?)", str(signed or details.get("phaseencodingaxis")))
        if not named:
            return cls(echo)
        axis = affine[:3, "ijk".index(named[1])]
        return cls(echo, axis / np.linalg.norm(axis), (-1 if named[2] else 1) if signed else None)


def read_details(files: Iterable[Path]) -> dict[str, Any]:
    """The keys of these JSON files, the later winning. A file that cannot be read says nothing."""
    details: dict[str, Any] = {}
    for file in files:
        with suppress(NSHTError, ValueError, RecursionError):
            stated = json.loads(read_text(file), strict=False)
            details |= stated if isinstance(stated, dict) else {}
    return details
