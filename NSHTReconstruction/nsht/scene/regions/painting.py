"""What Slicer's Segment Editor needs to paint a region on a scan."""

from slicer import vtkMRMLScalarVolumeNode, vtkMRMLSegmentationNode, vtkMRMLVolumeNode

from nsht.errors import NSHTError
from nsht.scene.nodes.mrml import nodes_of, unused_name
from nsht.scene.nodes.owners import accept_anatomy, file_under, is_accepted, owner_of, set_owner
from nsht.scene.nodes.slices import background
from nsht.scene.nodes.state import SceneState
from nsht.scene.nodes.volumes import (
    add_volume,
    affine_of,
    blank_image,
    image_array,
    set_image,
    voxels_of,
)


def prepare_painting(
    state: SceneState,
) -> tuple[vtkMRMLSegmentationNode, str, vtkMRMLScalarVolumeNode]:
    """The segmentation, the segment's ID and a volume to paint on, each made if there is none."""
    source = state.source
    if source is None:
        raise NSHTError("Choose a scan first, or load the sample.")
    volume = _plain_volume(source)
    node = state.node("segmentation")
    if node is None:
        name = unused_name(state.scene, f"{source.GetName()} regions")
        node = state.scene.AddNewNodeByClass("vtkMRMLSegmentationNode", name)
        node.CreateDefaultDisplayNodes()
        # A filled segment would tint the glyphs' colours.
        node.GetDisplayNode().SetVisibility2DFill(False)
        node.SetReferenceImageGeometryParameterFromVolumeNode(volume)
        if scan := owner_of(source):
            set_owner(node, scan)
        state.set_node("segmentation", node)
    segmentation, segment = node.GetSegmentation(), state.choices.display.segment
    if not segmentation.GetSegment(segment):
        segment = segmentation.AddEmptySegment()
    state.change_display(region="segment", segment=segment, visible=True)
    return node, segment, volume


def _plain_volume(source: vtkMRMLVolumeNode) -> vtkMRMLScalarVolumeNode:
    """The editor takes one value a voxel: the background, a map of the scan, or its baseline."""
    scene = source.GetScene()
    for volume in (background(scene), *nodes_of(scene, "vtkMRMLScalarVolumeNode")):
        if (
            volume
            and volume.GetClassName() == "vtkMRMLScalarVolumeNode"
            and is_accepted(volume, source)
        ):
            return volume
    is_scan = source.IsA("vtkMRMLDiffusionWeightedVolumeNode")
    shown = source.GetDisplayNode().GetDiffusionComponent() if is_scan else 0
    voxels, volume = voxels_of(source), vtkMRMLScalarVolumeNode()
    image = blank_image((*voxels.shape[:3], 1), voxels.dtype)
    image_array(image)[..., 0] = voxels[..., shown]
    set_image(volume, image, affine_of(source))
    add_volume(scene, volume, f"{source.GetName()} anatomy")
    volume.SetAndObserveTransformNodeID(source.GetTransformNodeID())
    if scan := owner_of(source):
        file_under(volume, scan)
    accept_anatomy(volume, source)
    return volume
