"""A diffusion scan in memory."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.sampling.gradients import HIGHEST_BASELINE_B, GradientTable


@dataclass(frozen=True, eq=False)
class Scan:
    """Voxels (i, j, k, volume), their voxel-to-RAS ``affine`` and gradients in world RAS.

    ``data`` keeps its stored type, so an intensity is ``data * slope + intercept``. ``mask`` and
    ``sigma_map`` are optional (i, j, k) arrays that replace the automatic brain mask and noise
    level. ``warnings`` are what the reader had to assume. Do not change the arrays afterwards:
    what is learned from a scan is kept with it.
    """

    data: Array = field(repr=False)
    affine: Array
    gradients: GradientTable
    slope: float = field(default=1.0, kw_only=True)
    intercept: float = field(default=0.0, kw_only=True)
    mask: Array | None = field(default=None, kw_only=True, repr=False)
    sigma_map: Array | None = field(default=None, kw_only=True, repr=False)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", np.asarray(self.data))
        object.__setattr__(self, "affine", np.array(self.affine, dtype=float))
        self._check_image()
        self._check_gradients()
        for name, image in (("mask", self.mask), ("noise map", self.sigma_map)):
            if image is not None and np.shape(image) != self.shape:
                raise NSHTError(
                    f"The {name} has shape {np.shape(image)} but the scan has {self.shape}. "
                    "Resample it onto the scan's grid."
                )

    def _check_image(self) -> None:
        if self.data.ndim != 4 or not self.data.size:
            raise NSHTError(
                f"A diffusion scan is a 4-D series of volumes; this image has shape "
                f"{self.data.shape}."
            )
        if self.data.dtype.kind not in "iuf":
            raise NSHTError(f"Voxels must be real magnitudes, not of type {self.data.dtype}.")
        if (
            self.affine.shape != (4, 4)
            or not np.isfinite(self.affine).all()
            or np.linalg.matrix_rank(self.affine[:3, :3]) < 3
        ):
            raise NSHTError("The scan's voxel-to-world matrix must be 4 x 4 and invertible.")

    def _check_gradients(self) -> None:
        table = self.gradients
        if len(table) != self.data.shape[3]:
            raise NSHTError(
                f"The image has {self.data.shape[3]} volumes but the gradient table has "
                f"{len(table)} entries. Check that they belong to the same scan."
            )
        if not len(table.baselines):
            raise NSHTError(
                f"The scan has no baseline: its lowest b-value is {table.bvals.min():g}. "
                f"Add a volume with b of {HIGHEST_BASELINE_B:g} s/mm² or less."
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

    def voxel_numbers(self, ijk: Array) -> Array:
        """Voxels (n, 3) numbered with i fastest."""
        return ijk @ np.cumprod([1, *self.shape[:2]])

    @cached_property
    def _by_volume(self) -> Array:
        # A view, both for NIfTI's layout and for Slicer's, which has the volumes fastest.
        return self.data.reshape(-1, self.data.shape[3], order="F").T

    def intensities(self, voxels: Array | slice, volumes: Array) -> Array:
        """float32 (volumes, voxels), for voxels by their numbers."""
        source = self._by_volume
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
