"""The record of corrections in plain words."""

from typing import Any

from nsht.messages import volumes_named


def correction_lines(record: dict[str, Any] | None) -> list[str]:
    """What was and was not corrected, without the warnings. Older reports have no record."""
    if not record:
        return []
    left_out = [entry["volume"] for entry in record["volumes"]]
    return [f"{volumes_named(left_out)}: left out"] if left_out else []
