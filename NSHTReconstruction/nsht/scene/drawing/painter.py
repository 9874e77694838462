"""Decides what each view shows."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from slicer import vtkMRMLAbstractViewNode, vtkMRMLSliceNode

from nsht.glyphs import polydata
from nsht.reconstruction.summary import METHOD_NAMES
from nsht.scene.drawing.meshes import fewest_pixels, glyph_geometry, mesh_frequency, most_glyphs
from nsht.scene.drawing.overlays import Overlay, SliceOverlay
from nsht.scene.drawing.twin_views import TWINS
from nsht.scene.nodes.mrml import to_array
from nsht.scene.nodes.placed_field import PlacedField
from nsht.scene.nodes.state import Display
from nsht.scene.regions.kinds import Region
from nsht.scene.regions.sites import Grid, Sites


def placed_in(view: vtkMRMLAbstractViewNode, placed: list[PlacedField]) -> PlacedField:
    """The lower row of views shows the second setting, if there is one."""
    return placed[-1 if view.GetLayoutName() in TWINS else 0]


@dataclass(frozen=True, eq=False)
class Painter:
    """``slices`` are the slice nodes whose glyphs a 3D view repeats."""

    placed: list[PlacedField]
    region: Region
    display: Display
    slices: list[vtkMRMLSliceNode]

    def paint(self, overlay: Overlay) -> list[Sites]:
        """Bring one view up to date, and return where its glyphs stand."""
        node, display = overlay.view.node, self.display
        placed = placed_in(node, self.placed)
        grid = Grid(placed.affine, placed.field.mask, self.region)
        if isinstance(overlay, SliceOverlay):
            xy_to_ras = to_array(node.GetXYToRAS())
            pixel, window = float(np.linalg.norm(xy_to_ras[:3, 0])), node.GetDimensions()[:2]
            closest = fewest_pixels(display) * pixel
            groups = [grid.on_slice(xy_to_ras, most_glyphs(display), closest, np.array(window))]
            pixels_apart = groups[0].spacing / pixel
        else:
            groups, pixels_apart = self._in_three_d(grid), np.inf
        groups = [sites for sites in groups if len(sites.voxels)]
        if not groups:
            overlay.hide()
            return []
        count = sum(len(sites.voxels) for sites in groups)
        frequency = mesh_frequency(display, count, pixels_apart)
        yardstick = self.placed[0].field
        where = [
            (sites.voxels.tobytes(), sites.points.round(4).tobytes(), round(sites.spacing, 4))
            for sites in groups
        ]
        what = placed.field, yardstick, placed.placement.tobytes()
        how = frequency, display.style, display.normalisation, display.scale
        build = partial(glyph_geometry, placed, groups, display, frequency, yardstick)
        overlay.glyphs.show((where, what, how), build, display.opacity)
        if isinstance(overlay, SliceOverlay):
            tiles = partial(polydata.tiles, groups[0].points, groups[0].cell)
            overlay.veil.show(where, tiles, display.dimming)
        return groups

    def caption(self, view: vtkMRMLSliceNode) -> str:
        """Which of two settings a view shows. VTK's font has no Greek."""
        if len(self.placed) < 2:
            return ""
        report: dict[str, Any] = placed_in(view, self.placed).field.report
        weight = report["settings"]["lambda_angular"]
        return (
            f" {2 if view.GetLayoutName() in TWINS else 1}. {METHOD_NAMES[report['method']]}, "
            f"L={report['lmax']}, lambda {weight if isinstance(weight, str) else f'{weight:.2g}'}"
            f"{', denoised' if report['denoised'] else ''} "
        )

    def _in_three_d(self, grid: Grid) -> list[Sites]:
        limit = most_glyphs(self.display)
        if self.display.three_d == "off":
            return []
        if self.display.three_d == "region":
            return [grid.in_volume(limit)]
        planes, closest = [to_array(node.GetSliceToRAS()) for node in self.slices], 0.0
        while True:
            groups = [grid.on_slice(plane, limit, closest) for plane in planes]
            if sum(len(sites.voxels) for sites in groups) <= limit:
                return groups
            closest = 1.01 * min(sites.spacing for sites in groups)
