"""Decides what each view shows."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np
from slicer import vtkMRMLAbstractViewNode, vtkMRMLSliceNode

from nsht.glyphs import polydata
from nsht.sampling.directions import unit
from nsht.scene.drawing.meshes import (
    AMPLE_PIXELS,
    fewest_pixels,
    glyph_geometry,
    mesh_frequency,
    most_glyphs,
)
from nsht.scene.drawing.overlays import Overlay, SliceOverlay
from nsht.scene.drawing.twin_views import TWINS
from nsht.scene.nodes.mrml import to_array
from nsht.scene.nodes.placed_field import PlacedField
from nsht.scene.nodes.state import Display
from nsht.scene.regions.kinds import Box, Everywhere, Labelled, Region
from nsht.scene.regions.sites import Grid, Sites

# Past this, the interface gets a turn before more is fitted.
_SECONDS_IN_A_ROUND = 0.12
_VOXELS_AT_ONCE = 600


def placed_in(view: vtkMRMLAbstractViewNode, placed: list[PlacedField]) -> PlacedField:
    """The lower row of views shows the second setting, if there is one."""
    return placed[-1 if view.GetLayoutName() in TWINS else 0]


@dataclass(eq=False)
class Painter:
    """One round of drawing.

    Attributes:
        slices: The slice nodes whose glyphs a 3D view repeats.
        outlined: Whether the region's own outline is shown. Without one, dimming it would
            leave a dark patch.
        spent: Seconds of fitting and building so far.
    """

    placed: list[PlacedField]
    region: Region
    display: Display
    slices: list[vtkMRMLSliceNode]
    outlined: bool
    spent: float = 0.0

    def paint(self, overlay: Overlay) -> list[Sites] | None:
        """Bring one view up to date, and return where its glyphs stand; None if time ran out."""
        node, display = overlay.view.node, self.display
        placed = placed_in(node, self.placed)
        grid = Grid(placed.affine, placed.field.mask, self.region)
        if isinstance(overlay, SliceOverlay):
            xy_to_ras = to_array(node.GetXYToRAS())
            pixel, window = float(np.linalg.norm(xy_to_ras[:3, 0])), node.GetDimensions()[:2]
            closest, ample = fewest_pixels(display) * pixel, AMPLE_PIXELS * pixel
            limit = most_glyphs(display)
            groups = [grid.on_slice(xy_to_ras, limit, closest, np.array(window), ample)]
            pixels_apart = groups[0].spacing / pixel
        else:
            groups, pixels_apart = self._in_three_d(grid), np.inf
        groups = [sites for sites in groups if len(sites.voxels)]
        if not groups:
            overlay.hide_glyphs()
            return []
        count = sum(len(sites.voxels) for sites in groups)
        frequency = mesh_frequency(display, placed.field.kind, count, pixels_apart)
        yardstick = self.placed[0].field
        where = [
            (sites.voxels.tobytes(), sites.points.round(4).tobytes(), round(sites.spacing, 4))
            for sites in groups
        ]
        what = placed.field, yardstick, placed.placement.tobytes()
        key = where, what, (frequency, display.style, display.normalisation, display.scale)
        start = time.perf_counter()
        ready = key == overlay.glyphs.key or self._fit_in_time(placed, groups, start)
        if ready:
            build = partial(glyph_geometry, placed, groups, display, frequency, yardstick)
            overlay.glyphs.show(key, build, display.opacity)
        self.spent += time.perf_counter() - start
        if ready and isinstance(overlay, SliceOverlay):
            self._dim(overlay, groups[0], where)
        return groups if ready else None

    def _fit_in_time(self, placed: PlacedField, groups: list[Sites], start: float) -> bool:
        """The field keeps what it has fitted, so the next round goes on from here."""
        lookup = placed.field.peaks if self.display.style == "peaks" else placed.field.coefficients
        voxels = np.vstack([sites.voxels for sites in groups])
        for first in range(0, len(voxels), _VOXELS_AT_ONCE):
            if self.spent + time.perf_counter() - start > _SECONDS_IN_A_ROUND:
                return False
            lookup(voxels[first : first + _VOXELS_AT_ONCE])
        return True

    def _dim(self, overlay: SliceOverlay, sites: Sites, where: object) -> None:
        region, dimming = self.region, self.display.dimming
        if not self.outlined and not isinstance(region, Everywhere):
            overlay.veil.hide()
        elif isinstance(region, Labelled):
            overlay.veil.show(where, partial(polydata.tiles, sites.points, sites.cell), dimming)
        else:
            sides = unit(sites.cell) * 4 * np.linalg.norm(np.ptp(region.corners, axis=0))
            sheet = sites.points[0] + polydata.SQUARE @ sides
            sheet = region.clipped(sheet) if isinstance(region, Box) else sheet
            overlay.veil.show(sheet.tobytes(), partial(polydata.polygon, sheet), dimming)

    def _in_three_d(self, grid: Grid) -> list[Sites]:
        limit = most_glyphs(self.display)
        if self.display.three_d == "off":
            return []
        if self.display.three_d == "region":
            return [grid.in_volume(limit)]
        return grid.on_slices([to_array(node.GetSliceToRAS()) for node in self.slices], limit)
