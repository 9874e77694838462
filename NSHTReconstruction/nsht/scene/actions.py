"""What a click in the panel, or a line in the console, does to the scene."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLMarkupsROINode, vtkMRMLVolumeNode

from nsht.errors import NSHTError
from nsht.reconstruction.settings import Settings
from nsht.scene.drawing import framing
from nsht.scene.drawing.twin_views import arrange_views
from nsht.scene.nodes.mrml import in_scene, nodes_of, remove_node
from nsht.scene.nodes.owners import accept_anatomy, is_accepted, owner_of, related, strangers_in
from nsht.scene.nodes.results import (
    GLYPHS_ATTRIBUTE,
    PreparedResult,
    add_result,
    coefficients_among,
    is_exportable,
    is_made_with,
    maps_with,
    results_of,
)
from nsht.scene.nodes.scan_corrections import (
    corrections_in,
    corrections_of,
    keep_corrections,
    with_corrections,
)
from nsht.scene.nodes.slices import background, set_background
from nsht.scene.nodes.state import SceneState
from nsht.scene.regions.box import centre_box, is_outside, new_box, start_drawing
from nsht.scene.regions.kinds import box_of


def choose_scan(state: SceneState, node: vtkMRMLDiffusionWeightedVolumeNode | None) -> None:
    """Show a scan over its own anatomy."""
    _turn_to(state, node, None)
    if node:
        state.change_display(visible=True)
        framing.show_volume(state.scene, node)
        framing.darken_three_d(state.scene)
        _fetch_box(state)


def use_copy(
    state: SceneState,
    scan: vtkMRMLDiffusionWeightedVolumeNode,
    copy: vtkMRMLDiffusionWeightedVolumeNode,
) -> None:
    """Go on with a scan that has another's voxels, and leave the views where they are."""
    if scan is state.node("scan"):
        keep_corrections(copy, state.choices.settings)
        state.set_node("scan", copy)
        state.set_node("coefficients", None)
        set_background(state.scene, copy)


def _turn_to(
    state: SceneState,
    scan: vtkMRMLDiffusionWeightedVolumeNode | None,
    coefficients: vtkMRMLVolumeNode | None,
) -> None:
    """Another scan brings its own corrections, and drops what only made sense for the last."""

    def for_scan(settings: Settings) -> Settings:
        sigma = settings.sigma if isinstance(settings.sigma, str) else "auto"
        general = replace(
            settings, lmax=None, shells=None, sigma=sigma, noise="auto", response=None
        )
        return with_corrections(general, corrections_of(scan))

    if scan is not state.node("scan"):
        _change_rows(state, for_scan)
        if owner_of(state.node("segmentation")) not in (None, scan):
            state.set_node("segmentation", None)
    state.set_node("scan", scan)
    state.set_node("coefficients", coefficients)


def change_settings(state: SceneState, **changes: Any) -> None:
    """Change the setting that is being edited. Its corrections stay as they are."""
    before = state.choices.edited
    _set_edited(state, with_corrections(replace(before, **changes), corrections_in(before)))


def change_corrections(state: SceneState, *, everywhere: bool, **changes: Any) -> None:
    """Switch corrections or exclude volumes, for the scan or just the setting being edited."""

    def changed(settings: Settings) -> Settings:
        return with_corrections(settings, corrections_in(settings) | changes)

    if everywhere:
        _change_rows(state, changed)
    _set_edited(state, changed(state.choices.edited))
    if scan := state.node("scan"):
        keep_corrections(scan, state.choices.settings)


def _change_rows(state: SceneState, change: Callable[[Settings], Settings]) -> None:
    first, second = state.choices.settings, state.choices.comparison
    state.change(settings=change(first), comparison=second and change(second))


def _set_edited(state: SceneState, settings: Settings) -> None:
    second = state.choices.comparison and state.choices.editing_second
    state.change(**{"comparison" if second else "settings": settings})
    # Stored coefficients would not show the change.
    if state.node("scan"):
        state.set_node("coefficients", None)


