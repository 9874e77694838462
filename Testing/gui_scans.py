"""Scans with known fibres, and what the window has drawn of them."""

import numpy as np
import slicer
import vtk
from scipy.spatial.transform import Rotation
from vtk.util.numpy_support import vtk_to_numpy

from nsht.reconstruction.settings import Settings
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.scene import actions
from nsht.scene.nodes.mrml import to_matrix
from nsht.scene.nodes.scans import add_scan
from nsht.scene.nodes.volumes import add_volume, blank_image, set_image, voxels_of
from nsht.simulation.mixture import fibre_signal

FIBRE = np.array([0.48, -0.6, 0.64])
PLAIN = Settings(lambda_angular=0, denoise=False, mask="none")


def rigid(degrees, shift=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    matrix[:3, 3] = shift
    return matrix


TILTED = rigid((20, -15, 25), (5, -8, 3)) @ np.diag([-2.0, 2, 2, 1])


def fibre_scan(shape=(7, 7, 7), affine=TILTED, fibre=FIBRE):
    """One fibre in every voxel, without noise."""
    table = RingScheme(4000, (8,)).table(baselines=1)
    signal = 1000 * fibre_signal(table, fibre[None, None])[:, 0]
    return Scan(np.tile(signal.astype(np.float32), (*shape, 1)), affine, table)


def show(window, scan=None, settings=PLAIN):
    node = add_scan(window.scene, scan or fibre_scan(), "scan")
    actions.show_glyphs(window.live.state, node, None, settings)
    window.settle()
    assert not window.live.problem
    return node


def blank_volume(node, shape, dtype, affine):
    set_image(node, blank_image(shape, dtype), affine)
    return voxels_of(node)


def add_t1(scene):
    t1 = slicer.vtkMRMLScalarVolumeNode()
    blank_volume(t1, (20, 20, 20, 1), np.int16, np.eye(4))[:] = 7
    return add_volume(scene, t1, "T1")


def pick(combo, key):
    assert combo.findData(key) >= 0
    combo.setCurrentIndex(combo.findData(key))
    combo.activated.emit(combo.currentIndex())


def captions(window):
    overlays = window.live.viewer.overlays.items()
    return {node.GetLayoutName(): each.lettering.caption.text for node, each in overlays}


def put_under(node, matrix):
    transform = node.GetScene().AddNewNodeByClass("vtkMRMLTransformNode")
    transform.SetMatrixTransformToParent(to_matrix(matrix))
    node.SetAndObserveTransformNodeID(transform.GetID())
    return transform


def drawn(window):
    """The vertices in each view that has glyphs."""
    actors = {
        node.GetLayoutName(): overlay.glyphs.actor
        for node, overlay in window.live.viewer.overlays.items()
    }
    return {
        name: vtk_to_numpy(actor.GetMapper().GetInput().GetPoints().GetData()).copy()
        for name, actor in actors.items()
        if actor.GetVisibility()
    }


def glyph_count(window, name):
    overlay = window.live.viewer.overlays[window.widgets[name].view.node]
    pieces = vtk.vtkConnectivityFilter()
    pieces.SetInputData(overlay.glyphs.actor.GetMapper().GetInput())
    pieces.SetExtractionModeToAllRegions()
    pieces.Update()
    return pieces.GetNumberOfExtractedRegions()


def read_with_slicer(scene, path):
    """A NRRD file through Slicer's own reader."""
    node = scene.AddNewNodeByClass("vtkMRMLDiffusionWeightedVolumeNode", "from Slicer")
    storage = scene.AddNode(slicer.vtkMRMLNRRDStorageNode())
    storage.SetFileName(str(path))
    node.SetAndObserveStorageNodeID(storage.GetID())
    assert storage.ReadData(node)
    return node


def save_close_and_load(scene, folder):
    path = str(folder / "scene.mrb")
    assert scene.WriteToMRB(path)
    scene.Clear(False)
    assert scene.ReadFromMRB(path, True)
