"""Another program's SH image as a result, for drawing."""

import numpy as np

from nsht.bases.harmonics import SQRT_4PI
from nsht.errors import NSHTError
from nsht.formats.coefficients import load_coefficients
from nsht.formats.inputs import remembers_inputs
from nsht.formats.opening import PathLike
from nsht.odf.measures import gfa
from nsht.reconstruction.result import Reconstruction


@remembers_inputs
def load_sh_image(path: PathLike, basis: str) -> Reconstruction:
    """Its "odf" or "fod", with its GFA to draw the glyphs over. It has no report."""
    data, affine = load_coefficients(path, basis)
    means = data[..., 0][data[..., 0] != 0]
    if not means.size:
        raise NSHTError(f"{path} is zero everywhere. Choose an image of SH coefficients.")
    # A diffusion ODF integrates to 1 in every voxel.
    kind = "odf" if np.allclose(means, 1 / SQRT_4PI, rtol=0.01) else "fod"
    anisotropy = gfa(data.reshape(-1, data.shape[3], order="F").T)
    maps = {kind: data, "gfa": anisotropy.reshape(data.shape[:3], order="F")}
    return Reconstruction(maps, affine, {})
