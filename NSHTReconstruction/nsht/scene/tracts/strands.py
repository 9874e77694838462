"""Streamlines as coloured lines: whole, or where they cut a slice."""

from dataclasses import dataclass, replace

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData

from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.glyphs import polydata
from nsht.reconstruction.outputs import OUTPUTS
from nsht.scene.drawing.overlays import Overlay
from nsht.scene.nodes.mrml import to_array
from nsht.scene.nodes.slices import screen_axes
from nsht.tracts.streamlines import Tracts, moved

LINE_PIXELS, _DOT_PIXELS = 1.5, 3.0
_SHADING, _GOLDEN = 0.45, 0.618
# Blue, red and yellow: brighter all the way, and visible on black throughout.
_RAMP = np.array([(0.2, 0.3, 1.0), (1.0, 0.2, 0.2), (1.0, 1.0, 0.2)])


@dataclass(frozen=True, eq=False)
class Strands:
    """``tracts`` in the world, and the ``colours`` (points, 3) from 0 to 1."""

    tracts: Tracts
    colours: Array

    def show(self, overlay: Overlay, name: str, opacity: float) -> None:
        """In a view's layer of that name."""
        layer, plane = overlay.layer(name), np.zeros(0)
        layer.actor.GetProperty().SetLineWidth(LINE_PIXELS)
        layer.actor.GetProperty().SetPointSize(_DOT_PIXELS)
        if overlay.view.is_slice:
            pose = to_array(overlay.view.node.GetXYToRAS())
            normal = screen_axes(pose)[2]
            plane = np.append(normal, normal @ pose[:3, 3])
        build = (lambda: self.cut(plane)) if len(plane) else self.whole
        layer.show((self, plane.round(4).tolist()), build, opacity)

    def whole(self) -> vtkPolyData:
        return polydata.polylines(self.tracts, self.colours)

    def cut(self, plane: Array) -> vtkPolyData:
        """The parts within half a voxel of the plane n·x = d, given as (n, d).

        Their points are drawn too, since a line that runs towards the viewer covers no pixel.
        """
        tracts = self.tracts
        reach = np.median(voxel_sides(tracts.affine)) / 2
        near = np.abs(tracts.points @ plane[:3].astype(np.float32) - plane[3]) <= reach
        first = near & ~np.roll(near, 1)
        first[tracts.offsets[:-1]] = True
        kept = np.flatnonzero(near)
        sizes = np.diff(np.flatnonzero(first[kept]), append=len(kept))
        parts = replace(tracts, points=tracts.points[kept], sizes=sizes)
        return polydata.polylines(parts, self.colours[kept], dotted=True)


def placed(tracts: Tracts, placement: Array) -> Tracts:
    """Moved by a 4 x 4 matrix, with their grid."""
    if np.array_equal(placement, np.eye(4)):
        return tracts
    points = moved(tracts.points, placement).T.copy()
    return replace(tracts, points=points, affine=placement @ tracts.affine)


def by_direction(tracts: Tracts) -> Array:
    """As the glyphs are coloured. Each has a shade of its own, or a bundle would be a blot."""
    shades = 1 - _SHADING * (np.arange(len(tracts), dtype=np.float32) * _GOLDEN % 1)
    return polydata.screen_colours(tracts.colours()) * np.repeat(shades, tracts.sizes)[:, None]


def by_value(values: Array, top: float) -> Array:
    stops = np.linspace(0, top, len(_RAMP))
    return np.transpose([np.interp(values, stops, channel) for channel in _RAMP.T])


def legend_of(name: str, top: float) -> str:
    """What ``by_value`` shows. The standalone window's font has no superscripts."""
    output = OUTPUTS[name]
    unit = f" ({output.unit.replace('²', '^2')})" if output.unit else ""
    return f"{output.label}{unit} 0 blue, {top / 2:g} red, {top:g} yellow"
