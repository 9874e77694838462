"""What the window has drawn of tracts."""

import numpy as np
from vtk.util.numpy_support import vtk_to_numpy

from gui_scans import PLAIN, fibre_scan, show
from nsht.scene.tracts.choices import change_choices


def lines_of(mesh):
    points, offsets = mesh.GetPoints().GetData(), mesh.GetLines().GetOffsetsArray()
    if not mesh.GetNumberOfLines():
        return []
    return np.split(vtk_to_numpy(points).copy(), vtk_to_numpy(offsets)[1:-1])


def meshes(window, layer="tracts"):
    """What each view shows in a layer, by the view's name."""
    overlays = window.live.viewer.overlays.items()
    actors = {node.GetLayoutName(): each.layer(layer).actor for node, each in overlays}
    return {name: a.GetMapper().GetInput() for name, a in actors.items() if a.GetVisibility()}


def traced(window):
    """The streamlines in the 3D view, once it has settled."""
    window.live.settle()
    assert not window.live.problem
    return lines_of(meshes(window)["1"]) if "1" in meshes(window) else []


def hue(colours):
    """The usual colour of VTK's array, as a unit vector."""
    usual = np.median(vtk_to_numpy(colours)[:, :3], axis=0)
    return usual / np.linalg.norm(usual)


def full_captions(window):
    overlays = window.live.viewer.overlays.items()
    letterings = {n.GetLayoutName(): o.lettering for n, o in overlays if n.IsMappedInLayout()}
    return {n: "\n".join([x.caption.text, *x.postscript]).strip() for n, x in letterings.items()}


def show_tracts(window, scan=None, settings=PLAIN):
    """Through a 6 mm box in the middle of a scan. Returns the scan's node and the box."""
    node = show(window, scan or fibre_scan((11, 11, 11)), settings)
    box = window.live.state.node("box")
    box.SetSize(6, 6, 6)
    change_choices(window.live.state, count=60)
    window.panel.ui.showTracts.setChecked(True)
    window.live.settle()
    return node, box


def keep(window, name=""):
    window.live.settle()
    window.panel.ui.tractName.setText(name)
    window.panel.ui.keepTracts.click()
    return window.scene.GetNodeByID(window.panel.ui.keptTracts.currentData())
