"""The automatic brain mask."""

import numpy as np

from nsht.arrays import Array
from nsht.calibration.survey import Survey

# Scalp and the bridges to it are thinner than twice this.
_THINNEST_MM = 5.0
# Erosion leaves more than this share of a head, and less of a phantom's bundles.
_LEAST_CORE = 0.4


def brain_mask(baseline: Array, survey: Survey, voxel_size: Array) -> Array:
    """The large bright bodies of a baseline (i, j, k), without specks, scalp or holes."""
    if survey.is_patch:
        return baseline > 0
    depth = int(np.clip(round(_THINNEST_MM / np.median(voxel_size)), 1, 4))
    return np.asfortranarray(_large_bodies(baseline > survey.threshold, depth) & (baseline > 0))


def _large_bodies(bright: Array, depth: int) -> Array:
    from scipy import ndimage

    solid = ndimage.binary_fill_holes(bright)
    cores = ndimage.binary_erosion(solid, iterations=depth, border_value=1)
    # Thin bundles, as in a physical phantom, would not survive erosion.
    if cores.sum() < _LEAST_CORE * solid.sum():
        return ndimage.binary_dilation(_large(solid, 0.002))
    cube = np.ones((3, 3, 3), bool)
    grown = ndimage.binary_dilation(_large(cores, 0.1), cube, mask=solid)
    return _filled(ndimage.binary_dilation(grown, iterations=depth, mask=solid))


def _filled(body: Array) -> Array:
    """Fill holes slice by slice: a receive coil leaves the deep brain dark, and open below."""
    from scipy import ndimage

    filled = body.copy()
    for axis in range(3):
        in_plane = ndimage.generate_binary_structure(3, 1)
        np.moveaxis(in_plane, axis, 0)[::2] = False
        labels, count = ndimage.label(~body, in_plane)
        enclosed = np.ones(count + 1, bool)
        for other in {0, 1, 2} - {axis}:
            enclosed[labels.take([0, -1], axis=other)] = False
        filled |= enclosed[labels]
    return ndimage.binary_fill_holes(filled)


def _large(parts: Array, share_of_largest: float) -> Array:
    from scipy import ndimage

    labels, _ = ndimage.label(parts)
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    return (sizes >= max(share_of_largest * sizes.max(), 1))[labels]
