"""Telling apart scans whose files have the same name."""

import itertools
import re
from collections import defaultdict
from pathlib import Path

from slicer import vtkMRMLScene, vtkMRMLVolumeNode
from vtkmodules.vtkCommonCore import vtkIdList

from nsht.formats.sidecars import image_stem
from nsht.scene.nodes.mrml import hierarchy_of, item_of, nodes_of, unused_name


def remember_path(node: vtkMRMLVolumeNode, path: Path | None) -> None:
    """Kept in Python only: a folder's name is often a patient's, and a scene may be passed on."""
    node.opened_from = path and path.absolute()


def path_of(node: vtkMRMLVolumeNode) -> Path | None:
    """Where this module or Slicer read a node from, if that is known."""
    if path := getattr(node, "opened_from", None):
        return Path(path)
    storage = node.GetStorageNode()
    path = Path(storage.GetFullNameFromFileName() if storage and storage.GetFileName() else "")
    return path if path.is_file() else None


def tell_scans_apart(scene: vtkMRMLScene) -> None:
    """Rename "dwi" and "dwi_1" to "dwi (sub-01)" and "dwi (sub-02)".

    Any other name stays, but for a number if two scans have it, as when scenes are added together.
    """
    scans, by_stem = nodes_of(scene, "vtkMRMLDiffusionWeightedVolumeNode"), defaultdict(list)
    for node in scans:
        path = path_of(node)
        by_stem[image_stem(path) if path else node.GetName()].append((node, path))
    for stem, namesakes in by_stem.items():
        for node, path in namesakes:
            others = [each for _, each in namesakes if each != path]
            if path and others and re.fullmatch(rf"{re.escape(stem)}(_\d+)?", node.GetName()):
                _rename(node, unused_name(scene, f"{stem} ({_own_folder(path, others)})"))
    for count, node in enumerate(scans):
        if any(earlier.GetName() == node.GetName() for earlier in scans[:count]):
            _rename(node, unused_name(scene, node.GetName()))


def _own_folder(path: Path, others: list[Path | None]) -> str:
    """The nearest folders up from a file that set it apart from each of the others."""
    folders = path.parent.parts[::-1]
    depths = set()
    for other in others:
        pairs = itertools.zip_longest(folders, other.parent.parts[::-1] if other else ())
        depths.add(next((n for n, (mine, theirs) in enumerate(pairs) if mine != theirs), -1))
    named = [folders[n] for n in sorted(depths, reverse=True) if 0 <= n < len(folders)]
    return " ".join(named) or path.name


def _rename(scan: vtkMRMLVolumeNode, name: str) -> None:
    """With what was named after it."""
    hierarchy, old, below = hierarchy_of(scan.GetScene()), scan.GetName(), vtkIdList()
    hierarchy.GetItemChildren(item_of(scan), below, True)
    for item in map(below.GetId, range(below.GetNumberOfIds())):
        if (text := hierarchy.GetItemName(item)).startswith(f"{old} "):
            hierarchy.SetItemName(item, name + text[len(old) :])
    scan.SetName(name)
