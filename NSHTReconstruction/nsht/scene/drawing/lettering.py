"""A view's caption and colour key."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import slicer
from vtkmodules.vtkRenderingCore import vtkCoordinate, vtkRenderer, vtkTextActor

from nsht.glyphs.polydata import screen_colours

_FONT_SIZE = 13
# Of an average letter, in font sizes; a little generous, so that a line never runs off the view.
_LETTER_WIDTH = 0.62
_PLAIN, _ALERT = (0.92, 0.92, 0.92), (1.0, 0.8, 0.25)
_AXES = ("L-R", "A-P", "S-I")


@dataclass(frozen=True)
class Caption:
    """``alert`` says that the picture is not simply what the panel is set to."""

    text: str = ""
    alert: bool = False
    colour_key: bool = False


class Lettering:
    """Keeps clear of the corners, where Slicer writes."""

    def __init__(self, renderer: vtkRenderer, redraw: Callable[[], object]) -> None:
        self.caption, self._written = Caption(), ("", 0)
        self.postscript: list[str] = []
        self._renderer, self._redraw = renderer, redraw
        self._title = self._add((0.5, 0.99), _PLAIN)
        self._title.GetTextProperty().SetJustificationToCentered()
        self._key = [self._add((0.005, 0.5), colour) for colour in screen_colours(np.eye(3))]
        for line, (actor, axis) in enumerate(zip(self._key, _AXES, strict=True)):
            actor.SetInput(axis)
            actor.GetPositionCoordinate().SetCoordinateSystemToViewport()
            actor.GetPositionCoordinate().SetReferenceCoordinate(_middle_of_left_edge())
            actor.SetPosition(3, (1.5 - line) * 1.35 * self._pixels())

    def append(self, lines: list[str]) -> None:
        """Lines that stay under whichever caption is shown, until they are replaced."""
        self.postscript = lines
        self.show(self.caption)

    def show(self, caption: Caption) -> None:
        text = "\n".join([caption.text, *self.postscript])
        letters = max(12, int(self._renderer.GetSize()[0] / (_LETTER_WIDTH * self._pixels())))
        if caption == self.caption and (text, letters) == self._written:
            return
        self.caption, self._written = caption, (text, letters)
        lines = [part for line in text.split("\n") for part in textwrap.wrap(line, letters)]
        # VTK reads text between dollar signs as mathematics, and bars as a table.
        self._title.SetInput("\n".join(lines).replace("$", "\\$").replace("|", "/"))
        self._title.GetTextProperty().SetColor(_ALERT if caption.alert else _PLAIN)
        self._title.SetVisibility(bool(lines))
        for actor in self._key:
            actor.SetVisibility(caption.colour_key)
        self._redraw()

    def remove(self) -> None:
        for actor in (self._title, *self._key):
            self._renderer.RemoveViewProp(actor)

    def _pixels(self) -> float:
        return _FONT_SIZE * self._renderer.GetRenderWindow().GetDPI() / 72

    def _add(self, place: tuple[float, float], colour: Sequence[float]) -> vtkTextActor:
        actor = vtkTextActor()
        actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
        actor.SetPosition(*place)
        actor.PickableOff()
        actor.VisibilityOff()
        text = actor.GetTextProperty()
        if application := getattr(slicer, "app", None):
            # Slicer's font has the letters of most names; VTK's own has little beyond ASCII.
            application.applicationLogic().UseCustomFontFile(text)
        text.SetFontSize(_FONT_SIZE)
        text.BoldOn()
        text.SetColor(*colour)
        text.SetVerticalJustificationToTop()
        text.SetBackgroundOpacity(0.75)
        self._renderer.AddViewProp(actor)
        return actor


def _middle_of_left_edge() -> vtkCoordinate:
    anchor = vtkCoordinate()
    anchor.SetCoordinateSystemToNormalizedViewport()
    anchor.SetValue(0, 0.5)
    return anchor
