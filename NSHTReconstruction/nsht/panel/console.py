"""What the Logic does for the Python console: the panel's actions, waited for."""

from slicer import (
    vtkMRMLDiffusionWeightedVolumeNode,
    vtkMRMLMarkupsROINode,
    vtkMRMLNode,
    vtkMRMLVolumeNode,
)

from nsht.errors import NSHTError
from nsht.panel.live import LiveGlyphs
from nsht.reconstruction.run import reconstruct as reconstruct_scan
from nsht.reconstruction.settings import Settings
from nsht.scene import actions
from nsht.scene.nodes.mrml import in_scene
from nsht.scene.nodes.results import GLYPHS_ATTRIBUTE, add_result
from nsht.scene.nodes.scan_corrections import corrections_of, with_corrections
from nsht.scene.nodes.scans import scan_of


def show_glyphs(
    live: LiveGlyphs,
    volume: vtkMRMLVolumeNode,
    box: vtkMRMLMarkupsROINode | None,
    settings: Settings | None,
) -> vtkMRMLMarkupsROINode:
    """Returns the box. Nothing changes unless all the arguments are of the right kind."""
    expect_node(volume, vtkMRMLVolumeNode, "volume")
    if not volume.GetAttribute(GLYPHS_ATTRIBUTE):
        expect_node(volume, vtkMRMLDiffusionWeightedVolumeNode, "volume")
    if box is not None:
        expect_node(box, vtkMRMLMarkupsROINode, "box")
    expect_settings(settings)
    actions.show_glyphs(live.state, volume, box, settings)
    live.settle()
    if live.problem:
        raise NSHTError(live.problem)
    return live.state.node("box")


def reconstruct(
    scan: vtkMRMLDiffusionWeightedVolumeNode, settings: Settings | None
) -> dict[str, vtkMRMLVolumeNode]:
    expect_node(scan, vtkMRMLDiffusionWeightedVolumeNode, "scan")
    expect_settings(settings)
    settings = settings or with_corrections(Settings(), corrections_of(scan))
    result = reconstruct_scan(scan_of(scan), settings)
    return add_result(scan.GetScene(), result, scan.GetName(), scan)


def expect_node(node: object, kind: type[vtkMRMLNode], argument: str) -> None:
    if not isinstance(node, kind):
        raise NSHTError(f"{argument} must be a {kind.__name__}, not a {type(node).__name__}.")
    if not in_scene(node):
        raise NSHTError(f"{argument} is not in the scene. Add it, or load it again.")


def expect_settings(settings: object) -> None:
    if settings is not None and not isinstance(settings, Settings):
        raise NSHTError(f"settings must be an nsht.Settings, not a {type(settings).__name__}.")
