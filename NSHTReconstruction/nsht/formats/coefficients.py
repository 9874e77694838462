"""Spherical harmonic images from other programs, in our basis and world axes."""

import numpy as np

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
    lmax = lmax_of(data.shape[3])
    if lmax and data[..., 1:].any() and not (data[..., 1:] < 0).any():
        raise NSHTError(
            f"{path} has no negative value, so it is not a series of SH coefficients. If it is a "
            "diffusion scan, reconstruct it first."
        )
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
