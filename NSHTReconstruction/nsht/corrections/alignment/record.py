"""What aligning a scan found and did."""

import json
from dataclasses import asdict, dataclass
from typing import Any, Literal

Outcome = Literal["aligned", "still", "too small", "untrusted"]


@dataclass(frozen=True)
class Alignment:
    """Volumes, slices and axes count from 0, as the scan stores them.

    Attributes:
        outcome: Only an "aligned" scan is resampled.
        reason: A sentence on why it was not; empty if it was.
        movement_mm: For each volume of an aligned scan, how far the head lay from where it was at
            the first baseline: the root mean square over its voxels.
        rotation_degrees: How far it had turned.
        eddy_mm: How far eddy currents displaced its image, also as a root mean square.
        lost_slices: The (volume, slice) pairs that were dark and have been predicted, whatever the
            outcome.
        slice_axis: The voxel axis that those slices are numbered along.
        phase_axis: The voxel axis along which eddy currents were corrected.
        noise_kept: The standard deviation of the noise after resampling, over that before.
    """

    outcome: Outcome
    reason: str = ""
    movement_mm: tuple[float, ...] = ()
    rotation_degrees: tuple[float, ...] = ()
    eddy_mm: tuple[float, ...] = ()
    lost_slices: tuple[tuple[int, int], ...] = ()
    slice_axis: int | None = None
    phase_axis: int | None = None
    noise_kept: float = 1.0

    def to_dict(self) -> dict[str, Any]:
        """The record as it reads back from JSON, with lists for tuples."""
        return dict(json.loads(json.dumps(asdict(self))))
