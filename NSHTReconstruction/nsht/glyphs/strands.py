"""Streamlines in a picture, coloured by direction, the nearer over the farther."""

import numpy as np
from PIL import Image, ImageDraw

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.glyphs.view import Frame, Section
from nsht.messages import counted
from nsht.tracts.streamlines import Tracts

# More only hide each other.
MOST_DRAWN = 5000
_WIDTH_IN_VOXELS = 0.13
# The farthest are this bright, which shows depth. A little white keeps blue visible on black.
_DIMMEST, _WHITE = 0.55, 0.1


def thinned(tracts: Tracts) -> Tracts:
    """At most ``MOST_DRAWN``, taken evenly from all."""
    keep = np.zeros(len(tracts), bool)
    keep[np.linspace(0, len(tracts) - 1, min(len(tracts), MOST_DRAWN)).astype(int)] = True
    return tracts.chosen(keep)


def caption(drawn: int, total: int) -> str:
    return f"{drawn} of " * (drawn < total) + counted(total, "streamline")


def draw_tracts(
    picture: Image.Image, tracts: Tracts, section: Section, frame: Frame, slab: float | None
) -> None:
    """Project them onto the slice: whole, or only their parts in a ``slab`` so many mm thick."""
    if slab is not None and not slab > 0:
        raise NSHTError(f"The slab must be thicker than 0 mm, not {slab}.")
    steps = tracts.steps()
    starts, ends = tracts.points @ section.axes.T, (tracts.points + steps) @ section.axes.T
    level = section.on_page(section.index * np.eye(3)[section.voxel_axis])[2]
    height = (starts[:, 2] + ends[:, 2]) / 2 - level
    drawn = np.flatnonzero(steps.any(axis=1) & (np.abs(height) <= (slab or np.inf) / 2))
    if not len(drawn):
        return
    drawn = drawn[np.argsort(height[drawn])]
    light = np.interp(height[drawn], height[drawn[[0, -1]]], (_DIMMEST, 1))[:, None]
    colours = (255 * np.minimum((tracts.colours()[drawn] + _WHITE) * light, 1)).astype(np.uint8)
    lines: Array = np.hstack([frame.pixels(part[drawn])[:, ::-1] for part in (starts, ends)])
    width = max(round(_WIDTH_IN_VOXELS * section.spacing / frame.mm_per_pixel), 2)
    pen = ImageDraw.Draw(picture)
    for line, colour in zip(lines.tolist(), map(tuple, colours.tolist()), strict=True):
        pen.line(line, colour, width)
