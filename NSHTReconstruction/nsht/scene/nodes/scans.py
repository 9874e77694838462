"""Scans in and out of Slicer's diffusion-weighted volume nodes."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLScene
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.load_scan import load_scan
from nsht.formats.sidecars import image_stem
from nsht.sampling.directions import unit
from nsht.scan.assemble import make_scan
from nsht.scan.scan import Scan
from nsht.scan.simulated import sample_scan
from nsht.scene.nodes.gradient_history import history, measurement_frame, record_origin
from nsht.scene.nodes.inputs import inputs_of, remember_inputs
from nsht.scene.nodes.names import remember_path
from nsht.scene.nodes.volumes import (
    add_volume,
    affine_of,
    blank_image,
    image_array,
    set_image,
    voxels_of,
    write_note,
)
from nsht.simulation.brain import CROSSING_VOXEL

SAMPLE_NAME = "Simulated sample"


def scan_of(node: vtkMRMLDiffusionWeightedVolumeNode) -> Scan:
    """The node's voxels, not copied, with gradients in the RAS below any parent transform."""
    if not isinstance(node, slicer.vtkMRMLDiffusionWeightedVolumeNode):
        raise NSHTError("Choose a diffusion-weighted volume, or open a scan from this module.")
    data, (bvals, gradients) = voxels_of(node), _table(node)
    if not len(bvals) == len(gradients) == data.shape[3]:
        raise NSHTError(
            f"'{node.GetName()}' has {data.shape[3]} volumes but {len(gradients)} gradients. "
            "Slicer does not read a header's NEX or B-matrix keys; open the file from this module."
        )
    for volume in np.flatnonzero(~gradients.any(axis=1)):
        # Slicer reads a trace image as a baseline.
        if (node.GetAttribute(f"DWMRI_gradient_{volume:04}") or "").strip() == "isotropic":
            bvals[volume] = bvals.max()
    to_ras, warnings = history(node)
    scan = make_scan(data, affine_of(node), bvals, unit(gradients @ to_ras.T), warnings=warnings)
    return replace(scan, warnings=tuple(dict.fromkeys(scan.warnings)), inputs=inputs_of(node))


def revision(node: vtkMRMLDiffusionWeightedVolumeNode) -> tuple[object, ...]:
    """Changes whenever ``scan_of`` would."""
    image = node.GetImageData()
    numbers = (*_table(node), affine_of(node), measurement_frame(node))
    return node, image and image.GetMTime(), *(array.tobytes() for array in numbers)


@dataclass(frozen=True, eq=False)
class PreparedScan:
    """A scan whose ``used`` volumes have been copied into ``image``."""

    scan: Scan
    used: Array
    image: vtkImageData


def prepare_scan(scan: Scan) -> PreparedScan:
    """The slow part of ``add_scan``, which any thread may do."""
    table = scan.gradients
    # Slicer would save a trace image as a baseline, so only volumes in use are kept.
    used = np.sort(np.concatenate([table.baselines, *(shell.volumes for shell in table.shells)]))
    scaled = (scan.slope, scan.intercept) != (1.0, 0.0) or scan.data.dtype.itemsize > 4
    dtype = np.float32 if scaled or scan.data.dtype.kind == "f" else scan.data.dtype
    image = blank_image((*scan.shape, len(used)), dtype)
    voxels = image_array(image)
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(scan.shape[2]):
            voxels[:, :, k] = scan.data[:, :, k][..., used]
        if scaled:
            voxels *= np.float32(scan.slope)
            voxels += np.float32(scan.intercept)
    return PreparedScan(scan, used, image)


def add_scan(
    scene: vtkMRMLScene, scan: Scan | PreparedScan, name: str, path: Path | None = None
) -> vtkMRMLDiffusionWeightedVolumeNode:
    """A node that Slicer's other modules, and a saved scene, read as the same scan.

    The ``path`` that it was read from tells it from other scans of the same name.
    """
    prepared = prepare_scan(scan) if isinstance(scan, Scan) else scan
    table, used = prepared.scan.gradients, prepared.used
    node = slicer.vtkMRMLDiffusionWeightedVolumeNode()
    set_image(node, prepared.image, prepared.scan.affine)
    node.SetDiffusionGradients(numpy_to_vtk(table.directions[used], deep=True))
    node.SetBValues(numpy_to_vtk(table.bvals[used], deep=True))
    record_origin(node, list(prepared.scan.warnings))
    remember_inputs(node, prepared.scan.inputs)
    remember_path(node, path)
    add_volume(scene, node, name)
    show_volume_number(node, int(np.searchsorted(used, table.baselines[0])))
    return node


def show_volume_number(node: vtkMRMLDiffusionWeightedVolumeNode, volume: int) -> None:
    if display := node.GetDisplayNode():
        display.SetDiffusionComponent(volume)


def add_scan_file(
    scene: vtkMRMLScene, path: Path, **options: Any
) -> vtkMRMLDiffusionWeightedVolumeNode:
    """Read a file or DICOM folder; ``options`` are those of ``load_scan``."""
    if {"mask", "sigma_map"} & {name for name, value in options.items() if value is not None}:
        raise NSHTError("A scan node cannot hold a mask or noise map. Use nsht.load_scan for that.")
    return add_scan(scene, load_scan(path, **options), image_stem(path) or "DWI", path)


def prepare_sample() -> PreparedScan:
    return prepare_scan(sample_scan())


def add_sample(
    scene: vtkMRMLScene, prepared: PreparedScan | None = None
) -> vtkMRMLDiffusionWeightedVolumeNode:
    """The views open on its crossings: the middle of a brain holds few fibres."""
    node = add_scan(scene, prepared or prepare_sample(), SAMPLE_NAME)
    write_note(node, "focus", voxel=CROSSING_VOXEL)
    return node


def _table(node: vtkMRMLDiffusionWeightedVolumeNode) -> tuple[Array, Array]:
    bvals, gradients = (
        np.array(vtk_to_numpy(array)) if array.GetNumberOfTuples() else np.empty(0)
        for array in (node.GetBValues(), node.GetDiffusionGradients())
    )
    return bvals, gradients.reshape(-1, 3)