def add_reconstruction(
    state: SceneState,
    scan: vtkMRMLDiffusionWeightedVolumeNode,
    result: PreparedResult,
    replaced: vtkMRMLVolumeNode | None,
) -> None:
    """Add a scan's new result in place of the one that ``replaced`` belongs to, if any."""
    if replaced and in_scene(replaced):
        for node in maps_with(replaced).values():
            remove_node(node)
    nodes = add_result(state.scene, result, scan.GetName(), scan)
    # The user may have turned to another scan, or to a T1, in the meantime.
    shown = background(state.scene)
    if scan is state.node("scan") and (shown is None or related(shown, scan)):
        set_background(state.scene, _backdrop(nodes) or scan)


def place_box(state: SceneState) -> None:
    """Put the box where the slices meet, and zoom in until its glyphs can be read."""
    if region := box_of(_centred_box(state), 0.0):
        framing.zoom_to(state.scene, region.corners)


def draw_box(state: SceneState) -> None:
    """Let the next two clicks draw the box, along the volume's axes."""
    start_drawing(_centred_box(state))


def _centred_box(state: SceneState) -> vtkMRMLMarkupsROINode:
    volume = state.source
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
    """Draw a volume of coefficients, with its own scan in the panel; or with None, the scan."""
    _turn_to(state, owner_of(volume) if volume else state.node("scan"), volume)
    show_own_anatomy(state)
    _fetch_box(state)


def _fetch_box(state: SceneState) -> None:
    """A box that was left on another scan stays where it is, unless it misses this one."""
    box, source = state.node("box"), state.source
    if box and source and state.choices.display.region == "box" and is_outside(box, source):
        centre_box(box, source)


def show_own_anatomy(state: SceneState) -> None:
    """Put the glyphs' own scan or map in place of any anatomy that they may not be drawn over."""
    source, scene = state.source, state.scene
    views = nodes_of(scene, "vtkMRMLAbstractViewNode")
    if source is None or not any(strangers_in(view, source) for view in views):
        return
    for layers in nodes_of(scene, "vtkMRMLSliceCompositeNode"):
        front = scene.GetNodeByID(layers.GetForegroundVolumeID() or "")
        if front and not is_accepted(front, source):
            layers.SetForegroundVolumeID(None)
    own = owner_of(source) or _backdrop(maps_with(source)) or source
    if (shown := background(scene)) and is_accepted(shown, source):
        set_background(scene, shown)
    else:
        framing.show_volume(scene, own)


def draw_over(state: SceneState, volumes: Iterable[vtkMRMLVolumeNode]) -> None:
    """The user vouches for these volumes as anatomy for the glyphs."""
    if (source := state.source) and state.parameters:
        for volume in volumes:
            accept_anatomy(volume, source)
        state.parameters.Modified()


def choose_background(state: SceneState, volume: vtkMRMLVolumeNode | None) -> None:
    draw_over(state, filter(None, [volume]))
    set_background(state.scene, volume)


def compare(state: SceneState, second: Settings | None) -> None:
    """Show a second setting below the first, or stop."""
    if second and state.node("scan"):
        state.set_node("coefficients", None)
    state.change(comparison=second, editing_second=second is not None)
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
    show_own_anatomy(state)
    if box:
        use_box(state, box)
    else:
        place_box(state)


def show_result(state: SceneState, nodes: dict[str, vtkMRMLVolumeNode]) -> None:
    """Draw the glyphs of stored coefficients, over their GFA."""
    coefficients, first = coefficients_among(nodes), next(iter(nodes.values()))
    _turn_to(state, owner_of(first), coefficients)
    state.change_display(visible=True)
    framing.show_volume(state.scene, _backdrop(nodes) or first)
    framing.darken_three_d(state.scene)
    if coefficients and state.choices.display.region == "box":
        place_box(state)


def _backdrop(maps: dict[str, vtkMRMLVolumeNode]) -> vtkMRMLVolumeNode | None:
    return maps.get("gfa") or maps.get("baseline") or maps.get("colour")


def shown_result(state: SceneState) -> vtkMRMLVolumeNode | None:
    """A map of the result that belongs to what is shown, if there is one.

    Of a scan's several results it is the newest with the panel's settings, or else the newest.
    """
    if (scan := state.node("scan")) and not state.node("coefficients"):
        results = results_of(scan)
        alike = [node for node in results if is_made_with(node, state.choices.edited)]
        return next(reversed(alike or results), None)
    node = state.node("coefficients") or background(state.scene)
    return node if is_exportable(node) else None
