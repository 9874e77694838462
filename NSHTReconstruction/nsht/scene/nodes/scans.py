"""Scans in and out of Slicer's diffusion-weighted volume nodes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLScene
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.load_scan import load_scan
from nsht.formats.sidecars import image_stem
from nsht.sampling.directions import unit
from nsht.scan.assemble import make_scan
from nsht.scan.scan import Scan
from nsht.scan.simulated import sample_scan
from nsht.scan.table_fix import apply_table_fix
from nsht.scene.nodes.gradient_history import history, measurement_frame, record_origin
from nsht.scene.nodes.inputs import inputs_of, remember_inputs
from nsht.scene.nodes.volumes import add_volume, affine_of, blank_volume, voxels_of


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


def add_scan(scene: vtkMRMLScene, scan: Scan, name: str) -> vtkMRMLDiffusionWeightedVolumeNode:
    """A node that Slicer's other modules, and a saved scene, read as the same scan."""
    table = scan.gradients
    # Slicer would save a trace image as a baseline, so only volumes in use are kept.
    used = np.sort(np.concatenate([table.baselines, *(shell.volumes for shell in table.shells)]))
    scaled = (scan.slope, scan.intercept) != (1.0, 0.0) or scan.data.dtype.itemsize > 4
    dtype = np.float32 if scaled or scan.data.dtype.kind == "f" else scan.data.dtype
    node = slicer.vtkMRMLDiffusionWeightedVolumeNode()
    voxels = blank_volume(node, (*scan.shape, len(used)), dtype, scan.affine)
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(scan.shape[2]):
            voxels[:, :, k] = scan.data[:, :, k][..., used]
        if scaled:
            voxels *= np.float32(scan.slope)
            voxels += np.float32(scan.intercept)
    node.SetDiffusionGradients(numpy_to_vtk(table.directions[used], deep=True))
    node.SetBValues(numpy_to_vtk(table.bvals[used], deep=True))
    remember_inputs(node, scan.inputs)
    record_origin(node, list(scan.warnings))
    add_volume(scene, node, name)
    node.GetDisplayNode().SetDiffusionComponent(int(np.searchsorted(used, table.baselines[0])))
    return node


def add_scan_file(
    scene: vtkMRMLScene, path: Path, **options: Any
) -> vtkMRMLDiffusionWeightedVolumeNode:
    """Read a file or DICOM folder; ``options`` are those of ``load_scan``."""
    if {"mask", "sigma_map"} & {name for name, value in options.items() if value is not None}:
        raise NSHTError("A scan node cannot hold a mask or noise map. Use nsht.load_scan for that.")
    return add_scan(scene, load_scan(path, **options), image_stem(path) or "DWI")


def add_sample(scene: vtkMRMLScene) -> vtkMRMLDiffusionWeightedVolumeNode:
    return add_scan(scene, sample_scan(), "Simulated sample")


def add_corrected_scan(
    node: vtkMRMLDiffusionWeightedVolumeNode, fix: str
) -> vtkMRMLDiffusionWeightedVolumeNode:
    """A second node with the table flipped or swapped. The first is left as it is."""
    scan = apply_table_fix(scan_of(node), fix)
    corrected = add_scan(node.GetScene(), scan, f"{node.GetName()} corrected")
    corrected.SetAndObserveTransformNodeID(node.GetTransformNodeID())
    return corrected


def _table(node: vtkMRMLDiffusionWeightedVolumeNode) -> tuple[Array, Array]:
    bvals, gradients = (
        np.array(vtk_to_numpy(array)) if array.GetNumberOfTuples() else np.empty(0)
        for array in (node.GetBValues(), node.GetDiffusionGradients())
    )
    return bvals, gradients.reshape(-1, 3)
