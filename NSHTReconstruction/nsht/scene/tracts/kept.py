"""Kept tracts: model nodes that know their scan, and what can be made of them."""

from dataclasses import asdict, replace

import numpy as np
import slicer
import vtk
from slicer import (
    vtkMRMLModelNode,
    vtkMRMLNode,
    vtkMRMLScene,
    vtkMRMLSegmentationNode,
    vtkMRMLVolumeNode,
)
from vtk.util.numpy_support import vtk_to_numpy

from nsht.errors import NSHTError
from nsht.scene.drawing.captions import left_undone
from nsht.scene.nodes.inputs import inputs_of, remember_inputs
from nsht.scene.nodes.mrml import nodes_of, to_matrix, to_world, unused_name
from nsht.scene.nodes.owners import file_with, owner_of, related
from nsht.scene.nodes.results import name_of_result
from nsht.scene.nodes.volumes import image_array, read_note, write_note
from nsht.scene.tracts.searching import Answer
from nsht.scene.tracts.strands import LINE_PIXELS, Strands, by_direction, placed
from nsht.tracts.streamlines import Tracts

COLOURS, _MADE_FROM = "NSHT colours", "NSHT.madeFrom"


def keep_tracts(answer: Answer, source: vtkMRMLVolumeNode, name: str) -> vtkMRMLModelNode:
    """A model among the results of ``source``, and under its transform."""
    if not answer.tracts:
        raise NSHTError(answer.message or "There are no streamlines to keep.")
    scene, question, report = source.GetScene(), answer.question, answer.question.origin.report
    # What is left of the placement is a transform that was hardened on stored coefficients.
    hardened = np.linalg.solve(to_world(source), question.placement)
    tracts = placed(answer.tracts, hardened)
    lines = Strands(tracts, by_direction(tracts) if answer.colours is None else answer.colours)
    node, mesh = vtkMRMLModelNode(), lines.whole()
    mesh.GetPointData().GetScalars().SetName(COLOURS)
    node.SetAndObservePolyData(mesh)
    node.SetName(unused_name(scene, name.strip() or f"{name_of_result(source)} tract"))
    write_note(
        node,
        "tracts",
        scan=name_of_result(source),
        affine=tracts.affine.tolist(),
        shape=tracts.shape,
        rules=asdict(question.rules),
        legend=answer.legend,
        caveat=left_undone(report.get("corrections") or {}) if source is owner_of(source) else "",
        warnings=[*report.get("warnings", ()), *tracts.warnings],
    )
    remember_inputs(node, inputs_of(source))
    scene.AddNode(node)
    file_with(node, source)
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    with slicer.util.NodeModify(display):
        display.SetActiveScalar(COLOURS, vtk.vtkAssignAttribute.POINT_DATA)
        display.SetScalarRangeFlag(display.UseDirectMapping)
        display.SetScalarVisibility(True)
        display.SetLighting(False)
        display.SetLineWidth(LINE_PIXELS)
    return node


def kept_in(scene: vtkMRMLScene) -> list[vtkMRMLModelNode]:
    return [node for node in nodes_of(scene, "vtkMRMLModelNode") if is_kept(node)]


def is_kept(node: vtkMRMLModelNode) -> bool:
    return bool(node.GetAttribute("NSHT.tracts"))


def scan_name(node: vtkMRMLModelNode) -> str:
    """Of the scan that kept tracts came from, even once it has left the scene."""
    scan = owner_of(node)
    return str(scan.GetName() if scan else read_note(node, "tracts")["scan"])


def tracts_of(node: vtkMRMLModelNode, *, in_world: bool) -> Tracts:
    """A copy of a kept node's streamlines, with or without its transforms of any kind."""
    note, mesh, parent = read_note(node, "tracts"), node.GetPolyData(), None
    if not note or not mesh or not mesh.GetNumberOfLines():
        raise NSHTError(f"'{node.GetName()}' holds no streamlines that this module kept.")
    points, affine = mesh.GetPoints(), np.array(note["affine"])
    if in_world and (parent := node.GetParentTransformNode()):
        transform, own, points = vtk.vtkGeneralTransform(), points, vtk.vtkPoints()
        parent.GetTransformToWorld(transform)
        transform.TransformPoints(own, points)
        affine = to_world(node) @ affine if parent.IsTransformToWorldLinear() else affine
    lines = mesh.GetLines()
    order, offsets = map(vtk_to_numpy, (lines.GetConnectivityArray(), lines.GetOffsetsArray()))
    tracts = Tracts(vtk_to_numpy(points.GetData())[order], np.diff(offsets), affine, note["shape"])
    return replace(tracts, warnings=tuple(note["warnings"]), inputs=inputs_of(node))


def add_segment(node: vtkMRMLModelNode) -> tuple[vtkMRMLSegmentationNode, str]:
    """The scan's voxels that kept tracts pass through, in a segmentation for that scan's tracts."""
    tracts, scene = tracts_of(node, in_world=False), node.GetScene()
    affine, shape = _grid_round(tracts)
    image = slicer.vtkOrientedImageData()
    image.SetDimensions(*shape)
    image.AllocateScalars(vtk.VTK_UNSIGNED_CHAR, 1)
    image.SetImageToWorldMatrix(to_matrix(affine))
    image_array(image)[..., 0] = tracts.visited(shape, affine)

    holder = _segmentation_for(node)
    if holder is None:
        name = unused_name(scene, f"{scan_name(node)} tract segments")
        holder = scene.AddNewNodeByClass("vtkMRMLSegmentationNode", name)
        write_note(holder, "tractSegments")
        holder.CreateDefaultDisplayNodes()
        # A filled segment would tint the fibres' colours.
        holder.GetDisplayNode().SetVisibility2DFill(False)
        converter = slicer.vtkSegmentationConverter
        holder.GetSegmentation().SetConversionParameter(
            converter.GetReferenceImageGeometryParameterName(),
            converter.SerializeImageGeometry(image),
        )
        file_with(holder, node)
    holder.AddNodeReferenceID(_MADE_FROM, node.GetID())
    return holder, holder.AddSegmentFromBinaryLabelmapRepresentation(image, node.GetName())


def tract_segmentations(scene: vtkMRMLScene) -> dict[vtkMRMLSegmentationNode, vtkMRMLNode | None]:
    """Each with a node that says whose it is: itself, or without its scan, its kept tracts."""
    nodes = nodes_of(scene, "vtkMRMLSegmentationNode")
    ours = (node for node in nodes if node.GetAttribute("NSHT.tractSegments"))
    return {node: node if owner_of(node) else node.GetNodeReference(_MADE_FROM) for node in ours}


def _segmentation_for(node: vtkMRMLModelNode) -> vtkMRMLSegmentationNode | None:
    for each in tract_segmentations(node.GetScene()):
        if each.GetTransformNodeID() == node.GetTransformNodeID() and related(each, node):
            return each
    return None


def _grid_round(tracts: Tracts) -> tuple[np.ndarray, tuple[int, ...]]:
    """Their own grid, grown if a hardened transform has carried them beyond it."""
    voxels = np.rint(placed(tracts, np.linalg.inv(tracts.affine)).points).astype(int)
    low, high = np.minimum(voxels.min(axis=0), 0), np.maximum(voxels.max(axis=0) + 1, tracts.shape)
    affine = tracts.affine.copy()
    affine[:3, 3] += affine[:3, :3] @ low
    return affine, tuple((high - low).tolist())
