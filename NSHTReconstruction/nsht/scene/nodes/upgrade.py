"""Brings a scene that release 0.1.0 saved up to today's, looking as it was saved."""

import re
from contextlib import suppress

import numpy as np
from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLVolumeNode

from nsht.errors import NSHTError
from nsht.scene.nodes.mrml import hierarchy_of, item_of, nodes_of
from nsht.scene.nodes.owners import accept_anatomy, owner_of, set_owner
from nsht.scene.nodes.results import results_in
from nsht.scene.nodes.scan_corrections import keep_corrections
from nsht.scene.nodes.slices import anatomy_in
from nsht.scene.nodes.state import SceneState
from nsht.scene.nodes.volumes import affine_of, read_note


def upgrade_scene(state: SceneState) -> None:
    """A damaged scene is left as it is; drawing it gives the message."""
    if state.is_from_version_1:
        with suppress(NSHTError):
            _from_version_1(state)


def _from_version_1(state: SceneState) -> None:
    choices, scene = state.check(), state.scene
    for maps in results_in(scene).values():
        if scan := _scan_behind(next(iter(maps.values()))):
            for node in maps.values():
                set_owner(node, scan)
    if scan := state.node("scan"):
        keep_corrections(scan, choices.settings)
    if coefficients := state.node("coefficients"):
        state.set_node("scan", owner_of(coefficients))
    if source := state.source:
        for view in nodes_of(scene, "vtkMRMLAbstractViewNode"):
            for volume in anatomy_in(view):
                accept_anatomy(volume, source)
    state.change()


def _scan_behind(node: vtkMRMLVolumeNode) -> vtkMRMLDiffusionWeightedVolumeNode | None:
    """That release named a result's folder after the scan, whose grid it has."""
    hierarchy, note = hierarchy_of(node.GetScene()), read_note(node, "map")
    folder = hierarchy.GetItemName(hierarchy.GetItemParent(item_of(node)))
    found = [
        scan
        for scan in nodes_of(node.GetScene(), "vtkMRMLDiffusionWeightedVolumeNode")
        if re.fullmatch(rf"{re.escape(scan.GetName())} NSHT(_\d+)?", folder)
        and np.allclose(affine_of(scan), note["affine"], atol=1e-3)
    ]
    return found[0] if len(found) == 1 and not owner_of(node) else None
