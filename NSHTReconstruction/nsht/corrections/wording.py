"""The record of corrections in plain words."""

from collections.abc import Iterator
from typing import Any

from nsht.messages import Message, Remedy, counted

Record = dict[str, Any]
_MOST_NAMED = 8
_NOT_POOLED = {
    "too small": "the scan has too few voxels",
    "no noise level": "the noise level is not known",
    "unrelated": "they are unrelated",
}


def correction_lines(record: Record | None) -> list[str]:
    """What was and was not corrected, without the warnings. Older reports have no record."""
    if not record:
        return []
    repairs = [*_volumes(record), *_lost_slices(record["alignment"]), *_gains(record["gains"])]
    if repairs:
        repaired = f"Repaired: {'; '.join(repairs)}"
    elif record["gains"] is None:
        repaired = "Repaired: nothing; the volumes are used as they are"
    else:
        repaired = "Repaired: nothing needed it"
    return [_movement(record["alignment"]), repaired, _neighbours(record.get("neighbours"))]


def _neighbours(pooling: Record | None) -> str:
    if pooling is None:
        return Message("Neighbours: not pooled. To pool them, ", Remedy("neighbours", "on"))
    if pooling["outcome"] != "pooled":
        return f"Neighbours: not pooled, since {_NOT_POOLED[pooling['outcome']]}"
    return (
        f"Neighbours: pooled in {pooling['share']:.0%} of the tissue, leaving about "
        f"{pooling['noise_left']:.0%} of the noise"
    )


def _movement(alignment: Record | None) -> str:
    if alignment is None:
        return Message("Movement: not corrected. To align the volumes, ", Remedy("align", "on"))
    if alignment["outcome"] == "still":
        return "Movement: none to correct"
    if alignment["outcome"] == "untrusted":
        return "Movement: not corrected, since the alignment could not be trusted"
    if alignment["outcome"] != "aligned":
        return f"Movement: not corrected. {alignment['reason']}".removesuffix(".")
    return (
        f"Movement: the head moved by up to {max(alignment['movement_mm']):.1f} mm and turned by "
        f"up to {max(alignment['rotation_degrees']):.1f}°, and eddy currents shifted images by up "
        f"to {max(alignment['eddy_mm']):.1f} mm; all corrected"
    )


def _volumes(record: Record) -> Iterator[str]:
    for action in ("left out", "predicted"):
        done = [entry for entry in record["volumes"] if entry["action"] == action]
        if named := [f"{entry['volume']} ({entry['fault']})" for entry in done]:
            yield f"volume{'s' * (len(named) > 1)} {_some(named)} {action}"


def _lost_slices(alignment: Record | None) -> Iterator[str]:
    if alignment and (lost := alignment["lost_slices"]):
        volumes = [str(volume) for volume in dict.fromkeys(volume for volume, _ in lost)]
        place = f"volume{'s' * (len(volumes) > 1)} {_some(volumes)}"
        yield f"{counted(len(lost), 'lost slice')} predicted, in {place}"


def _gains(gains: Record | None) -> Iterator[str]:
    for step in gains["steps"] if gains else ():
        yield f"a gain of {step['gain']:.3g} from volume {step['volume']} evened out"
    if gains and gains["drift_percent"]:
        yield f"a drift of {gains['drift_percent']:+.1f}% removed"


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
