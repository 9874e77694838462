"""The samples that are fitted, the basis they are fitted in, and the matrix of each method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import roughness, sh_count, sh_matrix, sh_rotation, sphere_quadrature
from nsht.bases.polar_fourier import RadialBasis, spf_matrix
from nsht.sampling.gradients import GradientTable, Shell
from nsht.sampling.matching import SchemeMatch
from nsht.transforms.least_squares import band_limited_subspace, least_squares_matrix, spf_penalty
from nsht.transforms.nsht import nsht_matrix
from nsht.transforms.nspft import nspft_matrix

# More radial functions than this follow the noise between closely spaced shells.
MOST_RADIAL_FUNCTIONS = 5
# About the best for the signal of crossing fibres on the paper's schemes, at an SNR of 20.
USUAL_RING_LAMBDA = 0.01
# The ring transforms weigh λ against P'P, which is about this many times a squared harmonic.
_RING_NORMAL_SCALE = 10
# A known signal is not band-limited; quadrature this many degrees higher keeps its aliases out.
_SPARE_DEGREES = 8


@dataclass(frozen=True, eq=False)
class Layout:
    """What is fitted, and in which basis. Samples run shell by shell.

    Attributes:
        shells: From low b to high.
        limits: Each shell's band-limit.
        ring: The scheme that the samples lay on exactly as they were played, if they did.
    """

    shells: tuple[Shell, ...]
    limits: tuple[int, ...]
    ring: SchemeMatch | None = None

    @property
    def lmax(self) -> int:
        """The band-limit of the coefficients: the highest of any shell."""
        return max(self.limits)

    @cached_property
    def volumes(self) -> Array:
        """(samples,) each sample's volume in the scan."""
        return np.concatenate([shell.volumes for shell in self.shells])

    @cached_property
    def directions(self) -> Array:
        """(samples, 3) unit vectors in world RAS."""
        return np.vstack([shell.directions for shell in self.shells])

    @cached_property
    def shell_bvals(self) -> Array:
        """(shells,) in s/mm^2."""
        return np.array([shell.b for shell in self.shells])

    @cached_property
    def shell_of_sample(self) -> Array:
        """(samples,) indices into ``shells``."""
        return np.repeat(np.arange(len(self.shells)), [len(s.volumes) for s in self.shells])

    @cached_property
    def shell_averages(self) -> Array:
        """The matrix (shells, samples) that gives the mean of each shell."""
        member = np.equal.outer(np.arange(len(self.shells)), self.shell_of_sample)
        return member / member.sum(axis=1, keepdims=True)

    @cached_property
    def radial(self) -> RadialBasis | None:
        """None for one shell, which is fitted in spherical harmonics alone."""
        if len(self.shells) == 1:
            return None
        if self.ring:
            return self.ring.scheme.radial
        return RadialBasis.spanning(self.shells[-1].b, min(len(self.shells), MOST_RADIAL_FUNCTIONS))

    @property
    def shells_are_independent(self) -> bool:
        """Whether there is a radial function for each shell."""
        return self.radial is None or self.radial.order + 1 == len(self.shells)

    @cached_property
    def harmonics(self) -> Array:
        """(samples, harmonics) at the directions, whatever their shell."""
        return sh_matrix(self.directions, self.lmax)

    @cached_property
    def inverse(self) -> Array:
        """The matrix (samples, coefficients) from coefficients to samples."""
        if self.radial is None:
            return self.harmonics
        nodes = self.radial.nodes if self.ring else self.shell_bvals
        return spf_matrix(nodes[self.shell_of_sample], self.directions, self.radial, self.lmax)

    @cached_property
    def shells_to_coefficients(self) -> Array:
        """The matrix (radial functions, shells) from a harmonic's value on each shell."""
        if self.radial is None:
            return np.eye(1)
        weights = np.sqrt(np.bincount(self.shell_of_sample))
        nodes = self.radial.nodes if self.ring else self.shell_bvals
        return np.linalg.pinv(weights[:, None] * self.radial(nodes)) * weights

    @cached_property
    def usual_lambda(self) -> float:
        """The λ that smooths about as much as ``USUAL_RING_LAMBDA`` does in the ring transforms.

        Least squares weighs λ against the squared basis, which is tiny for SPF.
        """
        if self.ring:
            return USUAL_RING_LAMBDA
        squared_basis = float(np.mean(np.sum(self.inverse**2, axis=0)))
        return USUAL_RING_LAMBDA * (squared_basis / _RING_NORMAL_SCALE)

    def project(self, signal: Callable[[GradientTable], Array]) -> Array:
        """The true coefficients of a known signal, by quadrature on each shell.

        Args:
            signal: Gives S/S0 as (samples, voxels) for any table.

        Returns:
            (coefficients, voxels).
        """
        points, weights = sphere_quadrature(self.lmax + _SPARE_DEGREES)
        to_harmonics = sh_matrix(points, self.lmax).T * weights
        tables = (GradientTable(np.full(len(points), b), points) for b in self.shell_bvals)
        on_shells = [to_harmonics @ signal(table) for table in tables]
        return np.vstack(list(np.tensordot(self.shells_to_coefficients, on_shells, 1)))

    def least_squares(self, smoothing: float, radial: float = 0.0) -> Array:
        """The matrix (coefficients, samples) of regularised least squares.

        Args:
            smoothing: The weight of l^2 (l + 1)^2; see ``usual_lambda`` for its scale.
            radial: The weight of n^2 (n + 1)^2, for several shells.
        """
        if self.radial is None:
            return least_squares_matrix(self.inverse, smoothing * roughness(self.lmax))
        penalty = spf_penalty(self.radial, self.lmax, smoothing, radial)
        subspace = None
        if self.shells_are_independent:
            subspace = band_limited_subspace(self.radial, self.shell_bvals, self.limits)
        return least_squares_matrix(self.inverse, penalty, subspace)

    def ring_transform(self, smoothing: float, radial: float = 0.0) -> Array:
        """The matrix (coefficients, samples) of the nSHt or nSPFt, turned into world axes.

        Where the head has turned the directions off their rings, the transform T is applied to the
        samples s moved back onto them: c = T (s - (A - A₀) c), with A the basis at the turned
        directions and A₀ that on the rings.

        Args:
            smoothing, radial: The angular and the radial λ, on the paper's scale.
        """
        assert self.ring is not None
        scheme = self.ring.scheme
        if self.radial is None:
            on_grid = nsht_matrix(scheme.lmax[0], smoothing)
        else:
            on_grid = nspft_matrix(scheme, smoothing, radial)
        blocks = on_grid.reshape(len(self.shells), sh_count(max(scheme.lmax)), -1)
        grids = np.split(blocks, np.cumsum([sh_count(lmax) for lmax in scheme.lmax])[:-1], axis=2)
        columns = []
        for grid, limit, rotation, sample in zip(
            grids, self.limits, self.ring.rotations, self.ring.samples, strict=True
        ):
            kept = sh_count(limit)
            to_world = np.eye(sh_count(self.lmax), kept) @ sh_rotation(rotation, limit)
            # Repeats of a sample are averaged.
            columns.append(to_world @ grid[:, :kept, sample] / np.bincount(sample)[sample])
        matrix = np.concatenate(columns, axis=2).reshape(-1, len(self.volumes))
        if all(shell.played is None for shell in self.shells):
            return matrix
        played = Layout(tuple(shell.as_played for shell in self.shells), self.limits, self.ring)
        defect = matrix @ (self.inverse - played.inverse)
        return np.linalg.solve(np.eye(len(matrix)) + defect, matrix)
