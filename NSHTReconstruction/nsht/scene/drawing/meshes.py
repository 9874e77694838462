"""From a field and its sites to VTK geometry in world axes, at a detail that stays fast."""

from collections.abc import Sequence

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData

from nsht.glyphs import polydata
from nsht.glyphs.shapes import Shapes, default_normalisation, full_size, glyph_shapes, peak_lines
from nsht.odf.measures import gfa
from nsht.reconstruction.field import OdfField
from nsht.scene.nodes.placed_field import PlacedField
from nsht.scene.nodes.state import Display
from nsht.scene.regions.sites import Sites

# For each view. "normal" keeps a frame under 0.3 s on software OpenGL.
TRIANGLES = {"low": 60_000, "normal": 200_000, "high": 1_200_000}
_COARSEST, _FINEST = 3, 14
_PIXELS_PER_EDGE = {"low": 5.0, "normal": 3.0, "high": 1.5}
_TRIANGLES_PER_PEAK_GLYPH = 40
_FEWEST_PIXELS = {"surfaces": 11.0, "peaks": 6.0}
# Glyphs this far apart are large enough that none is left out to enlarge the rest.
AMPLE_PIXELS = 20.0
# Full-sized lobes just overlap, which leads the eye along a tract.
_RADIUS_PER_SPACING = 0.56
# A fibre ODF's lobes are slim, so they can be longer, but a coarser mesh would miss their tips.
_FULL_FIBRE, _SHARP_LOBES = 1.15, 5
# A root would enlarge a series' ripple, which is up to this share of a glyph's largest lobe, and
# mere traces of fibre, which are under this share of a full glyph.
_RIPPLE, _FAINTEST = 0.08, 0.15


def most_glyphs(display: Display) -> int:
    each = _TRIANGLES_PER_PEAK_GLYPH if display.style == "peaks" else 20 * _COARSEST**2
    return TRIANGLES[display.detail] // each


def fewest_pixels(display: Display) -> float:
    """How close glyphs may stand on screen before they merge into a blur."""
    return _FEWEST_PIXELS[display.style]


def mesh_frequency(display: Display, kind: str, count: int, pixels_apart: float) -> int:
    """The finest mesh that the screen can show and the budget allows."""
    # An edge of the mesh spans about 0.6 / frequency of the glyph's width.
    useful = 0.6 * pixels_apart * display.scale / _PIXELS_PER_EDGE[display.detail]
    affordable = np.sqrt(TRIANGLES[display.detail] / (20 * max(count, 1)))
    # Most of a fibre ODF's triangles have collapsed and are not drawn, so it can afford more.
    coarsest = _SHARP_LOBES if kind == "fod" and display.normalisation == "auto" else _COARSEST
    return int(np.clip(min(useful + 0.5, affordable), coarsest, _FINEST))


def glyph_geometry(
    placed: PlacedField,
    groups: Sequence[Sites],
    display: Display,
    frequency: int,
    yardstick: OdfField,
) -> vtkPolyData:
    """The glyphs of some sites, sized as those of ``yardstick`` are."""
    voxels = np.vstack([sites.voxels for sites in groups])
    points = np.vstack([sites.points for sites in groups])
    spacing = min(_room(sites) for sites in groups if len(sites.voxels))
    radius = _RADIUS_PER_SPACING * display.scale * spacing
    normalisation = display.normalisation
    if normalisation == "auto":
        normalisation = default_normalisation(placed.field.kind)
    if display.style == "peaks":
        anisotropy = gfa(placed.field.coefficients(voxels).T)
        peaks = placed.peaks(voxels).reshape(len(voxels), -1).T
        return polydata.lines(peak_lines(peaks, normalisation, anisotropy), points, radius)
    mesh, reference = polydata.geodesic_mesh(frequency), full_size(yardstick.typical, normalisation)
    shapes = glyph_shapes(placed.coefficients(voxels), mesh, normalisation, reference)
    if display.normalisation == "auto" and normalisation == "common":
        return polydata.lobes(_on_root_scale(shapes), points, radius)
    return polydata.surfaces(shapes, points, radius)


def _room(sites: Sites) -> float:
    """In an oblong cell a glyph may reach a little beyond the short side."""
    short, long = np.sort(np.linalg.norm(sites.cell, axis=1))[:2]
    return float(min(np.sqrt(short * long), 1.25 * short))


def _on_root_scale(shapes: Shapes) -> Shapes:
    """Glyphs with the square root of their radii, whose lobes keep their axes and their order.

    At true scale a fibre ODF is a hair, and all but the densest bundles vanish.
    """
    top = shapes.radii.max(axis=1, keepdims=True)
    lobes = np.maximum(shapes.radii - _RIPPLE * top, 0) / (1 - _RIPPLE)
    radii = _FULL_FIBRE * np.sqrt(lobes * np.minimum(top / _FAINTEST, 1))
    # The normal of r is r u - grad r, so that of its root is along 2 r u - grad r.
    outwards = shapes.mesh.vertices.astype(np.float32)
    radial = np.einsum("gvx,vx->gv", shapes.normals, outwards)
    normals = shapes.normals + radial[..., None] * outwards
    normals /= np.sqrt(1 + 3 * radial**2)[..., None]
    return Shapes(shapes.mesh, radii, normals)
