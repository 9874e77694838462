"""Everything that is learned from a scan, in one object."""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nsht.arrays import Array
from nsht.calibration.encoding_check import encoding_doubts
from nsht.calibration.learning import Visibility, learn_prior, learn_response, learn_visibility
from nsht.calibration.mask import brain_mask
from nsht.calibration.noise_kind import has_negatives, is_real_valued
from nsht.calibration.noise_level import NoiseLevel, estimate_noise
from nsht.calibration.order_check import order_doubts
from nsht.calibration.plan import Plan, make_plan
from nsht.calibration.sigma import ASSUMED_SNR, NoiseChoices, Sigma
from nsht.calibration.survey import Survey, survey
from nsht.calibration.table_check import TableFix, check_table
from nsht.noise.denoise import Denoiser
from nsht.prior.estimator import PriorEstimator
from nsht.scan.attenuation import mean_baseline, read_attenuation
from nsht.scan.scan import Scan

_Value = TypeVar("_Value")
# Enough for two settings side by side, and a user who goes back and forth among a few.
_MOST_REMEMBERED = 32


class Calibration:
    """What a whole scan teaches, each part worked out when first asked for and then kept.

    A changed setting therefore costs milliseconds, and any region is fitted to the whole volume's
    values. It holds for the voxels as they were: whoever changes them makes a new one, as the
    public functions do at every call and the scene does when a node is modified.

    Attributes:
        scan: The voxels that are learned from, and fitted.
        corrections: The record of how that scan was made from the user's; None if it is theirs.
    """

    def __init__(self, scan: Scan) -> None:
        self.scan = scan.arranged()
        self.corrections: dict[str, Any] | None = None
        self._pooled_noise: Sigma | None = None
        self._remembered: dict[Hashable, Any] = {}

    def of(self, scan: Scan) -> "Calibration":
        """This calibration if ``scan`` is its own, else a new one."""
        return self if scan is self.scan else Calibration(scan)

    def pooled(self, scan: Scan, noise: Sigma) -> "Calibration":
        """The calibration of this scan after pooling, which keeps its mask and has ``noise``."""
        after = Calibration(scan)
        after.automatic_mask, after._pooled_noise = self.automatic_mask, noise
        return after

    def recording(self, corrections: dict[str, Any]) -> "Calibration":
        """A twin with this record, which keeps what has been learned so far."""
        twin = copy(self)
        twin.corrections = corrections
        return twin

    @cached_property
    def survey(self) -> Survey:
        return survey(self.scan)

    @cached_property
    def baseline(self) -> Array:
        """The mean baseline, (i, j, k) float32."""
        return mean_baseline(self.scan, slice(None)).reshape(self.scan.shape, order="F")

    @cached_property
    def mask(self) -> Array:
        """The scan's own mask, or else the automatic one; (i, j, k) bool."""
        return self.automatic_mask if self.scan.mask is None else np.asarray(self.scan.mask) > 0

    @cached_property
    def automatic_mask(self) -> Array:
        return brain_mask(self.baseline, self.survey, self.scan.voxel_size)

    @cached_property
    def table_fix(self) -> TableFix | None:
        """The flip or swap of the table that the scan clearly asks for, if any."""
        return check_table(self.scan)

    @cached_property
    def doubts(self) -> list[str]:
        """Warnings that the voxels are not what the table says, so that fibres would be false."""
        fix = [self.table_fix.message] if self.table_fix else []
        evidence = self.scan, self.survey
        found = encoding_doubts(*evidence) or order_doubts(*evidence) + fix
        # A scan from ``correct`` already carries them.
        return [doubt for doubt in found if doubt not in self.scan.warnings]

    def plan(
        self,
        method: str = "auto",
        lmax: int | tuple[int, ...] | None = None,
        shells: tuple[float, ...] | None = None,
    ) -> Plan:
        """The shells, band-limits and method for these fields of ``Settings``."""
        return self._once(
            ("plan", method, lmax, shells),
            lambda: make_plan(self.scan.gradients, method, lmax, shells),
        )

    def sigma(self, choices: NoiseChoices = NoiseChoices()) -> Sigma:  # noqa: B008
        """The noise to work with: the level given, the scan's noise map, or the estimate.

        A pooled scan knows its own, which was settled by the choices that it was pooled with.
        """
        if self._pooled_noise:
            return self._pooled_noise
        real = self._real_valued if choices.noise == "auto" else choices.noise == "gaussian"
        coils = 0 if real else choices.coils
        level = self._noise_level(coils, choices.automatic)
        if not isinstance(choices.sigma, str):
            sigma = Sigma(choices.sigma, "given")
        elif (image := self.scan.sigma_map) is not None:
            sigma = self._once("noise map", lambda: Sigma.from_map(image, self.survey))
        else:
            sigma = Sigma(level.sigma or self.survey.typical_baseline / ASSUMED_SNR, level.source)
        return replace(
            sigma,
            coils=coils,
            suggested=level.sigma,
            already_denoised=level.already_denoised,
            seems_real_valued=self._real_valued,
        )

    def _noise_level(self, coils: int, automatic: bool) -> NoiseLevel:
        return self._once(
            ("noise", coils, automatic),
            lambda: estimate_noise(self.scan, self.survey, coils, automatic),
        )

    @cached_property
    def _real_valued(self) -> bool:
        if not has_negatives(self.scan, self.survey):
            return False
        sigma = self._noise_level(0, True).sigma
        return sigma is not None and is_real_valued(self.scan, self.survey, sigma)

    def prior(self, plan: Plan, sigma: Sigma) -> PriorEstimator:
        return self._once(
            ("prior", plan, sigma),
            lambda: learn_prior(plan, sigma.coils, *self._tissue(plan, sigma)),
        )

    def response(
        self, plan: Plan, sigma: Sigma, denoiser: Denoiser | None, lmax: int
    ) -> Array | None:
        """One fibre's zonal coefficients (shells, even degrees), or None if there are no fibres."""
        prior = self.prior(plan, sigma)
        return self._once(
            ("response", prior, denoiser, lmax),
            lambda: learn_response(plan, prior, denoiser, lmax, *self._tissue(plan, sigma)),
        )

    def visibility(self, plan: Plan, sigma: Sigma, denoiser: Denoiser | None) -> Visibility | None:
        """How much of the tissue shows a direction under the automatic λ."""
        prior = self.prior(plan, sigma)
        return self._once(
            ("visibility", prior, denoiser),
            lambda: learn_visibility(prior, denoiser, *self._tissue(plan, sigma)),
        )

    def _tissue(self, plan: Plan, sigma: Sigma) -> tuple[Array, Array]:
        """S/S0 (samples, voxels) and sigma/S0 (voxels,) of the surveyed tissue."""
        voxels, layout = self.survey.tissue, plan.layout
        block = read_attenuation(self.scan, voxels, layout.volumes, layout.shell_of_sample)
        noise = sigma.relative(voxels, block.baseline)
        return block.values[:, block.usable], noise[block.usable]

    def _once(self, key: Hashable, learn: Callable[[], _Value]) -> _Value:
        known = self._remembered
        value = known[key] if key in known else learn()
        # Replaced whole, so that threads need no lock. The least recently used goes first.
        others = [item for item in self._remembered.items() if item[0] != key]
        self._remembered = dict([*others[1 - _MOST_REMEMBERED :], (key, value)])
        return value
