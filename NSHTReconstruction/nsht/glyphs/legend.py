"""The border of a picture: orientation labels, scale bar, caption and colour key."""

import math

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from nsht.arrays import Array
from nsht.glyphs.canvas import paint
from nsht.glyphs.raycast import odf_fragments
from nsht.glyphs.view import Section

_INK = (235, 235, 235)
_KEY = (("L-R", (255, 80, 80)), ("A-P", (80, 230, 80)), ("S-I", (110, 130, 255)))
_LEAST_TILT_SHOWN = 3
# Lengths are in letter heights.
_LETTERS_PER_PICTURE = 42
_MARGIN, _FOOTER, _LEAST_WIDTH, _LONGEST_BAR = 2, 3, 30, 8


def side_label(direction: Array) -> str:
    """The side of the patient that ``direction`` points to; two letters when it is well between."""
    first, second, _ = np.argsort(-np.abs(direction), kind="stable")
    named = [first, second] if abs(direction[second]) > math.sin(math.radians(25)) else [first]
    return "".join(("RAS" if direction[axis] > 0 else "LPI")[axis] for axis in named)


def with_legend(
    picture: Image.Image, section: Section, mm_per_pixel: float, subject: str
) -> Image.Image:
    """``picture`` on a black page whose lettering covers none of it."""
    em = max(round(max(picture.size) / _LETTERS_PER_PICTURE), 10)
    margin = _MARGIN * em
    width = max(picture.width + 2 * margin, _LEAST_WIDTH * em)
    foot = picture.height + 2 * margin
    page = Image.new("RGB", (width, foot + _FOOTER * em))
    left = (width - picture.width) // 2
    page.paste(picture, (left, margin))

    pen, large = ImageDraw.Draw(page), ImageFont.load_default(1.15 * em)
    right, up, _ = section.axes
    for direction, place in (
        (-right, (left - em, foot / 2)),
        (right, (left + picture.width + em, foot / 2)),
        (up, (width / 2, em)),
        (-up, (width / 2, foot - em)),
    ):
        pen.text(place, side_label(direction), _INK, large, anchor="mm")

    small = ImageFont.load_default(0.8 * em)
    millimetres = _round_length(_LONGEST_BAR * em * mm_per_pixel)
    end = em + round(millimetres / mm_per_pixel)
    pen.rectangle((em, foot + round(0.45 * em), end - 1, foot + round(0.7 * em)), _INK)
    pen.text((end + em / 2, foot + 0.6 * em), f"{millimetres:g} mm", _INK, small, anchor="lm")
    pen.text((em, foot + 1.9 * em), _caption(section, subject), _INK, small, anchor="lm")

    ball = _colour_ball(section.axes, round(2.4 * em))
    page.paste(ball, (width - round(5.4 * em), foot))
    for line, (name, colour) in enumerate(_KEY):
        pen.text(
            (width - 2.5 * em, foot + (0.3 + 0.9 * line) * em), name, colour, small, anchor="lm"
        )
    return page


def _caption(section: Section, subject: str) -> str:
    tilt = f", tilted {section.tilt:.0f}°" if section.tilt >= _LEAST_TILT_SHOWN else ""
    return f"{subject}, {section.plane} slice {section.index}{tilt}"


def _round_length(longest: float) -> float:
    decade = 10.0 ** math.floor(math.log10(longest))
    return decade * max(digit for digit in (1, 2, 5) if digit == 1 or digit * decade <= longest)


def _colour_ball(axes: Array, diameter: int) -> Image.Image:
    """A round ODF drawn as the glyphs are, so that it cannot disagree with them."""
    side = 3 * diameter
    ball = odf_fragments(np.ones((1, 1)), axes, side / 2 - 1, "max", 1)
    return paint(Image.new("L", (side, side)), np.full((1, 2), side // 2), ball).reduce(3)
