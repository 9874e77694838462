"""A slice of a reconstruction as a picture, without a display."""

import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from nsht.arguments import public
from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.images import read_image
from nsht.formats.inputs import noting_inputs
from nsht.formats.writing.writer import write_file
from nsht.glyphs import view
from nsht.glyphs.backdrop import backdrop
from nsht.glyphs.canvas import paint
from nsht.glyphs.legend import with_legend
from nsht.glyphs.raycast import Fragments, line_fragments, odf_fragments
from nsht.glyphs.shapes import GLYPHS, default_normalisation, full_size, peak_lines
from nsht.reconstruction.field import OdfField
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import Reconstruction

BACKGROUNDS = ("baseline", "gfa")
SMALLEST_SIZE, LARGEST_SIZE = 100, 4000
LARGEST_SCALE = 4
_DPI = 300
_FILE_TYPES = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".jpg": "JPEG", ".jpeg": "JPEG"}
_ENCODING: dict[str, dict[str, Any]] = {
    "PNG": {"compress_level": 4},
    "TIFF": {"compression": "tiff_lzw"},
    "JPEG": {"quality": 85, "subsampling": 0},
}


@public
def render(
    result: Reconstruction,
    path: str | os.PathLike[str] | None = None,
    *,
    plane: str = "axial",
    slice: int | None = None,
    roi: view.Ranges | None = None,
    glyphs: str | None = None,
    background: str | os.PathLike[str] | None = None,
    normalisation: str | None = None,
    scale: float = 1.0,
    size: int | None = None,
    neurological: bool = False,
    force: bool = False,
) -> Image.Image:
    """Draw one slice's glyphs. Returns the picture, and saves it if there is a ``path``.

    Args:
        result: What to draw.
        path: A .png, .tif or .jpg file.
        plane: "axial", "coronal" or "sagittal"; of an oblique scan, its own nearest slices.
        slice: The voxel index across the plane, from 0; by default the middle of the brain.
        roi: Voxels (start, stop) along i, j and k, or along the slice's two axes in that order.
        glyphs: "odf", "fod", "peaks" or "fod_peaks"; by default the first that the result has.
        background: "baseline", "gfa", "none", or an image file registered to the scan.
        normalisation: "gfa", "minmax", "max" or "common"; by default "common" for the fibre ODF
            and "gfa" for the diffusion ODF.
        scale: The width of a full-sized glyph, in voxels.
        size: The slice's longer side in pixels; by default enough to show each glyph's shape.
        neurological: Look from the other side, so that the patient's left is on the left.
        force: Replace an existing file, unless it is the background or part of the result.
    """
    if path is not None and Path(path).suffix.lower() not in _FILE_TYPES:
        raise NSHTError(f"A picture's name must end in .png, .tif or .jpg, unlike {path}.")
    _check_sizes(scale, size)
    glyphs = _glyph_map(result, glyphs)
    field = OdfField.stored(result, OUTPUTS[glyphs].peaks_of or glyphs)
    filled = field.mask
    section, region = _section(filled, result.affine, plane, slice, roi, neurological)
    voxels = _in_slice(filled, section)
    chosen = region[tuple(voxels.T)]
    if not chosen.any():
        raise NSHTError(
            f"There is nothing to draw in {plane} slice {section.index}"
            f"{'' if roi is None else ' within this region'}: it is outside the mask. "
            f"Try slice {view.middle_slice(filled, section.voxel_axis)}."
        )

    framed = section.on_page(voxels if roi is None else _in_slice(region, section))
    frame = _frame(framed, section.spacing, max(scale, 1) / 2 + (roi is None), size)
    oversampling = 3 if frame.width * frame.height < 1.2e6 else 2
    fine = frame.finer(oversampling)
    radius = max(scale * section.spacing / 2 / fine.mm_per_pixel, 1)
    with noting_inputs() as read:
        behind = _background(result, background, section, frame)
    anisotropy = result["gfa"][tuple(voxels.T)] if "gfa" in result else None
    picture = paint(
        behind.resize((fine.width, fine.height), Image.Resampling.NEAREST),
        fine.pixels(section.on_page(voxels[chosen])),
        _fragments(field, glyphs, anisotropy, voxels, chosen, section.axes, radius, normalisation),
    )
    page = with_legend(picture.reduce(oversampling), section, frame.mm_per_pixel, GLYPHS[glyphs])
    if path is not None:
        content = picture_bytes(page, Path(path).suffix)
        write_file(path, content, force=force, inputs=result.inputs | read)
    return page


