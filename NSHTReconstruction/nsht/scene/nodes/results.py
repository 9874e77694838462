"""A reconstruction as volume nodes, and back."""

import uuid
from pathlib import Path

import numpy as np
import slicer
from slicer import vtkMRMLScene, vtkMRMLVectorVolumeNode, vtkMRMLVolumeNode

from nsht.arrays import Array
from nsht.bases.harmonics import SQRT_4PI
from nsht.errors import NSHTError
from nsht.formats.coefficients import load_coefficients
from nsht.formats.load_result import load_result
from nsht.formats.sidecars import image_stem
from nsht.odf.measures import gfa
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import Reconstruction
from nsht.scene.nodes.inputs import inputs_of, remember_inputs
from nsht.scene.nodes.mrml import nodes_of
from nsht.scene.nodes.volumes import add_volume, blank_volume, read_note, voxels_of, write_note

# Marks the volumes that glyphs can be drawn from.
GLYPHS_ATTRIBUTE = "NSHT.glyphs"
# Slicer reads a lone file of 6 or 9 components as tensors; zeros make it L=4, or four peaks.
_PADDED = {6: 15, 9: 12}


def add_result(
    scene: vtkMRMLScene, result: Reconstruction, name: str
) -> dict[str, vtkMRMLVolumeNode]:
    """A node for each map, in a folder of their own. Earlier results are left alone."""
    hierarchy = slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)
    folder = hierarchy.CreateFolderItem(
        hierarchy.GetSceneItemID(), hierarchy.GenerateUniqueItemName(f"{name} NSHT")
    )
    run, nodes = uuid.uuid4().hex, {}
    for key, values in result.maps.items():
        nodes[key] = node = _volume_of(values, result.affine)
        remember_inputs(node, result.inputs)
        write_note(
            node,
            "map",
            run=run,
            name=key,
            shape=values.shape,
            affine=result.affine.tolist(),
            report=result.report,
        )
        if OUTPUTS[key].node == "glyphs" and values.shape[3] > 1:
            node.SetAttribute(GLYPHS_ATTRIBUTE, key)
        add_volume(scene, node, f"{name} {OUTPUTS[key].label}")
        if OUTPUTS[key].node == "map":
            _set_window(node, values)
        hierarchy.CreateItem(folder, node)
    return nodes


def add_result_folder(scene: vtkMRMLScene, folder: Path) -> dict[str, vtkMRMLVolumeNode]:
    return add_result(scene, load_result(folder), folder.name or "Result")


def coefficients_among(nodes: dict[str, vtkMRMLVolumeNode]) -> vtkMRMLVectorVolumeNode | None:
    """The volume of a result that gives the sharpest glyphs, if any gives glyphs."""
    found = (nodes[kind] for kind in ("fod", "odf") if kind in nodes)
    return next((node for node in found if node.GetAttribute(GLYPHS_ATTRIBUTE)), None)


def add_coefficient_file(
    scene: vtkMRMLScene, path: Path, basis: str
) -> dict[str, vtkMRMLVolumeNode]:
    """Another program's SH image, with its GFA to draw the glyphs over."""
    data, affine = load_coefficients(path, basis)
    means = data[..., 0][data[..., 0] != 0]
    if not means.size:
        raise NSHTError(f"{path} is zero everywhere. Choose an image of SH coefficients.")
    # A diffusion ODF integrates to 1 in every voxel.
    kind = "odf" if np.allclose(means, 1 / SQRT_4PI, rtol=0.01) else "fod"
    anisotropy = gfa(data.reshape(-1, data.shape[3], order="F").T)
    maps = {kind: data, "gfa": anisotropy.reshape(data.shape[:3], order="F")}
    return add_result(scene, Reconstruction(maps, affine, {}), image_stem(path))


def stored_map(node: vtkMRMLVolumeNode) -> tuple[Array, Array]:
    """A map, and the affine that it was computed with: its vectors are in that world's axes."""
    note, voxels = read_note(node, "map"), voxels_of(node)
    shape = tuple(note.get("shape", ()))
    count = shape[3] if len(shape) == 4 else 1
    if voxels.shape != (*shape[:3], _PADDED.get(count, count)):
        raise NSHTError(
            f"'{node.GetName()}' is not as this module made it. Reconstruct or open it again."
        )
    return (voxels[..., :count] if len(shape) == 4 else voxels[..., 0]), np.array(note["affine"])


def is_exportable(node: vtkMRMLVolumeNode | None) -> bool:
    """Another program's coefficients have no report, and so are no result."""
    return bool(node and node.GetScene() and read_note(node, "map").get("report"))


def result_of(node: vtkMRMLVolumeNode) -> Reconstruction:
    """The result that a node belongs to, with those of its maps that are still in the scene."""
    if not is_exportable(node):
        raise NSHTError("There is no result to export. Reconstruct the whole volume first.")
    note = read_note(node, "map")
    maps: dict[str, Array] = {}
    for other in nodes_of(node.GetScene(), "vtkMRMLScalarVolumeNode"):
        found = read_note(other, "map")
        # A clone comes after its original.
        if found.get("run") == note["run"] and found["name"] not in maps:
            maps[found["name"]], _ = stored_map(other)
    return Reconstruction(maps, np.array(note["affine"]), note["report"], inputs=inputs_of(node))


def _volume_of(values: Array, affine: Array) -> vtkMRMLVolumeNode:
    values = values if values.ndim == 4 else values[..., None]
    count: int = values.shape[3]
    node = slicer.vtkMRMLVectorVolumeNode() if count > 1 else slicer.vtkMRMLScalarVolumeNode()
    voxels = blank_volume(node, (*values.shape[:3], _PADDED.get(count, count)), np.float32, affine)
    for k in range(values.shape[2]):
        voxels[:, :, k, :count] = values[:, :, k]
    voxels[..., count:] = 0
    return node


def _set_window(node: vtkMRMLVolumeNode, values: Array) -> None:
    lit = values[values > 0]
    display = node.GetDisplayNode()
    display.AutoWindowLevelOff()
    display.SetWindowLevelMinMax(0.0, float(np.percentile(lit, 99.8)) if lit.size else 1.0)
