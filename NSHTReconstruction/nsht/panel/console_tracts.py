"""Tracking from the Python console."""

import logging
from collections.abc import Sequence
from typing import Any

import slicer
from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLModelNode, vtkMRMLVolumeNode

from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.corrections.chain import apply_corrections
from nsht.errors import NSHTError
from nsht.panel.console import expect_node, expect_settings
from nsht.panel.live import LiveGlyphs
from nsht.reconstruction.field import OdfField
from nsht.reconstruction.settings import Settings
from nsht.scene.jobs.live_fit import StoredCoefficients
from nsht.scene.nodes.mrml import to_world
from nsht.scene.nodes.results import coefficients_among, maps_with
from nsht.scene.nodes.scan_corrections import corrections_of, with_corrections
from nsht.scene.nodes.scans import scan_of
from nsht.scene.tracts.kept import keep_tracts
from nsht.scene.tracts.origins import Origin, ResultOrigin, ScanOrigin
from nsht.scene.tracts.places import Place, name_of, place_of
from nsht.scene.tracts.searching import Question, search
from nsht.tracts.rules import Rules
from nsht.work import Work, working


def track(
    live: LiveGlyphs,
    volume: vtkMRMLVolumeNode,
    include: Sequence[Any],
    exclude: Sequence[Any],
    name: str,
    settings: Settings | None,
    rules: dict[str, Any],
) -> vtkMRMLModelNode:
    """Nothing changes unless streamlines are found. What they should be read with is logged."""
    expect_node(volume, vtkMRMLVolumeNode, "volume")
    expect_settings(settings)
    if unknown := set(rules) - set(vars(Rules())):
        raise NSHTError(f"track has no option {', '.join(sorted(unknown))}.")
    chosen, places, name = Rules(**rules), (_places(include), _places(exclude)), name.strip()
    with working() as work:
        source, origin, placement = _origin(volume, settings, work)
        answer = search(Question(origin, placement, *places, chosen, "direction"), work)
    node = keep_tracts(answer, source, name)
    for warning in filter(None, [*origin.report.get("warnings", ()), answer.message]):
        logging.getLogger("nsht").warning(warning)
    # A scene with the module's node starts the module as it loads, which then watches the tracts.
    live.state.writable()
    live.update()
    return node


def _origin(
    volume: vtkMRMLVolumeNode, settings: Settings | None, work: Work
) -> tuple[vtkMRMLVolumeNode, Origin, Array]:
    if isinstance(volume, vtkMRMLDiffusionWeightedVolumeNode):
        settings = settings or with_corrections(Settings(), corrections_of(volume))
        placement = to_world(volume)
        corrected = apply_corrections(Calibration(scan_of(volume)), settings.corrections, work)
        field = OdfField.fitted(corrected, settings, "fod")
        return volume, ScanOrigin(field, corrected, settings), placement
    if settings is not None:
        raise NSHTError("A result is already fitted. Leave out the settings, or give the scan.")
    if (coefficients := coefficients_among(maps_with(volume))) is None:
        raise NSHTError(f"'{volume.GetName()}' is neither a scan nor of a result with an ODF.")
    (stored,) = StoredCoefficients().placed(coefficients)
    return coefficients, ResultOrigin(stored.field, coefficients), stored.placement


def _places(regions: Any) -> list[Place]:
    """One region may be given without a list."""
    is_pair = isinstance(regions, tuple | list) and len(regions) == 2 and type(regions[1]) is str
    listed = regions if isinstance(regions, tuple | list) and not is_pair else [regions]
    return list(map(_place, listed))


def _place(region: Any) -> Place:
    node, segment = region, ""
    if isinstance(region, tuple | list) and len(region) == 2:
        node, segment = region
        expect_node(node, slicer.vtkMRMLSegmentationNode, "The first of a pair")
        if not isinstance(segment, str) or not node.GetSegmentation().GetSegment(segment):
            raise NSHTError(f"'{node.GetName()}' has no segment with the ID {segment!r}.")
    elif not isinstance(node, slicer.vtkMRMLMarkupsROINode | slicer.vtkMRMLMarkupsFiducialNode):
        raise NSHTError(
            "A region is a box, a point list, or a pair of a segmentation and a segment's ID, "
            f"not a {type(region).__name__}."
        )
    if place := place_of(node, segment):
        return place
    raise NSHTError(f"'{name_of(node, segment)}' is empty. Place or paint it first.")