def picture_bytes(picture: Image.Image, suffix: str) -> bytes:
    file_type, content = _FILE_TYPES[suffix.lower()], io.BytesIO()
    picture.save(content, file_type, dpi=(_DPI, _DPI), **_ENCODING[file_type])
    return content.getvalue()


def is_our_png(path: Path) -> bool:
    """Whether a file bears our resolution and nothing else, as other programs' pictures do not."""
    try:
        with Image.open(path, formats=["PNG"]) as picture:
            return set(picture.info) == {"dpi"} and round(picture.info["dpi"][0]) == _DPI
    except (OSError, ValueError, Image.DecompressionBombError):
        return False


def _check_sizes(scale: float, size: int | None) -> None:
    if not 0 < scale <= LARGEST_SCALE:
        raise NSHTError(f"The scale must be above 0 and at most {LARGEST_SCALE}, not {scale}.")
    if size is not None and size not in range(SMALLEST_SIZE, LARGEST_SIZE + 1):
        raise NSHTError(f"The size must be {SMALLEST_SIZE} to {LARGEST_SIZE} pixels, not {size}.")


def _glyph_map(result: Reconstruction, name: str | None) -> str:
    if name is not None and name not in GLYPHS:
        raise NSHTError(f"The glyphs must be one of {', '.join(GLYPHS)}, not {name!r}.")
    for candidate in [name] if name else GLYPHS:
        if candidate in result:
            return candidate
    raise NSHTError(
        f"This result has no '{name or 'odf'}' to draw. "
        "Reconstruct again with it among the outputs."
    )


def _section(
    filled: Array,
    affine: Array,
    plane: str,
    index: int | None,
    roi: view.Ranges | None,
    neurological: bool,
) -> tuple[view.Section, Array]:
    """The slice to draw, and the region as a mask of the whole grid."""
    if not filled.any():
        raise NSHTError("There is nothing to draw: every voxel is empty. Check the mask.")
    voxel_axis = view.slice_axis(affine, plane)
    region = view.region_mask(filled.shape, voxel_axis, roi)
    count = filled.shape[voxel_axis]
    if index is None:
        inside = filled & region
        index = view.middle_slice(inside if inside.any() else region, voxel_axis)
    elif index not in range(count):
        raise NSHTError(f"There is no {plane} slice {index}. Choose from 0 to {count - 1}.")
    elif not region.take(int(index), axis=voxel_axis).any():
        raise NSHTError(f"Slice {index} is outside the region. Widen it, or give no slice.")
    return view.cut(np.asarray(affine, float), plane, int(index), neurological), region


def _in_slice(mask: Array, section: view.Section) -> Array:
    in_plane = np.argwhere(mask.take(section.index, axis=section.voxel_axis))
    return np.insert(in_plane, section.voxel_axis, section.index, axis=1)


def _frame(places: Array, spacing: float, margin: float, size: int | None) -> view.Frame:
    """The frame round ``places``, with ``margin`` voxels to spare."""
    if size is None:
        voxels = np.ptp(places[:, :2], axis=0).max() / spacing + 2 * margin
        size = int(np.clip(24 * voxels, 1400, 3000))
    return view.frame_round(places, margin * spacing, int(size))


def _background(
    result: Reconstruction,
    choice: str | os.PathLike[str] | None,
    section: view.Section,
    frame: view.Frame,
) -> Image.Image:
    if choice is None:
        choice = next((name for name in BACKGROUNDS if name in result), "none")
    if choice == "none":
        return Image.new("L", (frame.width, frame.height))
    if choice in BACKGROUNDS:
        return backdrop(result[str(choice)], result.affine, section, frame)
    image = read_image(Path(choice))
    return backdrop(image.data, image.affine, section, frame)


def _fragments(
    field: OdfField,
    name: str,
    gfa: Array | None,
    voxels: Array,
    chosen: Array,
    axes: Array,
    radius: float,
    normalisation: str | None,
) -> Iterator[Fragments]:
    """The ``chosen`` glyphs, sized among all the slice's ``voxels``: a region is only a crop."""
    normalisation = normalisation or default_normalisation(name)
    if OUTPUTS[name].peaks_of:
        lines = peak_lines(field.peaks(voxels).T, normalisation, gfa)
        return line_fragments(lines[chosen], axes, radius)
    values = field.coefficients(voxels).T
    reference = full_size(values, normalisation)
    return odf_fragments(values[:, chosen], axes, radius, normalisation, reference)
