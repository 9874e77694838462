"""Pointing the views at a volume or a region."""

import numpy as np
from slicer import vtkMRMLScene, vtkMRMLViewNode, vtkMRMLVolumeNode

from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.sampling.directions import unit
from nsht.scene.nodes.grids import carry, grid_corners
from nsht.scene.nodes.mrml import nodes_of, to_array, to_world
from nsht.scene.nodes.slices import name_orientation, screen_axes, set_background, slice_nodes
from nsht.scene.nodes.volumes import affine_of, read_note, voxels_of


def show_volume(scene: vtkMRMLScene, volume: vtkMRMLVolumeNode) -> None:
    """Fill the views with a volume, on its own middle slices or those that it names."""
    set_background(scene, volume)
    affine, shape = to_world(volume) @ affine_of(volume), voxels_of(volume).shape[:3]
    focus = read_note(volume, "focus").get("voxel", np.array(shape) // 2)
    for view in slice_nodes(scene):
        view.SetOrientationToDefault()
        view.RotateToVolumePlane(volume)
        name_orientation(view, "Scan")
        view.JumpSliceByCentering(*carry(affine, np.array(focus)))
    zoom_to(scene, grid_corners(affine, shape), 1.02)


def darken_three_d(scene: vtkMRMLScene) -> None:
    """Direction colours are lost on Slicer's pale blue. A background that the user chose stays."""
    factory = vtkMRMLViewNode()
    for view in nodes_of(scene, "vtkMRMLViewNode"):
        if np.allclose(view.GetBackgroundColor(), factory.GetBackgroundColor(), atol=0.01):
            view.SetBackgroundColor(0, 0, 0)
            view.SetBackgroundColor2(0.1, 0.1, 0.13)
            view.SetBoxVisible(False)


def zoom_to(scene: vtkMRMLScene, corners: Array, margin: float = 1.3) -> None:
    """Fit every view round some points. A slice that misses them moves to their middle."""
    centre = corners.mean(axis=0)
    for view in slice_nodes(scene):
        axes = screen_axes(to_array(view.GetXYToRAS()))
        origin = to_array(view.GetSliceToRAS())[:3, 3]
        spread = (corners - origin) @ axes.T
        crosses = spread[:, 2].min() < 0 < spread[:, 2].max()
        view.SetXYZOrigin(0, 0, 0)
        view.JumpSliceByCentering(*(centre - crosses * spread[:, 2].mean() * axes[2]))
        pixels = np.array(view.GetDimensions()[:2])
        width, height = pixels * margin * (np.ptp(spread[:, :2], axis=0) / pixels).max()
        view.SetFieldOfView(width, height, view.GetFieldOfView()[2])
    _aim_cameras(scene, centre, np.linalg.norm(corners - centre, axis=1).max())


def see_whole(scene: vtkMRMLScene, volume: vtkMRMLVolumeNode) -> None:
    """Fit the 3D views round a head that fills a volume, and leave the slices as they are."""
    affine, shape = to_world(volume) @ affine_of(volume), voxels_of(volume).shape[:3]
    sides = voxel_sides(affine) * shape
    _aim_cameras(scene, grid_corners(affine, shape).mean(axis=0), 0.42 * sides.max())


def _aim_cameras(scene: vtkMRMLScene, centre: Array, radius: float) -> None:
    """Look from the front, above and to the left, so that none of the three slices is edge-on."""
    axes = np.eye(3)
    for view in slice_nodes(scene):
        normal = to_array(view.GetSliceToRAS())[:3, 2]
        nearest = np.abs(normal).argmax()
        axes[nearest] = normal * np.sign(normal[nearest])
    for node in nodes_of(scene, "vtkMRMLCameraNode"):
        camera = node.GetCamera()
        distance = radius / np.sin(np.radians(camera.GetViewAngle() / 2))
        node.SetPosition(*(centre + distance * unit([-0.6, 1.0, 0.6] @ axes)))
        node.SetFocalPoint(*centre)
        node.SetViewUp(*axes[2])
        node.SetParallelScale(radius)
        node.ResetClippingRange()
