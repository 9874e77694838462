"""What a series' name and sidecar say that it holds, where that is not what we can fit."""

import re
from collections.abc import Mapping
from typing import Any

from nsht.errors import NSHTError

# BIDS's entity, and what dcm2niix appends to a name.
_PHASE_NAME = re.compile(r"_part-phase_|_ph$")
# Planar and spherical tensor encoding, as free-waveform protocols abbreviate them.
_SHAPED = re.compile(r"(?<![A-Za-z])([PS])TE(?![A-Za-z])")


def is_phase(stem: str, details: Mapping[str, Any]) -> bool:
    """``stem`` is the file's name without its suffix, and ``details`` its JSON sidecar."""
    kinds = details.get("ImageType")
    stated = [*(kinds if isinstance(kinds, list) else ()), details.get("ComplexImageComponent")]
    return bool(_PHASE_NAME.search(stem)) or "PHASE" in stated or details.get("Units") == "rad"


def label_doubts(name: str, stem: str, details: Mapping[str, Any]) -> list[str]:
    """Warnings of tensor-valued encoding. A phase series, called ``name``, is refused."""
    if is_phase(stem, details):
        raise NSHTError(
            f"{name} is a phase series, by its name or its sidecar. Give the magnitude series."
        )
    labels = (stem, details.get("SeriesDescription"), details.get("ProtocolName"))
    if shaped := _SHAPED.search(" ".join(map(str, labels))):
        shape = "planar" if shaped[1] == "P" else "spherical"
        return [
            f"The series' name suggests {shape} diffusion encoding. Only ordinary, linear encoding "
            "gives true fibres: planar turns them by 90°, and spherical shows none."
        ]
    return []
