"""The paper's estimators: one λ for the scan, or one for each voxel from its GFA."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from nsht.arrays import Array
from nsht.noise.denoise import Denoiser, Smoother
from nsht.odf.estimate import Estimate
from nsht.odf.measures import gfa
from nsht.odf.solid_angle import (
    double_log,
    double_log_to_odf,
    funk_radon,
    held_from_limits,
    spf_to_odf,
    with_unit_mass,
)
from nsht.sampling.gradients import GradientTable
from nsht.sampling.sphere import spiral
from nsht.simulation.mixture import diffusivities, fibre_signal
from nsht.simulation.noise import add_noise
from nsht.transforms.layout import Layout


class FixedEstimator:
    """Applies one ``matrix`` from samples to coefficients."""

    def __init__(self, layout: Layout, matrix: Array) -> None:
        self._layout = layout
        self._exact = matrix
        self._matrix = matrix.astype(np.float32)

    def __call__(self, attenuation: Array, noise: Array, denoiser: Denoiser | None) -> Estimate:
        samples = denoiser(attenuation, noise, self._smoother)[0] if denoiser else attenuation

        def odf() -> Array:
            if self._layout.radial:
                return with_unit_mass(self._to_odf @ samples)
            values = held_from_limits(self._smoother(samples), noise) if denoiser else samples
            return with_unit_mass(self._to_odf @ double_log(values))

        return Estimate(
            lambda: self._matrix @ samples,
            odf,
            lambda: samples,
            lambda: np.ones_like(noise),
            lambda: noise,
        )

    @cached_property
    def _smoother(self) -> Smoother:
        return Smoother((self._layout.inverse @ self._exact).astype(np.float32))

    @cached_property
    def _to_odf(self) -> Array:
        radial, lmax = self._layout.radial, self._layout.lmax
        to_odf = spf_to_odf(radial, lmax) if radial else np.diag(double_log_to_odf(lmax))
        return (to_odf @ self._exact).astype(np.float32)


class GfaEstimator:
    """Gives each voxel the λ that is best for a simulated fibre with the same GFA.

    The rule is drawn up for this scheme, method and typical noise level (sigma/S0). GFA is that
    of the outer shell's q-ball ODF in a lightly smoothed first pass.
    """

    _CHOICES = 10.0 ** np.arange(-3, 3.1, 0.5)
    _ANISOTROPIES = np.linspace(0.05, 0.95, 10)
    _DRAWS = 40

    def __init__(
        self,
        layout: Layout,
        matrix_for: Callable[[float], Array],
        noise: float,
        coils: int,
        denoiser: Denoiser | None,
    ) -> None:
        self._layout = layout
        usual = layout.usual_lambda
        self._estimators = [
            FixedEstimator(layout, matrix_for(value)) for value in self._CHOICES * usual
        ]
        outer = np.eye(1) if layout.radial is None else layout.radial(layout.shell_bvals[-1:])
        first_pass = np.kron(outer, np.diag(funk_radon(layout.lmax))) @ matrix_for(usual)
        self._to_qball = first_pass.astype(np.float32)

        clean, truth = self._fibres()
        noisy = add_noise(clean, noise, np.random.default_rng(0), coils).astype(np.float32)
        levels = np.full(noisy.shape[1], noise, np.float32)
        errors = [
            np.linalg.norm(estimator(noisy, levels, denoiser).signal() - truth, axis=0)
            for estimator in self._estimators
        ]
        best = np.reshape(errors, (len(errors), -1, self._DRAWS)).mean(axis=2).argmin(axis=0)
        measured = gfa(self._to_qball @ noisy).reshape(-1, self._DRAWS).mean(axis=1)
        self._rule = np.maximum.accumulate(measured), np.minimum.accumulate(best)

    def __call__(self, attenuation: Array, noise: Array, denoiser: Denoiser | None) -> Estimate:
        choices = np.rint(np.interp(gfa(self._to_qball @ attenuation), *self._rule)).astype(int)
        groups = {choice: np.flatnonzero(choices == choice) for choice in np.unique(choices)}
        parts = [
            self._estimators[choice](attenuation[:, voxels], noise[voxels], denoiser)
            for choice, voxels in groups.items()
        ]
        order = np.argsort(np.concatenate(list(groups.values())))

        def joined(pieces: tuple[Callable[[], Array], ...]) -> Callable[[], Array]:
            return lambda: np.hstack([piece() for piece in pieces])[..., order]

        return Estimate(*map(joined, zip(*parts, strict=True)))

    def _fibres(self) -> tuple[Array, Array]:
        """Samples and true coefficients of single fibres, anisotropy by anisotropy."""
        layout = self._layout
        axes = np.tile(spiral(self._DRAWS), (len(self._ANISOTROPIES), 1))[:, None]
        tensors = np.repeat([diffusivities(fa) for fa in self._ANISOTROPIES], self._DRAWS, axis=0)

        signal = partial(fibre_signal, axes=axes, axial=tensors[:, :1], radial=tensors[:, 1:])
        table = GradientTable(layout.shell_bvals[layout.shell_of_sample], layout.directions)
        return signal(table), layout.project(signal)
