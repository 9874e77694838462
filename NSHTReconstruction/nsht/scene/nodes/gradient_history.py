"""What happened to a diffusion node that its gradient table does not show.

Hardening a transform turns a volume but not its gradients, and some readers set the wrong
measurement frame. Both give tilted fibres that look plausible.
"""

import importlib
import itertools
import zlib
from pathlib import Path

import numpy as np
import slicer
from slicer import vtkMRMLDiffusionWeightedVolumeNode

from nsht.arrays import Array
from nsht.messages import Message
from nsht.scene.nodes.mrml import read_matrix, to_array
from nsht.scene.nodes.volumes import affine_of, read_note, voxels_of, write_note

_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0])
_MOST_HEADER_LINES = 20_000


def measurement_frame(node: vtkMRMLDiffusionWeightedVolumeNode) -> Array:
    return read_matrix(node.GetMeasurementFrameMatrix)[:3, :3]


def record_origin(
    node: vtkMRMLDiffusionWeightedVolumeNode, warnings: list[str], axes: Array | None = None
) -> None:
    """Note the voxel axes that the node's gradients belong to, and what its reader assumed."""
    write_note(
        node,
        "origin",
        axes=(affine_of(node)[:3, :3] if axes is None else axes).tolist(),
        frame=measurement_frame(node).tolist(),
        voxels=_fingerprint(node),
        warnings=[Message(warning).to_json() for warning in warnings],
    )


def history(node: vtkMRMLDiffusionWeightedVolumeNode) -> tuple[Array, list[str]]:
    """The matrix from the node's gradients to RAS as it lies now, and warnings about them."""
    frame, note = measurement_frame(node), read_note(node, "origin")
    if note.get("voxels") != _fingerprint(node) or not np.allclose(note["frame"], frame):
        _record_foreign(node)
        note = read_note(node, "origin")
    turn = affine_of(node)[:3, :3] @ np.linalg.inv(note["axes"])
    warnings: list[str] = list(map(Message.from_json, note["warnings"]))
    if np.allclose(turn, np.eye(3), atol=1e-5):
        return frame, warnings
    moved = (
        "This volume was turned or stretched after it was read, as hardening a transform does. "
        "Slicer left its gradients behind, so they are turned with it here; other programs that "
        "read it, or a file saved from it, will not do that."
    )
    # A fibre moves with the matrix, so the gradients across it move with its inverse transpose.
    return np.linalg.inv(turn).T @ frame, [*warnings, moved]


def _fingerprint(node: vtkMRMLDiffusionWeightedVolumeNode) -> int:
    """Changes when the voxels are resampled, which moves the grid but not the anatomy."""
    data = voxels_of(node)
    i, j, k = (max(1, size // 16) for size in data.shape[:3])
    return zlib.crc32(repr(data.shape).encode() + data[::i, ::j, ::k, 0].tobytes())


def _record_foreign(node: vtkMRMLDiffusionWeightedVolumeNode) -> None:
    frame, warnings, axes = measurement_frame(node), [], None
    storage = node.GetStorageNode()
    path = Path(storage.GetFullNameFromFileName() if storage and storage.GetFileName() else "")
    if path.suffix.lower() in (".nrrd", ".nhdr") and path.is_file():
        axes = _axes_in_file(path, node)
        if node.GetAttribute("space") != "right-anterior-superior" and not _has_frame(path):
            warnings.append(
                "This scan's file has no measurement frame. Slicer takes its gradients as RAS, "
                "while this module's own reader takes them in the image's space, so the two give "
                "mirrored fibres. Open the file from this module to compare."
            )
    elif not node.GetAttribute("DWMRI_b-value") and np.array_equal(frame, _LPS_TO_RAS):
        warnings.append(
            "This scan seems to come from SlicerDMRI's NIfTI reader, whose measurement frame is "
            "wrong for most scans. Open the NIfTI file from this module instead."
        )
    record_origin(node, warnings, axes)


def _has_frame(path: Path) -> bool:
    with path.open("rb") as stream:
        header = itertools.takewhile(bytes.strip, itertools.islice(stream, _MOST_HEADER_LINES))
        return any(
            line.lower().replace(b" ", b"").startswith(b"measurementframe:") for line in header
        )


def _axes_in_file(path: Path, node: vtkMRMLDiffusionWeightedVolumeNode) -> Array | None:
    """The file's voxel axes, if the node still has that file's grid and measurement frame."""
    # The application keeps this reader in a module of its own; the wheel has it in ``slicer``.
    teem = slicer if hasattr(slicer, "vtkTeemNRRDReader") else importlib.import_module("vtkTeem")
    reader = teem.vtkTeemNRRDReader()
    if not reader.CanReadFile(str(path)):
        return None
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    frame = to_array(reader.GetMeasurementFrameMatrix())[:3, :3]
    same_grid = reader.GetDataExtent() == node.GetImageData().GetExtent()
    if not same_grid or not np.allclose(frame, measurement_frame(node)):
        return None
    return np.linalg.inv(to_array(reader.GetRasToIjkMatrix())[:3, :3])
