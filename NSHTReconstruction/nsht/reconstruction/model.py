"""A calibrated scan with settings, ready to be reconstructed block by block."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from nsht.arrays import Array, at_least
from nsht.calibration.calibration import Calibration
from nsht.calibration.given_response import GivenResponse
from nsht.calibration.plan import DEFAULT_HIGHEST_LMAX, Plan
from nsht.calibration.sigma import Sigma
from nsht.errors import NSHTError
from nsht.noise.denoise import Denoiser
from nsht.noise.floor import NonNegativeFit
from nsht.odf.deconvolution import Deconvolver
from nsht.odf.estimate import Estimate, Estimator
from nsht.odf.response import typical_response
from nsht.reconstruction.lambda_estimators import FixedEstimator, GfaEstimator
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.settings import Settings
from nsht.scan.attenuation import Attenuation, read_attenuation

# The values in a block's working arrays: few enough to stay in the processor's cache, and enough
# that threads spend their time in NumPy and not waiting for each other.
_BLOCK_VALUES = 300_000
_Value = TypeVar("_Value")


class Model:
    """The operators that ``settings`` choose for one scan.

    They depend on the whole scan alone, so any region gets the whole volume's values.
    """

    def __init__(self, calibration: Calibration, settings: Settings) -> None:
        self.calibration, self.scan, self.settings = calibration, calibration.scan, settings
        self.plan: Plan = calibration.plan(settings.method, settings.lmax, settings.shells)
        self.block_size = max(256, _BLOCK_VALUES // len(self.plan.layout.volumes))
        self.deconvolves = any(OUTPUTS[name].deconvolves for name in settings.outputs)
        self.uses_noise = (
            settings.denoise or isinstance(settings.lambda_angular, str) or self.deconvolves
        )
        self.denoiser = None
        if (
            settings.denoise
            and self.sigma.coils
            and (self.sigma.known or settings.sigma == "voxel")
        ):
            self.denoiser = Denoiser(settings.coils, update_sigma=settings.sigma == "voxel")
        self.estimator = self._make_estimator()

    @cached_property
    def sigma(self) -> Sigma:
        return self.calibration.sigma(self.settings.noise_choices)

    @cached_property
    def mask(self) -> Array:
        """The voxels that are reconstructed, (i, j, k)."""
        if self.settings.mask == "none":
            return np.ones(self.scan.shape, bool, order="F")
        return self.calibration.mask

    def fit(self, voxels: Array, outputs: Iterable[str]) -> dict[str, Array]:
        """Each output for (n, 3) voxel indices, as (n, values) or (n,); zero outside the mask."""
        ijk = np.asarray(voxels, dtype=np.intp).reshape(-1, 3)
        if np.any((ijk < 0) | (ijk >= self.scan.shape)):
            raise NSHTError(f"A voxel lies outside the scan, whose shape is {self.scan.shape}.")
        numbers = self.scan.voxel_numbers(ijk)
        inside = np.flatnonzero(self.mask[tuple(ijk.T)])
        maps = self.blank_maps(outputs, len(ijk))
        for start in range(0, len(inside), self.block_size):
            chosen = inside[start : start + self.block_size]
            for name, values in self.fit_block(numbers[chosen], maps).items():
                maps[name][..., chosen] = values
        return {name: values.T for name, values in maps.items()}

    def blank_maps(self, outputs: Iterable[str], voxel_count: int) -> dict[str, Array]:
        """Zeros in the shapes that ``fit_block`` yields."""
        return {
            name: np.zeros((*OUTPUTS[name].voxel_shape(self), voxel_count), np.float32)
            for name in Settings(outputs=tuple(outputs)).outputs
        }

    def fit_block(self, voxels: Array | slice, outputs: Iterable[str]) -> dict[str, Array]:
        """Each output as (values, n) or (n,), for voxels numbered with i fastest."""
        block = Block(self, voxels)
        maps = {name: block[name] for name in outputs}
        if not (usable := block.attenuation.usable).all():
            for values in maps.values():
                values[..., ~usable] = 0
        return maps

    def _make_estimator(self) -> Estimator:
        settings, layout = self.settings, self.plan.layout
        if settings.lambda_angular == "auto":
            return self.calibration.prior(self.plan, self.sigma)
        transform = layout.ring_transform if layout.ring else layout.least_squares
        matrix_for = partial(transform, radial=settings.lambda_radial or 0.0)
        if isinstance(settings.lambda_angular, str):
            noise = (
                self.sigma.value * self.sigma.share_left / self.calibration.survey.typical_baseline
            )
            return GfaEstimator(layout, matrix_for, noise, self.sigma.coils, self.denoiser)
        return FixedEstimator(layout, matrix_for(settings.lambda_angular))

    @cached_property
    def non_negative(self) -> NonNegativeFit:
        return NonNegativeFit(self.plan.layout)

    @property
    def fod_lmax(self) -> int:
        """Non-negativity resolves more than the directions alone, unless L was set."""
        lmax = self.plan.layout.lmax
        if self.settings.lmax is not None:
            return max(lmax, 2)
        return max(lmax, min(lmax + 4, DEFAULT_HIGHEST_LMAX))

    @cached_property
    def response(self) -> Array | None:
        """The one given, else the one learned; None if the scan has no fibres to learn it from."""
        if self.settings.response is None:
            return self._learned_response()
        scanned = np.array([shell.b for shell in self.scan.gradients.shells])
        return GivenResponse.of(self.settings.response).on_shells(
            self.plan.layout.shell_bvals,
            scanned,
            self.fod_lmax,
            lambda: self._or_typical(self._learned_response()),
        )

    def _learned_response(self) -> Array | None:
        return self.calibration.response(self.plan, self.sigma, self.denoiser, self.fod_lmax)

    def _or_typical(self, response: Array | None) -> Array:
        if response is not None:
            return response
        scale = self.calibration.prior(self.plan, self.sigma).scale
        return typical_response(scale * self.plan.layout.shell_bvals, self.fod_lmax)

    @cached_property
    def deconvolver(self) -> Deconvolver:
        return Deconvolver(self.plan.layout, self._or_typical(self.response))


class Block:
    """Some voxels on their way through a model. Each step is taken once, and only if needed."""

    def __init__(self, model: Model, voxels: Array | slice) -> None:
        self.model, self.voxels, layout = model, voxels, model.plan.layout
        self.attenuation: Attenuation = read_attenuation(
            model.scan, voxels, layout.volumes, layout.shell_of_sample
        )
        self._estimate: Estimate | None = None
        self._done: dict[Callable[[Block], Any], Any] = {}

    def __getitem__(self, name: str) -> Array:
        return self.shared(OUTPUTS[name].recipe)

    def shared(self, step: Callable[["Block"], _Value]) -> _Value:
        """What ``step`` makes of this block, however many outputs ask for it."""
        if step not in self._done:
            self._done[step] = step(self)
        return self._done[step]

    # Not a cached_property: before Python 3.12 all blocks would share its lock.
    @property
    def estimate(self) -> Estimate:
        if self._estimate is None:
            model, (values, baseline, _) = self.model, self.attenuation
            noise = np.ones_like(baseline)
            if model.uses_noise:
                noise = model.sigma.relative(self.voxels, baseline)
            # The likelihood is that of magnitudes; interpolation leaves some samples below zero.
            values = at_least(values, 0) if model.denoiser else values
            self._estimate = model.estimator(values, noise, model.denoiser)
        return self._estimate

    def signal(self) -> Array:
        signal = self.estimate.signal()
        return self.model.non_negative(signal) if self.model.denoiser else signal

    def fibre_odf(self) -> Array:
        model, estimate = self.model, self.estimate
        noise = estimate.noise()
        if not model.uses_noise:
            noise = model.sigma.relative(self.voxels, self.attenuation.baseline)
        # Deconvolution would make fibres of the noise in a voxel that has none.
        return model.deconvolver(estimate.samples(), noise, estimate.evidence() ** 2)
