"""A geometry filled with tissue and cut into voxels, with partial volumes."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.spatial import KDTree

from nsht import Scan
from nsht.sampling.directions import axis_angles, unit

BASELINE = 1000.0
VOXEL_MM = 2.0
_SUBVOXELS = np.array(list(itertools.product((-1 / 3, 0, 1 / 3), repeat=3))) * VOXEL_MM
_BASELINE_SCATTER = 0.07
_SAME_FIBRE_DEGREES = 25
_COSINES = np.cos(np.pi * (np.arange(256) + 0.5) / 256)[::-1]


class Tissue(NamedTuple):
    """Each bundle draws from the ranges. Diffusivities are in µm²/ms.

    Attributes:
        sticks: The share of a bundle's water that moves only along it.
        axial, radial: Along the bundle, and across it for the hindered rest.
        dispersion: Root-mean-square degrees between a fibre and its bundle's axis.
        grey, fluid: Baseline over white matter's, and diffusivity.
        grey_sticks: The share of grey matter's water that is in neurites of every orientation.
    """

    sticks: tuple = (0.5, 0.7)
    axial: tuple = (1.6, 2.0)
    radial: tuple = (0.45, 0.7)
    dispersion: tuple = (0.0, 0.0)
    grey: tuple = (1.25, 0.8)
    fluid: tuple = (2.0, 3.0)
    grey_sticks: float = 0.0


class Phantom:
    """Arrays are (i, j, k, ...), and axes are in world RAS.

    Attributes:
        affine, shape: The grid.
        white, grey, fluid: The share of each voxel that they fill.
        head: Voxels at least half inside the ball.
        fibre_mask: Voxels with any fibres.
        white_matter: Voxels at least half full of fibres. These are scored.
        isotropic: Voxels wholly inside the ball, with no fibres.
        scored: White matter and one isotropic voxel in 25, for programs too slow for all.
        ends: (bundles, 2, 3) where each centre line ends, in mm.
        radii: (bundles,) in mm.
    """

    def __init__(self, geometry, tissue=None, seed=0):
        self.geometry, self.tissue = geometry, tissue or Tissue()
        side = 2 * int(np.ceil(geometry.radius / VOXEL_MM)) + 6
        self.shape = (side,) * 3
        self.affine = np.diag([VOXEL_MM] * 3 + [1.0])
        self.affine[:3, 3] = -VOXEL_MM * (side - 1) / 2
        self.ends = np.array([bundle.centre[[0, -1]] for bundle in geometry.bundles])
        self.radii = np.array([bundle.radius for bundle in geometry.bundles])
        self._fill()
        self.head = self.white + self.grey + self.fluid >= 0.5
        self.fibre_mask, self.white_matter = self.white > 0, self.white >= 0.5
        self.isotropic = self.grey + self.fluid > 0.999
        few = np.arange(self.white.size).reshape(self.shape) % 25 == 0
        self.scored = self.white_matter | (self.isotropic & few)
        rng = np.random.default_rng(seed)
        self._kinds = [[rng.uniform(*span) for span in self.tissue[:4]] for _ in self._parts]
        self._brightness = BASELINE * rng.normal(1, _BASELINE_SCATTER, self.white.size)

    def _fill(self):
        centres = np.indices(self.shape).reshape(3, -1).T * VOXEL_MM + self.affine[:3, 3]
        inside = _in_ball(centres, 0, self.geometry.radius)
        wet = np.zeros_like(inside)
        for centre, radius in self.geometry.pools:
            wet |= _in_ball(centres, centre, radius)
        sharing, found = np.zeros(inside.shape, np.uint8), []
        for bundle in self.geometry.bundles:
            voxels, within, axes = _in_tube(centres, bundle)
            within &= inside[voxels]
            sharing[voxels] += within
            found.append((voxels, within, axes))
        # For each bundle: its voxels, its share of each, and its axis there.
        self._parts = []
        for voxels, within, axes in found:
            share = np.mean(within / np.maximum(sharing[voxels], 1), axis=1)
            self._parts.append((voxels[share > 0], share[share > 0], axes[share > 0]))
        free = inside & (sharing == 0)
        self.white, self.grey, self.fluid = (
            part.mean(axis=1).reshape(self.shape) for part in (sharing > 0, free & ~wet, free & wet)
        )

    @cached_property
    def fibres(self):
        """(i, j, k, fibres, 3): axes as long as their share of the voxel, largest first.

        Bundles within 25° of each other count as one fibre.
        """
        found = np.zeros((self.white.size, 6, 3))
        for voxels, share, axes in self._parts:
            known = found[voxels]
            fits = ~known.any(axis=2) | (axis_angles(known, axes[:, None]) < _SAME_FIBRE_DEGREES)
            slot = fits.argmax(axis=1)
            earlier = found[voxels, slot]
            signs = np.where(np.sum(earlier * axes, axis=1) < 0, -1, 1)
            total = share + np.linalg.norm(earlier, axis=1)
            found[voxels, slot] = unit(earlier + (signs * share)[:, None] * axes) * total[:, None]
        order = np.argsort(-np.linalg.norm(found, axis=2), axis=1)
        return np.take_along_axis(found, order[..., None], axis=1).reshape(*self.shape, -1, 3)

    def signal(self, table, mask=None):
        """Noise-free intensities (voxels, volumes), for the voxels of ``mask`` or for all."""
        chosen = np.ones(self.white.size, bool) if mask is None else mask.ravel()
        row, b = np.cumsum(chosen) - 1, table.bvals / 1000
        (grey_baseline, grey), (fluid_baseline, fluid) = self.tissue.grey, self.tissue.fluid
        neurites = np.exp(-np.outer(b * 1.7, np.linspace(0.005, 0.995, 100) ** 2)).mean(axis=1)
        in_grey = np.exp(-b * grey) + self.tissue.grey_sticks * (neurites - np.exp(-b * grey))
        signal = np.outer(self.grey.ravel()[chosen], grey_baseline * in_grey)
        signal += np.outer(self.fluid.ravel()[chosen], fluid_baseline * np.exp(-b * fluid))
        for (voxels, share, axes), kind in zip(self._parts, self._kinds, strict=True):
            kept = chosen[voxels]
            cosines = axes[kept] @ table.directions.T
            for weight in np.unique(b):
                cosines[:, b == weight] = np.interp(
                    cosines[:, b == weight], _COSINES, _fibre_profile(weight, *kind)
                )
            signal[row[voxels[kept]]] += share[kept, None] * cosines
        return signal * self._brightness[chosen, None]

    def scan(self, table, snr=20, seed=0):
        """With Rician noise of σ = 1000 / ``snr`` on every volume; 1000 is white matter's S0."""
        clean = self.signal(table).astype(np.float32)
        noise = np.random.default_rng(seed).standard_normal((2, *clean.shape), np.float32)
        noise *= BASELINE / snr
        data = np.hypot(clean + noise[0], noise[1]).reshape(*self.shape, -1)
        return Scan(np.asfortranarray(data), self.affine, table)


