"""The noise level that a run works with."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.calibration.survey import Survey
from nsht.errors import NSHTError
from nsht.messages import Message, Remedy

# That of a good clinical scan: where noise is too low to be measured, little is smoothed away.
ASSUMED_SNR = 30
# Beyond what estimates differ by, and below a mistake of units.
_MOST_DISAGREEMENT = 2.5
# Limits of sigma/S0 that keep its square and its reciprocal well inside float32.
_LOWEST, _HIGHEST = 1e-5, 1e3


class NoiseChoices(NamedTuple):
    """What a user has said of the noise, as the fields of ``Settings`` with these names.

    ``automatic`` is whether the λ is. With any other, the scan is taken as it is: as adult brain,
    and as not yet denoised.
    """

    sigma: float | str = "auto"
    coils: int = 1
    noise: str = "auto"
    automatic: bool = True


@dataclass(frozen=True)
class Sigma:
    """The standard deviation of the noise in each coil's real and imaginary part.

    Attributes:
        value: In intensity units: the median, for a map; a mere assumption, if unknown.
        source: Where it came from, as reports give it.
        coils: Those summed in a magnitude: 1 for Rician noise, 0 for real values with no floor.
        by_voxel: A level for each voxel number, if the noise is uneven or has been pooled.
        already_denoised: Whether another program has removed most of this noise.
        suggested: The level that the scan itself suggests, if any.
        seems_real_valued: What the scan itself suggests, whatever ``coils`` says.
        share_left: The typical share of ``value`` that is left after pooling.
    """

    value: float
    source: str
    coils: int = 1
    by_voxel: Array | None = field(default=None, compare=False, repr=False)
    already_denoised: bool = False
    suggested: float | None = None
    seems_real_valued: bool = False
    share_left: float = 1.0

    @classmethod
    def from_map(cls, image: Array, survey: Survey) -> "Sigma":
        """Gaps in the (i, j, k) map are filled with its median in tissue."""
        values = np.array(image, dtype=np.float32).ravel(order="F")
        valid, tissue = np.isfinite(values) & (values > 0), survey.tissue
        if not valid.any():
            raise NSHTError(
                "The noise map has no value above 0. Give σ as a number, or leave it out."
            )
        median = float(np.median(values[tissue[valid[tissue]] if valid[tissue].any() else valid]))
        values[~valid] = median
        return cls(median, "noise map", by_voxel=values)

    @property
    def known(self) -> bool:
        return self.source != "unknown"

    @property
    def kind(self) -> str:
        """As ``Settings.noise`` names it."""
        return "rician" if self.coils else "gaussian"

    def snr(self, survey: Survey) -> float | None:
        """Of tissue's typical baseline, to one decimal."""
        return round(survey.typical_baseline / self.value, 1) if self.known else None

    def doubts(self) -> list[str]:
        """Warnings about this level, given what the scan itself suggests."""
        if not self.known:
            return ["The noise level σ could not be estimated. Give σ if you know it."]
        if self.seems_real_valued and self.coils:
            cause = "The scan seems to hold real values, which have no noise floor to remove. "
            return [Message(cause, Remedy("noise", "gaussian"), " if so.")]
        found = self.suggested
        if found and not 1 / _MOST_DISAGREEMENT < self.value / found < _MOST_DISAGREEMENT:
            return [
                f"σ was given as {self.value:.4g}, but the scan suggests {found:.4g}. "
                "Check that it is in the scan's own intensity units."
            ]
        return []

    def relative(self, voxels: Array | slice, baseline: Array) -> Array:
        """sigma / S0 for these voxel numbers, whose S0 is ``baseline``."""
        sigma = self.value if self.by_voxel is None else self.by_voxel[voxels]
        with np.errstate(over="ignore"):
            return np.clip(sigma / np.maximum(baseline, 1e-30), _LOWEST, _HIGHEST)
