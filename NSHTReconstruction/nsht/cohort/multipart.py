"""The series that BIDS's MultipartID declares to be one scan."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nsht.errors import require
from nsht.formats.acquisition import Acquisition, read_details
from nsht.formats.series import obstacle
from nsht.formats.sidecars import find_details
from nsht.formats.voxels import StoredImage, checked_affine

Names = tuple[str, ...]


def joinable(images: dict[str, Path]) -> dict[Names, tuple[str, ...]]:
    """The images of one folder, by name, in the groups to be joined; with each group's warnings.

    An ID often spans two phase-encoding directions, for programs that correct their distortion.
    Then the series of each direction are joined, and the warning says why no more.
    """
    groups: dict[Names, tuple[str, ...]] = {}
    declared: dict[str, dict[str, StoredImage | None]] = defaultdict(dict)
    for name, path in images.items():
        details = read_details(find_details(path)) if len(images) > 1 else {}
        if (identifier := details.get("MultipartID")) in (None, "", []):
            groups[(name,)] = ()
        else:
            declared[str(identifier)][name] = _outline(path, details)
    for outlines in declared.values():
        groups |= _alike(outlines)
    return groups


def common_name(names: Sequence[str]) -> str:
    """The entities that all the names have: sub-1_run-1 and sub-1_run-2 give sub-1."""
    first, *others = (name.split("_") for name in names)
    return "_".join(e for e in first if all(e in other for other in others)) or names[0]


def _alike(outlines: dict[str, StoredImage | None]) -> dict[Names, tuple[str, ...]]:
    def why_not(name: str, others: list[str]) -> str | None:
        pairs = ((outlines[other], outlines[name]) for other in others)
        return next(filter(None, (obstacle(one, two) for one, two in pairs if one and two)), None)

    groups: list[list[str]] = []
    for name in outlines:
        if fitting := next((group for group in groups if not why_not(name, group)), None):
            fitting.append(name)
        else:
            groups.append([name])
    return {
        tuple(group): tuple(
            dict.fromkeys(
                f"Other series have the same MultipartID, but were not joined with this scan: {why}"
                for name in outlines
                if name not in group and (why := why_not(name, group))
            )
        )
        for group in groups
    }


def _outline(path: Path, details: dict[str, Any]) -> StoredImage | None:
    """The image from its header alone, with zeros for voxels; None if that is damaged."""
    nibabel = require("nibabel", "nibabel", "Reading NIfTI files")
    try:
        image = nibabel.load(path)
        affine = checked_affine(path, image.affine)
        voxels = np.broadcast_to(0, (*image.shape, 1, 1)[:3])
        return StoredImage(voxels, affine, acquisition=Acquisition.of(details, affine))
    except Exception:
        # Whatever is wrong, it must fail this scan alone, whose own process will name it.
        return None