def _fibre_profile(b, sticks, axial, radial, dispersion):
    """S/S0 at ``_COSINES`` to the axis. Dispersion is the heat kernel on the sphere."""
    along = _COSINES**2
    profile = np.exp(-b * axial * along) * (
        sticks + (1 - sticks) * np.exp(-b * radial * (1 - along))
    )
    if not dispersion:
        return profile
    degrees = np.arange(31)
    damping = np.exp(-degrees * (degrees + 1) * np.radians(dispersion) ** 2 / 4)
    return legendre.legval(_COSINES, legendre.legfit(_COSINES, profile, degrees[-1]) * damping)


def _in_ball(centres, middle, radius):
    """(voxels, subvoxels)."""
    offsets = centres - middle
    squares = np.sum(offsets**2, axis=1)[:, None] + np.sum(_SUBVOXELS**2, axis=1)
    return squares + 2 * offsets @ _SUBVOXELS.T < radius**2


def _in_tube(centres, bundle):
    """The voxels near a bundle, which of their subvoxels are in it, and their mean tangents."""
    line, reach = KDTree(bundle.centre), bundle.radius + 0.6 * VOXEL_MM
    low, high = line.mins - reach, line.maxes + reach
    boxed = np.flatnonzero(np.all((centres > low) & (centres < high), axis=1))
    voxels = boxed[line.query(centres[boxed], distance_upper_bound=reach)[0] < reach]
    distance, nearest = line.query(centres[voxels, None] + _SUBVOXELS)
    within = distance < bundle.radius
    return voxels, within, unit(np.einsum("vs,vsi->vi", within, bundle.tangents[nearest]))
