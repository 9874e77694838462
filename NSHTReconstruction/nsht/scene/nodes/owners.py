"""Whose a node is, and over which anatomy its fibres may be drawn."""

from slicer import (
    vtkMRMLAbstractViewNode,
    vtkMRMLDiffusionWeightedVolumeNode,
    vtkMRMLNode,
    vtkMRMLTransformableNode,
    vtkMRMLVolumeNode,
)
from vtkmodules.vtkCommonCore import vtkIdList

from nsht.scene.nodes.mrml import hierarchy_of, item_of
from nsht.scene.nodes.slices import anatomy_in
from nsht.scene.nodes.volumes import read_note, write_note

_SCAN, _CHOSEN_FOR, _RESULTS = "NSHT.scan", "NSHT.anatomyFor", "NSHT.results"


def owner_of(node: vtkMRMLNode | None) -> vtkMRMLDiffusionWeightedVolumeNode | None:
    """The scan that a node is, or that it was made from, if that is in the scene."""
    if node is None or isinstance(node, vtkMRMLDiffusionWeightedVolumeNode):
        return node
    return node.GetNodeReference(_SCAN)


def set_owner(node: vtkMRMLNode, scan: vtkMRMLDiffusionWeightedVolumeNode) -> None:
    node.SetNodeReferenceID(_SCAN, scan.GetID())


def file_with(node: vtkMRMLNode, source: vtkMRMLTransformableNode) -> None:
    """Make a node belong with what it was made from: a scan, or a result that may have none."""
    if run := read_note(source, "map").get("run"):
        write_note(node, "map", run=run)
    if scan := owner_of(source):
        file_under(node, scan)
    else:
        hierarchy = hierarchy_of(source.GetScene())
        hierarchy.SetItemParent(item_of(node), hierarchy.GetItemParent(item_of(source)))
    if isinstance(node, vtkMRMLTransformableNode):
        node.SetAndObserveTransformNodeID(source.GetTransformNodeID())


def file_under(node: vtkMRMLNode, scan: vtkMRMLDiffusionWeightedVolumeNode) -> None:
    """Make a node one of a scan's results: in their one folder, and under the scan's transform."""
    set_owner(node, scan)
    if isinstance(node, vtkMRMLTransformableNode):
        node.SetAndObserveTransformNodeID(scan.GetTransformNodeID())
    hierarchy, parent, children = hierarchy_of(scan.GetScene()), item_of(scan), vtkIdList()
    hierarchy.GetItemChildren(parent, children)
    items = map(children.GetId, range(children.GetNumberOfIds()))
    folder = next((item for item in items if hierarchy.HasItemAttribute(item, _RESULTS)), 0)
    if not folder:
        folder = hierarchy.CreateFolderItem(parent, f"{scan.GetName()} NSHT")
        hierarchy.SetItemAttribute(folder, _RESULTS, "1")
    hierarchy.SetItemParent(item_of(node), folder)


def related(first: vtkMRMLNode, second: vtkMRMLNode) -> bool:
    """Whether two nodes come of one scan, or are maps of one result."""
    if (owner_of(first) or first) is (owner_of(second) or second):
        return True
    run = read_note(first, "map").get("run")
    return bool(run) and run == read_note(second, "map").get("run")


def accept_anatomy(volume: vtkMRMLVolumeNode, source: vtkMRMLVolumeNode) -> None:
    """Record that the user wants the fibres of ``source`` over this volume, such as a T1."""
    if not is_accepted(volume, source):
        volume.AddNodeReferenceID(_CHOSEN_FOR, (owner_of(source) or source).GetID())


def is_accepted(volume: vtkMRMLVolumeNode, source: vtkMRMLVolumeNode) -> bool:
    count = volume.GetNumberOfNodeReferences(_CHOSEN_FOR)
    chosen = (volume.GetNthNodeReference(_CHOSEN_FOR, n) for n in range(count))
    return any(related(each, source) for each in (volume, *chosen) if each)


def strangers_in(
    view: vtkMRMLAbstractViewNode, source: vtkMRMLVolumeNode
) -> list[vtkMRMLVolumeNode]:
    """The anatomy in a view that forbids drawing the fibres of ``source`` there."""
    return [volume for volume in anatomy_in(view) if not is_accepted(volume, source)]
