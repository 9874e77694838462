"""What a click in the panel, or a line in the console, does to the scene."""

from dataclasses import replace

from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLMarkupsROINode, vtkMRMLVolumeNode

from nsht.errors import NSHTError
from nsht.reconstruction.settings import Settings
from nsht.scene.drawing import framing
from nsht.scene.drawing.twin_views import arrange_views
from nsht.scene.nodes.results import GLYPHS_ATTRIBUTE, coefficients_among, is_exportable
from nsht.scene.nodes.state import SceneState
from nsht.scene.regions.box import centre_box, new_box, start_drawing
from nsht.scene.regions.kinds import box_of


def choose_scan(state: SceneState, node: vtkMRMLDiffusionWeightedVolumeNode | None) -> None:
    """Show a scan, dropping the settings that only made sense for the last one."""

    def general(settings: Settings) -> Settings:
        sigma = settings.sigma if isinstance(settings.sigma, str) else "auto"
        return replace(settings, lmax=None, shells=None, sigma=sigma)

    choices = state.choices
    state.change(
        settings=general(choices.settings),
        comparison=choices.comparison and general(choices.comparison),
    )
    state.set_node("scan", node)
    state.set_node("coefficients", None)
    if node:
        framing.show_volume(state.scene, node)


def place_box(state: SceneState) -> None:
    """Put the box where the slices meet, and zoom in until its glyphs can be read."""
    if region := box_of(_centred_box(state), 0.0):
        framing.zoom_to(state.scene, region.corners)


def draw_box(state: SceneState) -> None:
    """Let the next two clicks draw the box, along the volume's axes."""
    start_drawing(_centred_box(state))


def _centred_box(state: SceneState) -> vtkMRMLMarkupsROINode:
    volume = state.node("coefficients") or state.node("scan")
    if volume is None:
        raise NSHTError("Choose a scan first, or load the sample.")
    box = state.node("box") or new_box(state.scene)
    centre_box(box, volume)
    use_box(state, box)
    return box


def use_box(state: SceneState, box: vtkMRMLMarkupsROINode | None) -> None:
    state.set_node("box", box)
    state.change_display(region="box", visible=True)


def use_coefficients(state: SceneState, volume: vtkMRMLVolumeNode | None) -> None:
    """Draw a volume of coefficients, or with None the scan. Its result is the one to export."""
    state.set_node("coefficients", volume)
    if is_exportable(volume):
        state.set_node("result", volume)


def compare(state: SceneState, second: Settings | None) -> None:
    """Show a second setting below the first, or stop."""
    state.change(comparison=second)
    arrange_views(state.scene, second is not None)


def show_glyphs(
    state: SceneState,
    volume: vtkMRMLVolumeNode,
    box: vtkMRMLMarkupsROINode | None,
    settings: Settings | None,
) -> None:
    """All three steps at once, for a scan or a volume of coefficients."""
    if volume.GetAttribute(GLYPHS_ATTRIBUTE):
        use_coefficients(state, volume)
    elif volume is not state.node("scan") or state.node("coefficients"):
        choose_scan(state, volume)
    if settings:
        state.change(settings=settings)
    if box:
        use_box(state, box)
    else:
        place_box(state)


def show_result(state: SceneState, nodes: dict[str, vtkMRMLVolumeNode]) -> None:
    """Draw the glyphs of stored coefficients, over their GFA."""
    coefficients = coefficients_among(nodes)
    if is_exportable(first := next(iter(nodes.values()))):
        state.set_node("result", first)
    state.set_node("coefficients", coefficients)
    backdrop = nodes.get("gfa") or nodes.get("baseline") or nodes.get("colour")
    framing.show_volume(state.scene, backdrop or first)
    if coefficients and state.choices.display.region == "box":
        place_box(state)
