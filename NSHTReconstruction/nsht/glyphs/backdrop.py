"""The grey image behind the glyphs, cut from a volume on any grid."""

import itertools

import numpy as np
from PIL import Image

from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.errors import NSHTError
from nsht.glyphs.view import Frame, Section

# White would outshine the glyphs.
_BRIGHTEST = 140
_SAMPLES_PER_VOXEL = 4


def backdrop(volume: Array, affine: Array, section: Section, frame: Frame) -> Image.Image:
    """``volume`` (its first, if it is a series) where ``section`` passes through it."""
    volume = np.atleast_3d(volume)
    while volume.ndim > 3:
        volume = volume[..., 0]
    volume = np.nan_to_num(volume.astype(np.float32), copy=False, posinf=0, neginf=0)
    finest = voxel_sides(affine).min()
    voxels = _voxels_under(affine, section, frame, finest / _SAMPLES_PER_VOXEL)
    inset = np.minimum(voxels + 0.5, np.array(volume.shape) - 0.5 - voxels).min(axis=-1)
    if inset.max() <= 0:
        raise NSHTError(
            "The background image does not overlap this slice. Register it to the scan first."
        )
    values = _trilinear(volume, voxels)
    darkest, brightest = _window(volume)
    grey = _enlarged(np.clip((values - darkest) / (brightest - darkest), 0, 1), frame)
    # Enlarging the distance to the volume's edge, not a mask, keeps an oblique edge straight.
    covered = np.clip(_enlarged(inset * finest / frame.mm_per_pixel, frame), 0, 1)
    return Image.fromarray(np.rint(_BRIGHTEST * grey * covered).astype(np.uint8))


def _trilinear(volume: Array, voxels: Array) -> Array:
    # Importing SciPy's would take longer than drawing a small picture.
    last = np.array(volume.shape) - 1
    below, fraction = np.divmod(np.clip(voxels, 0, last), 1)
    values = np.zeros(voxels.shape[:-1])
    for corner in itertools.product((0, 1), repeat=3):
        index = np.minimum(below + corner, last).astype(np.intp)
        weight = np.where(corner, fraction, 1 - fraction).prod(axis=-1)
        values += weight * volume[index[..., 0], index[..., 1], index[..., 2]]
    return values


def _enlarged(samples: Array, frame: Frame) -> Array:
    image = Image.fromarray(samples.astype(np.float32))
    return np.asarray(image.resize((frame.width, frame.height), Image.Resampling.BILINEAR))


def _voxels_under(affine: Array, section: Section, frame: Frame, step: float) -> Array:
    """Voxel coordinates (rows, columns, 3) about every ``step`` mm across the frame."""
    pixels = np.array([frame.width, frame.height])
    extent = pixels * frame.mm_per_pixel
    counts = np.minimum(np.ceil(extent / step), pixels).astype(int)
    across, down = ((np.arange(n) + 0.5) * mm / n for n, mm in zip(counts, extent, strict=True))
    depth = section.on_page(section.index * np.eye(3)[section.voxel_axis])[2]
    page = np.broadcast_arrays(frame.left + across, frame.top - down[:, None], depth)
    world = np.stack(page, axis=-1) @ section.axes
    return (world - affine[:3, 3]) @ np.linalg.inv(affine[:3, :3]).T


def _window(volume: Array) -> tuple[float, float]:
    """From the whole volume, so that every slice and region of it has the same greys."""
    tissue = volume[volume != 0]
    low, high = np.percentile(tissue, [0.5, 99]) if tissue.size else (0, 0)
    darkest = min(float(low), 0)
    return darkest, float(high) if high > darkest else darkest + 1
