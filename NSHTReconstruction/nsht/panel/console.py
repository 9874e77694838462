"""What the Logic does for the Python console: the panel's actions, waited for."""

from slicer import (
    vtkMRMLDiffusionWeightedVolumeNode,
    vtkMRMLMarkupsROINode,
    vtkMRMLNode,
    vtkMRMLVolumeNode,
)

from nsht.calibration.calibration import Calibration
from nsht.errors import NSHTError
from nsht.panel.live import LiveGlyphs
from nsht.reconstruction.settings import Settings
from nsht.scene import actions
from nsht.scene.jobs.whole_volume import WholeVolumeRun
from nsht.scene.nodes.results import GLYPHS_ATTRIBUTE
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
    _expect_settings(settings)
    actions.show_glyphs(live.state, volume, box, settings)
    live.settle()
    if live.problem:
        raise NSHTError(live.problem)
    return live.state.node("box")


def reconstruct(
    scan: vtkMRMLDiffusionWeightedVolumeNode, settings: Settings | None
) -> dict[str, vtkMRMLVolumeNode]:
    expect_node(scan, vtkMRMLDiffusionWeightedVolumeNode, "scan")
    _expect_settings(settings)
    run = WholeVolumeRun(scan, Calibration(scan_of(scan)), settings or Settings())
    run.wait(None)
    return run.add_volumes()


def expect_node(node: object, kind: type[vtkMRMLNode], argument: str) -> None:
    if not isinstance(node, kind):
        raise NSHTError(f"{argument} must be a {kind.__name__}, not a {type(node).__name__}.")
    if not node.GetScene() or not node.GetScene().IsNodePresent(node):
        raise NSHTError(f"{argument} is not in the scene. Add it, or load it again.")


def _expect_settings(settings: object) -> None:
    if settings is not None and not isinstance(settings, Settings):
        raise NSHTError(f"settings must be an nsht.Settings, not a {type(settings).__name__}.")
