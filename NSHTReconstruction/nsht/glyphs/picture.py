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
from nsht.formats.load_tracts import load_tracts
from nsht.formats.writing.writer import write_file
from nsht.glyphs import framing, view
from nsht.glyphs.backdrop import backdrop
from nsht.glyphs.canvas import paint
from nsht.glyphs.legend import with_legend
from nsht.glyphs.raycast import Fragments, line_fragments, odf_fragments
from nsht.glyphs.shapes import GLYPHS, default_normalisation, full_size, peak_lines
from nsht.glyphs.strands import caption, draw_tracts, thinned
from nsht.reconstruction.field import OdfField
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import Reconstruction
from nsht.tracts.streamlines import Tracts

BACKGROUNDS = ("baseline", "gfa", "fa", "md", "ad", "rd")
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
    plane: str = "auto",
    slice: int | None = None,
    roi: view.Ranges | None = None,
    glyphs: str | None = None,
    background: str | os.PathLike[str] | None = None,
    normalisation: str | None = None,
    scale: float = 1.0,
    size: int | None = None,
    neurological: bool = False,
    tracts: Tracts | str | os.PathLike[str] | None = None,
    slab: float | None = None,
    force: bool = False,
) -> Image.Image:
    """Draw one slice's glyphs, or tracts. Returns the picture, and saves it to any ``path``.

    Args:
        result: What to draw.
        path: A .png, .tif or .jpg file.
        plane: "axial", "coronal" or "sagittal"; of an oblique scan, its own nearest slices.
            "auto" is the plane of a flat ``roi`` or scan, and otherwise axial.
        slice: The voxel index across the plane, from 0; by default the middle of the brain.
        roi: Voxels (start, stop) along i, j and k, or along the slice's two axes in that order.
        glyphs: "odf", "fod", "peaks" or "fod_peaks"; by default the first that the result has.
        background: A grey map such as "fa", "none", or an image file registered to the scan.
        normalisation: "gfa", "minmax", "max" or "common"; by default "common" for the fibre ODF
            and "gfa" for the diffusion ODF.
        scale: The width of a full-sized glyph, in voxels.
        size: The slice's longer side in pixels; by default enough to show each glyph's shape.
        neurological: Look from the other side, so that the patient's left is on the left.
        tracts: Streamlines or their file, to draw over the slice in place of the glyphs, or with
            them if ``glyphs`` is given. The slice is by default the one through their middle.
        slab: Draw only the tracts' parts in a slab so many mm thick round the slice.
        force: Replace an existing file, unless it is the background or part of the result.
    """
    if path is not None and Path(path).suffix.lower() not in _FILE_TYPES:
        raise NSHTError(f"A picture's name must end in .png, .tif or .jpg, unlike {path}.")
    _check_sizes(scale, size)
    with noting_inputs() as read:
        lines = tracts if tracts is None or isinstance(tracts, Tracts) else load_tracts(tracts)
    if lines is None and slab is not None:
        raise NSHTError("A slab limits tracts, so it needs some to draw.")
    field = None
    if glyphs or lines is None:
        glyphs = _glyph_map(result, glyphs)
        field = OdfField.stored(result, OUTPUTS[glyphs].peaks_of or glyphs)
    filled = field.mask if field else framing.reconstructed(result)
    drawn = None if lines is None else thinned(lines)
    subject = filled if drawn is None else framing.crossed_by(drawn, filled, result.affine)
    section, region = framing.chosen_section(
        subject, result.affine, plane, slice, roi, neurological
    )
    voxels = framing.in_slice(filled, section)
    chosen = region[tuple(voxels.T)]
    if not chosen.any():
        raise NSHTError(
            f"There is nothing to draw in {plane} slice {section.index}"
            f"{'' if roi is None else ' within this region'}: it is outside the mask. "
            f"Try slice {view.middle_slice(filled, section.voxel_axis)}."
        )

    framed = section.on_page(voxels if roi is None else framing.in_slice(region, section))
    if drawn is not None and roi is None and slab is None:
        framed = np.vstack([framed, section.on_page(np.argwhere(subject))])
    frame = framing.frame_for(framed, section.spacing, max(scale, 1) / 2 + (roi is None), size)
    oversampling = 3 if frame.width * frame.height < 1.2e6 else 2
    fine = frame.finer(oversampling)
    radius = max(scale * section.spacing / 2 / fine.mm_per_pixel, 1)
    with noting_inputs() as backgrounds:
        behind = _background(result, background, section, frame)
    picture = behind.resize((fine.width, fine.height), Image.Resampling.NEAREST).convert("RGB")
    subjects = []
    if field and glyphs:
        gfa = result["gfa"][tuple(voxels.T)] if "gfa" in result else None
        parts = _fragments(field, glyphs, gfa, voxels, chosen, section.axes, radius, normalisation)
        picture = paint(picture, fine.pixels(section.on_page(voxels[chosen])), parts)
        subjects.append(GLYPHS[glyphs])
    if lines is not None and drawn is not None:
        draw_tracts(picture, drawn, section, fine, slab)
        subjects.append(caption(len(drawn), len(lines)))
    words = ", ".join(subjects)
    page = with_legend(picture.reduce(oversampling), section, frame.mm_per_pixel, words)
    if path is not None:
        content = picture_bytes(page, Path(path).suffix)
        write_file(path, content, force=force, inputs=result.inputs | read | backgrounds)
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
    if choice in OUTPUTS and not os.path.exists(choice):
        raise NSHTError(
            f"A background is grey: choose {', '.join(BACKGROUNDS)}, none or a file, not {choice}."
        )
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
