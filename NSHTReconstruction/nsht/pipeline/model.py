"""A scan with settings, ready to be reconstructed voxel by voxel."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from nsht import __version__
from nsht.arrays import Array, at_least
from nsht.bases.harmonics import sh_count
from nsht.errors import NSHTError
from nsht.noise.denoise import Denoiser
from nsht.noise.floor import NonNegativeFit
from nsht.odf.deconvolution import Deconvolver
from nsht.odf.estimate import Estimate, Estimator
from nsht.odf.measures import direction_colours, gfa
from nsht.odf.peaks import LOWEST_FIBRE_PEAK, PEAK_COUNT, find_peaks
from nsht.odf.response import typical_response
from nsht.pipeline.attenuation import read_attenuation
from nsht.pipeline.learning import learn_prior, learn_response
from nsht.pipeline.mask import brain_mask
from nsht.pipeline.noise_level import typical_baseline
from nsht.pipeline.paper import FixedEstimator, GfaEstimator
from nsht.pipeline.plan import DEFAULT_HIGHEST_LMAX, make_plan
from nsht.pipeline.result import FORMAT_VERSION
from nsht.pipeline.scan import Scan
from nsht.pipeline.settings import Settings
from nsht.pipeline.sigma import ASSUMED_SNR, Sigma

# The values in a block's working arrays: few enough to stay in the processor's cache, and enough
# that threads spend their time in NumPy and not waiting for each other.
_BLOCK_VALUES = 300_000


class Model:
    """Everything is learned from the whole scan, so any region gets the whole volume's values."""

    def __init__(self, scan: Scan, settings: Settings) -> None:
        self.scan, self.settings = scan, settings
        self.plan = make_plan(scan, settings.method, settings.lmax, settings.shells)
        self.block_size = max(256, _BLOCK_VALUES // len(self.plan.layout.volumes))
        self._deconvolves = not {"fod", "fod_peaks"}.isdisjoint(settings.outputs)
        self._uses_noise = (
            settings.denoise or isinstance(settings.lambda_angular, str) or self._deconvolves
        )
        self._denoiser = None
        if settings.denoise and (self.sigma.known or settings.sigma == "voxel"):
            self._denoiser = Denoiser(settings.coils, update_sigma=settings.sigma == "voxel")
        self._estimator = self._make_estimator()

    @cached_property
    def sigma(self) -> Sigma:
        return Sigma.of(self.scan, self.settings)

    @cached_property
    def mask(self) -> Array:
        """The voxels that are reconstructed, (i, j, k)."""
        if self.settings.mask == "none":
            return np.ones(self.scan.shape, bool, order="F")
        return brain_mask(self.scan)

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
        layout = self.plan.layout
        sizes = {
            "signal": (layout.inverse.shape[1],),
            "odf": (sh_count(layout.lmax),),
            "fod": (sh_count(self._fod_lmax),),
            "peaks": (3 * PEAK_COUNT,),
            "fod_peaks": (3 * PEAK_COUNT,),
            "colour": (3,),
        }
        names = Settings(outputs=tuple(outputs)).outputs
        return {name: np.zeros((*sizes.get(name, ()), voxel_count), np.float32) for name in names}

    def fit_block(self, voxels: Array | slice, outputs: Iterable[str]) -> dict[str, Array]:
        """Each output as (values, n) or (n,), for voxels numbered with i fastest."""
        layout = self.plan.layout
        block = read_attenuation(self.scan, voxels, layout.volumes, layout.shell_of_sample)
        noise = np.ones_like(block.baseline)
        if self._uses_noise:
            noise = self.sigma.relative(self.scan, voxels, block.baseline)
        if self._denoiser:
            at_least(block.values, 0)
        estimate = cache(partial(self._estimator, block.values, noise, self._denoiser))
        recipes: dict[str, Callable[[], Array]] = {
            "signal": lambda: self._signal(estimate()),
            "odf": lambda: estimate().odf(),
            "fod": lambda: self._fibre_odf(estimate()),
            "gfa": lambda: gfa(made("odf")),
            "peaks": lambda: find_peaks(made("odf")),
            "fod_peaks": lambda: find_peaks(made("fod"), LOWEST_FIBRE_PEAK),
            "colour": lambda: direction_colours(made("peaks"), made("gfa")),
            "baseline": lambda: block.baseline,
        }
        made = cache(lambda name: recipes[name]())
        maps = {name: made(name) for name in outputs}
        # The recipes refer to each other; without this, blocks would wait for the collector.
        recipes.clear()
        if not block.usable.all():
            for values in maps.values():
                values[..., ~block.usable] = 0
        return maps

    def _signal(self, estimate: Estimate) -> Array:
        return self._non_negative(estimate.signal()) if self._denoiser else estimate.signal()

    @cached_property
    def _non_negative(self) -> NonNegativeFit:
        return NonNegativeFit(self.plan.layout)

    def _fibre_odf(self, estimate: Estimate) -> Array:
        # Deconvolution would make fibres of the noise in a voxel that has none, and a ball of its
        # mean signal, which tractography would cross.
        return self._deconvolver(estimate.samples()) * estimate.evidence() ** 2

    def _make_estimator(self) -> Estimator:
        settings, layout = self.settings, self.plan.layout
        if settings.lambda_angular == "auto":
            return learn_prior(self.scan, self.plan, self.sigma, settings.coils)
        transform = layout.ring_transform if layout.ring else layout.least_squares
        matrix_for = partial(transform, radial=settings.lambda_radial or 0.0)
        if isinstance(settings.lambda_angular, str):
            noise = self.sigma.value / typical_baseline(self.scan)
            return GfaEstimator(layout, matrix_for, noise, settings.coils, self._denoiser)
        return FixedEstimator(layout, matrix_for(settings.lambda_angular))

    @property
    def _fod_lmax(self) -> int:
        """Non-negativity resolves more than the directions alone, unless L was set."""
        lmax = self.plan.layout.lmax
        if self.settings.lmax is not None:
            return max(lmax, 2)
        return max(lmax, min(lmax + 4, DEFAULT_HIGHEST_LMAX))

    @cached_property
    def _response(self) -> Array | None:
        return learn_response(
            self.scan, self.plan, self.sigma, self.settings.coils, self._denoiser, self._fod_lmax
        )

    @cached_property
    def _deconvolver(self) -> Deconvolver:
        layout, response = self.plan.layout, self._response
        if response is None:
            response = typical_response(layout, self._fod_lmax)
        return Deconvolver(layout, response)

    def _warnings(self) -> Iterator[str]:
        settings = self.settings
        if self._uses_noise:
            yield from self.sigma.doubts(self.scan, settings.coils)
            if not self.sigma.known:
                off = ", and denoising is off" if settings.denoise and not self._denoiser else ""
                yield f"Without σ, an SNR of {ASSUMED_SNR} is assumed{off}."
        if settings.lambda_radial and settings.lambda_angular == "auto":
            yield "The radial λ is not used, because the angular λ is automatic."
        elif settings.lambda_radial and not self.plan.layout.radial:
            yield "The radial λ is not used, because there is one shell."
        usual, weight = self.plan.layout.usual_lambda, settings.lambda_angular
        if not isinstance(weight, str) and weight > 300 * usual:
            yield (
                f"λ={weight:g} smooths away nearly all anisotropy. For this method and scan, "
                f"about {usual:.0e} is usual."
            )
        if self._deconvolves and self._response is None:
            yield "No fibres were found to learn a response from; a typical one is used."

    @cached_property
    def report(self) -> dict[str, Any]:
        """What was done and why, as ``report.json`` holds it."""
        settings, layout = self.settings, self.plan.layout
        sigma = self.sigma if self._uses_noise or not isinstance(settings.sigma, str) else None
        response = self._response if self._deconvolves else None
        return {
            "format_version": FORMAT_VERSION,
            "software": f"nsht {__version__}",
            "method": self.plan.method,
            "reason": self.plan.reason,
            "regulariser": {"auto": "prior", "gfa": "gfa"}.get(
                str(settings.lambda_angular), "fixed"
            ),
            "shells": [
                {"b": round(shell.b, 2), "count": len(shell.volumes), "lmax": limit}
                for shell, limit in zip(layout.shells, layout.limits, strict=True)
            ],
            "baselines": len(self.scan.gradients.baselines),
            "lmax": layout.lmax,
            "radial_order": layout.radial.order if layout.radial else None,
            "zeta": layout.radial.zeta if layout.radial else None,
            "sigma": sigma.value if sigma and sigma.known else None,
            "sigma_source": sigma.source if sigma else "not needed",
            "denoised": self._denoiser is not None,
            "response": None if response is None else response.tolist(),
            "basis": "mrtrix3",
            "frame": "RAS",
            "settings": settings.to_dict(),
            "warnings": [*self.scan.warnings, *self.plan.warnings, *self._warnings()],
        }
