"""A reconstruction as volume nodes, and back."""

import itertools
import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from slicer import (
    vtkMRMLDiffusionWeightedVolumeNode,
    vtkMRMLScalarVolumeNode,
    vtkMRMLScene,
    vtkMRMLVectorVolumeNode,
    vtkMRMLVolumeNode,
)
from vtkmodules.vtkCommonDataModel import vtkImageData

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.load_result import load_result
from nsht.formats.load_sh_image import load_sh_image
from nsht.formats.sidecars import image_stem
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import Reconstruction
from nsht.reconstruction.settings import Settings
from nsht.scene.nodes.inputs import inputs_of, remember_inputs
from nsht.scene.nodes.mrml import hierarchy_of, item_of, nodes_of
from nsht.scene.nodes.owners import file_under, owner_of
from nsht.scene.nodes.scan_corrections import SWITCHES, corrections_in, with_corrections
from nsht.scene.nodes.volumes import (
    add_volume,
    blank_image,
    image_array,
    read_note,
    set_image,
    voxels_of,
    write_note,
)

# Marks the volumes that glyphs can be drawn from.
GLYPHS_ATTRIBUTE = "NSHT.glyphs"
# Slicer reads a lone file of 6 or 9 components as tensors; zeros make it L=4, or four peaks.
_PADDED = {6: 15, 9: 12}


@dataclass(frozen=True, eq=False)
class PreparedResult:
    """A result whose maps have been copied into ``images``, and their windows."""

    result: Reconstruction
    images: dict[str, vtkImageData]
    brightest: dict[str, float]


def prepare_result(result: Reconstruction) -> PreparedResult:
    """The slow part of ``add_result``, which any thread may do."""
    images = {key: _image_of(values) for key, values in result.maps.items()}
    windowed = [key for key in result if OUTPUTS[key].node != "image"]
    return PreparedResult(result, images, {key: _brightest(result[key]) for key in windowed})


def add_result(
    scene: vtkMRMLScene,
    result: Reconstruction | PreparedResult,
    name: str,
    scan: vtkMRMLDiffusionWeightedVolumeNode | None = None,
) -> dict[str, vtkMRMLVolumeNode]:
    """A node for each map: among the results of its ``scan``, or else in a folder of their own."""
    prepared = prepare_result(result) if isinstance(result, Reconstruction) else result
    if scan is None:
        # Two results of one name would be told apart only by their place in the list.
        name = _unused_prefix(scene, name)
    result, run, nodes = prepared.result, uuid.uuid4().hex, {}
    for key, image in prepared.images.items():
        several = image.GetNumberOfScalarComponents() > 1
        nodes[key] = node = vtkMRMLVectorVolumeNode() if several else vtkMRMLScalarVolumeNode()
        set_image(node, image, result.affine)
        remember_inputs(node, result.inputs)
        write_note(
            node,
            "map",
            run=run,
            name=key,
            shape=result[key].shape,
            affine=result.affine.tolist(),
            report=result.report,
        )
        if OUTPUTS[key].node == "glyphs" and several:
            node.SetAttribute(GLYPHS_ATTRIBUTE, key)
        add_volume(scene, node, f"{name} {OUTPUTS[key].label}", prepared.brightest.get(key))
        if scan:
            file_under(node, scan)
    if scan is None:
        hierarchy = hierarchy_of(scene)
        title = hierarchy.GenerateUniqueItemName(f"{name} NSHT")
        folder = hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), title)
        for node in nodes.values():
            hierarchy.SetItemParent(item_of(node), folder)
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
    return add_result(scene, load_sh_image(path, basis), image_stem(path))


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


def name_of_result(node: vtkMRMLVolumeNode) -> str:
    """That of its scan, or else the one that it was opened under."""
    if scan := owner_of(node):
        return str(scan.GetName())
    output = OUTPUTS.get(read_note(node, "map").get("name", ""))
    return str(node.GetName()).replace(f" {output.label}" if output else "", "")


def is_made_with(node: vtkMRMLVolumeNode, settings: Settings) -> bool:
    """Whether a result's values are those that ``settings`` give, whichever maps it has."""
    used = read_note(node, "map")["report"].get("settings", {})
    # A result that does not name a switch is older than it.
    used = {**dict.fromkeys(SWITCHES, "off"), **used, "outputs": settings.outputs}
    try:
        before = Settings.from_dict(used)
    except NSHTError:
        return False
    first, second = (with_corrections(each, corrections_in(each)) for each in (before, settings))
    return first == second


def maps_with(node: vtkMRMLVolumeNode) -> dict[str, vtkMRMLVolumeNode]:
    """The maps of a node's result that are still in the scene."""
    run = read_note(node, "map").get("run")
    return results_in(node.GetScene()).get(run or "", {})


def results_in(scene: vtkMRMLScene) -> dict[str, dict[str, vtkMRMLVolumeNode]]:
    """The maps of each run by their names, the oldest run first."""
    runs: dict[str, dict[str, vtkMRMLVolumeNode]] = {}
    for node in nodes_of(scene, "vtkMRMLScalarVolumeNode"):
        if note := read_note(node, "map"):
            # A clone comes after its original.
            runs.setdefault(note["run"], {}).setdefault(note["name"], node)
    return runs


def results_of(scan: vtkMRMLDiffusionWeightedVolumeNode) -> list[vtkMRMLVolumeNode]:
    """One map of each of a scan's results, the oldest first."""
    firsts = (next(iter(maps.values())) for maps in results_in(scan.GetScene()).values())
    return [node for node in firsts if owner_of(node) is scan and is_exportable(node)]


def result_of(node: vtkMRMLVolumeNode | None) -> Reconstruction:
    """The result that a node belongs to, with those of its maps that are still in the scene."""
    if not is_exportable(node):
        raise NSHTError("There is no result to export. Reconstruct the whole volume first.")
    note = read_note(node, "map")
    maps = {name: stored_map(each)[0] for name, each in maps_with(node).items()}
    return Reconstruction(maps, np.array(note["affine"]), note["report"], inputs=inputs_of(node))


def _unused_prefix(scene: vtkMRMLScene, name: str) -> str:
    names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(1)))
    labels = [output.label for output in OUTPUTS.values()]
    return next(
        each for each in names if not any(scene.GetFirstNodeByName(f"{each} {x}") for x in labels)
    )


def _image_of(values: Array) -> vtkImageData:
    values = values if values.ndim == 4 else values[..., None]
    count: int = values.shape[3]
    image = blank_image((*values.shape[:3], _PADDED.get(count, count)), np.float32)
    voxels = image_array(image)
    for k in range(values.shape[2]):
        voxels[:, :, k, :count] = values[:, :, k]
    voxels[..., count:] = 0
    return image


def _brightest(values: Array) -> float:
    shown = values[..., :3] if values.ndim == 4 else values
    lit = shown[shown > 0]
    return float(np.percentile(lit, 99.8)) if lit.size else 1.0
