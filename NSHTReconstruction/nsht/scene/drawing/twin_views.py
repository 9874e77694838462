"""Two settings side by side: Slicer's three-over-three layout, its rows kept in step."""

import numpy as np
import slicer
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLSliceNode

from nsht.scene.nodes.mrml import to_array
from nsht.scene.nodes.slices import SLICE_VIEWS, name_orientation

TWINS = {f"{name}+": name for name in SLICE_VIEWS}


def arrange_views(scene: vtkMRMLScene, comparing: bool) -> None:
    layout = scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    two_rows = slicer.vtkMRMLLayoutNode.SlicerLayoutThreeOverThreeView
    if layout and comparing:
        layout.SetViewArrangement(two_rows)
    elif layout and layout.GetViewArrangement() == two_rows:
        layout.SetViewArrangement(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)


class TwinViews:
    """Moves each view of the lower row with the one above it, and the other way round."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self._scene = scene
        self._agreed: dict[str, list[float]] = {}

    def forget(self) -> None:
        self._agreed.clear()

    def keep_in_step(self) -> None:
        for twin, name in TWINS.items():
            upper, lower = self._pair("vtkMRMLSliceNode", name, twin)
            if not upper or not lower:
                continue
            if not np.allclose(_pose(upper), _pose(lower)):
                upper_is_still = name in self._agreed and _pose(upper) == self._agreed[name]
                _copy_pose(*((lower, upper) if upper_is_still else (upper, lower)))
            self._agreed[name] = _pose(upper)
            upper, lower = self._pair("vtkMRMLSliceCompositeNode", name, twin)
            if upper and lower and lower.GetBackgroundVolumeID() != upper.GetBackgroundVolumeID():
                lower.SetBackgroundVolumeID(upper.GetBackgroundVolumeID())

    def _pair(self, kind: str, *names: str) -> list[vtkMRMLNode | None]:
        return [self._scene.GetSingletonNode(name, kind) for name in names]


def _pose(view: vtkMRMLSliceNode) -> list[float]:
    millimetres_per_pixel = view.GetFieldOfView()[0] / view.GetDimensions()[0]
    return [*to_array(view.GetSliceToRAS()).ravel(), *view.GetXYZOrigin(), millimetres_per_pixel]


def _copy_pose(source: vtkMRMLSliceNode, target: vtkMRMLSliceNode) -> None:
    width, height, _ = np.multiply(target.GetDimensions(), _pose(source)[-1])
    target.GetSliceToRAS().DeepCopy(source.GetSliceToRAS())
    target.SetXYZOrigin(*source.GetXYZOrigin())
    target.SetFieldOfView(width, height, source.GetFieldOfView()[2])
    target.UpdateMatrices()
    name_orientation(target, source.GetOrientation())
