"""A diffusion scan in memory."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from nsht.arguments import public
from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.errors import NSHTError
from nsht.messages import Remedy
from nsht.sampling.gradients import HIGHEST_BASELINE_B, GradientTable


@public
@dataclass(frozen=True, eq=False)
class Scan:
    """A series of volumes with its gradient table.

    Attributes:
        data: Voxels (i, j, k, volume) in their stored type. It is not copied, and an edit to it
            is seen by the next call that takes the scan.
        affine: 4 x 4, from voxel indices to world RAS in mm.
        gradients: A b-value and a direction in world RAS for each volume.
        slope, intercept: An intensity is ``data * slope + intercept``.
        mask: Optional (i, j, k), above 0 inside; replaces the automatic brain mask.
        sigma_map: Optional (i, j, k) noise level in intensity units; replaces the estimate.
        warnings: What the reader had to assume.
        inputs: The files that it was read from, which saving never replaces.
        noise_kept: The share of the noise's standard deviation that resampling has left. σ still
            means the level as scanned, since that sets the noise floor.
    """

    data: Array = field(repr=False)
    affine: Array
    gradients: GradientTable
    slope: float = field(default=1.0, kw_only=True)
    intercept: float = field(default=0.0, kw_only=True)
    mask: Array | None = field(default=None, kw_only=True, repr=False)
    sigma_map: Array | None = field(default=None, kw_only=True, repr=False)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    inputs: frozenset[Path] = field(default=frozenset(), kw_only=True, repr=False)
    noise_kept: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", np.asarray(self.data))
        object.__setattr__(self, "affine", np.array(self.affine, dtype=float))
        object.__setattr__(self, "warnings", tuple(self.warnings))
        object.__setattr__(self, "inputs", frozenset(map(Path, self.inputs)))
        check_image(self.data, self.affine)
        if not (math.isfinite(self.slope) and math.isfinite(self.intercept)):
            raise NSHTError("The scan's slope and intercept must be finite numbers.")
        self._check_gradients()
        for name, image in (("mask", self.mask), ("noise map", self.sigma_map)):
            if image is not None and np.shape(image) != self.shape:
                raise NSHTError(
                    f"The {name} has shape {np.shape(image)} but the scan has {self.shape}. "
                    "Resample it onto the scan's grid."
                )
        if not 0 < self.noise_kept < math.inf:
            raise NSHTError(f"noise_kept must be a number above 0, not {self.noise_kept}.")

    def _check_gradients(self) -> None:
        table = self.gradients
        if len(table.bvals) != self.data.shape[3]:
            raise NSHTError(
                f"The image has {self.data.shape[3]} volumes but the gradient table has "
                f"{len(table)} entries. Check that they belong to the same scan."
            )
        if not len(table.baselines):
            raise NSHTError(
                f"The scan has no baseline: its lowest b-value is {table.bvals.min():g}. "
                f"Add a volume with b of {HIGHEST_BASELINE_B:g} s/mm² or less. To use the lowest "
                "as the baselines, ",
                Remedy("baseline_below", f"{math.ceil(_lowest_b(table))}"),
                ".",
            )
        if not table.shells:
            raise NSHTError(
                "The scan has no diffusion-weighted volume with a direction. Check its b-values, "
                "which must be in s/mm², and its vectors."
            )

    @property
    def shape(self) -> tuple[int, int, int]:
        """The voxel grid."""
        i, j, k, _ = self.data.shape
        return i, j, k

    @property
    def voxel_size(self) -> Array:
        """In mm, along i, j and k."""
        return voxel_sides(self.affine)

    def voxel_numbers(self, ijk: Array) -> Array:
        """Voxels (n, 3) numbered with i fastest."""
        return ijk @ np.cumprod([1, *self.shape[:2]])

    def arranged(self) -> "Scan":
        """This scan, or a copy if need be, stored so that ``intensities`` is fast.

        NIfTI's layout already is, and so is Slicer's, which has the volumes fastest.
        """
        listed = self.data.reshape(-1, self.data.shape[3], order="F")
        if np.may_share_memory(listed, self.data):
            return self
        return replace(self, data=listed.reshape(self.data.shape, order="F"))

    def intensities(self, voxels: Array | slice, volumes: Array) -> Array:
        """float32 (volumes, voxels), for voxels by their numbers."""
        source = self.data.reshape(-1, self.data.shape[3], order="F").T
        if isinstance(voxels, slice):
            block = source[volumes, voxels]
        elif source.flags.c_contiguous:
            block = np.empty((len(volumes), len(voxels)), source.dtype)
            for row, volume in zip(block, volumes, strict=True):
                source[volume].take(voxels, out=row, mode="clip")
        else:
            block = source[:, voxels][volumes]
        with np.errstate(over="ignore", invalid="ignore"):
            block = np.ascontiguousarray(block, dtype=np.float32)
            if (self.slope, self.intercept) != (1.0, 0.0):
                block *= np.float32(self.slope)
                block += np.float32(self.intercept)
        return block


def _lowest_b(table: GradientTable) -> float:
    """The top of the lowest group of b-values, which a scanner scatters by some percent."""
    return float(table.bvals[table.bvals <= 1.15 * table.bvals.min()].max())


def check_image(data: Array, affine: Array) -> None:
    if data.ndim != 4 or not data.size:
        raise NSHTError(
            f"A diffusion scan is a 4-D series of volumes; this image has shape {data.shape}."
        )
    if data.dtype.kind not in "iuf":
        raise NSHTError(f"Voxels must be real magnitudes, not of type {data.dtype}.")
    if (
        affine.shape != (4, 4)
        or not np.isfinite(affine).all()
        or np.linalg.matrix_rank(affine[:3, :3]) < 3
    ):
        raise NSHTError("The scan's voxel-to-world matrix must be 4 x 4 and invertible.")
