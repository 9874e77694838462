"""Spherical harmonic images from other programs, in our basis and world axes."""

import numpy as np

from nsht.arrays import Array
from nsht.bases.conventions import basis_change, fsl_frame, voxel_frame
from nsht.bases.harmonics import lmax_of, sh_rotation
from nsht.errors import NSHTError
from nsht.formats.images import Image, read_image
from nsht.formats.opening import PathLike

BASES = {
    "mrtrix3": "MRtrix3, in world axes",
    "descoteaux07-legacy": "DIPY's default (descoteaux07, legacy), in the .bvec file's axes",
    "descoteaux07": "DIPY descoteaux07 with legacy=False, in the .bvec file's axes",
    "tournier07": "DIPY tournier07 with legacy=False, in the .bvec file's axes",
    "tournier07-legacy": "DIPY tournier07, legacy, in the .bvec file's axes",
}
FRAMES = ("world", "bvec", "voxel")
_HIGHEST_LMAX = 30
# A volume's sum over that of its absolute values: 1 for magnitudes, and near 0 for noise.
_LEAST_BALANCE = 0.1


def load_coefficients(path: PathLike, basis: str = "mrtrix3", *, frame: str | None = None) -> Image:
    """Read float32 (i, j, k, coefficient) in one of ``BASES``.

    DIPY works in the frame of the vectors it was given, so its images are taken to be in that of
    an FSL .bvec file. ``frame`` says otherwise: "world", "bvec", or "voxel" for plain voxel axes.
    """
    if basis not in BASES:
        raise NSHTError(f"The basis must be one of {', '.join(BASES)}, not {basis!r}.")
    frame = frame or ("world" if basis == "mrtrix3" else "bvec")
    if frame not in FRAMES:
        raise NSHTError(f"The frame must be one of {', '.join(FRAMES)}, not {frame!r}.")
    data, affine = read_image(path)
    if data.ndim != 4:
        raise NSHTError(f"{path} is a single volume, not a series of SH coefficients.")
    if _all_bright(data):
        raise NSHTError(
            f"Every volume of {path} is mostly positive, so it is not a series of SH coefficients. "
            "If it is a diffusion scan, reconstruct it first."
        )
    lmax = lmax_of(data.shape[3])
    if lmax > _HIGHEST_LMAX:
        raise NSHTError(f"{path} has L={lmax}; the limit is {_HIGHEST_LMAX}. Truncate the series.")
    matrix = basis_change("mrtrix3" if basis == "tournier07" else basis, lmax)
    if frame != "world":
        matrix = sh_rotation((fsl_frame if frame == "bvec" else voxel_frame)(affine), lmax) @ matrix
    data = np.asfortranarray(data, dtype=np.float32)
    for plane in np.moveaxis(data, 2, 0):
        plane[~np.isfinite(plane).all(axis=-1)] = 0
        if (basis, frame) != ("mrtrix3", "world"):
            plane[:] = plane @ matrix.T
    return Image(data, affine)


def _all_bright(data: Array) -> bool:
    """Whether it is a scan. One may have negative samples, from noise or from resampling.

    Higher coefficients take either sign, and one bundle makes them all positive only at L=2,
    where there are five. A few blank volumes do not count.
    """
    higher = np.moveaxis(data, 3, 0)[1:]
    sums = np.array([[np.nansum(part, dtype=float) for part in (v, np.abs(v))] for v in higher])
    balances = [total / size for total, size in sums if size > 0]
    least = _LEAST_BALANCE if len(balances) > 5 else 1 - 1e-9
    return len(balances) > len(higher) / 2 and min(balances) > least
