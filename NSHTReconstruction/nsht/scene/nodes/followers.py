"""What was made from a scan stays on it when the scan is given another transform."""

import numpy as np
from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLScene

from nsht.arrays import Array
from nsht.scene.nodes.mrml import nodes_of
from nsht.scene.nodes.owners import owner_of
from nsht.scene.nodes.volumes import affine_of


class Followers:
    """Slicer moves a scan's maps and tracts with it only if that is done in the Data module."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self._scene = scene
        self.scans: dict[vtkMRMLDiffusionWeightedVolumeNode, tuple[str | None, Array]] = {}

    def keep_in_step(self) -> None:
        """A node that had a transform of its own keeps it.

        So does every node when the scan's is hardened, since the scan then stays where it was.
        """
        scans = nodes_of(self._scene, "vtkMRMLDiffusionWeightedVolumeNode")
        before = self.scans
        self.scans = {scan: (scan.GetTransformNodeID(), affine_of(scan)) for scan in scans}
        for scan, (transform, affine) in self.scans.items():
            old, old_affine = before.get(scan, (transform, affine))
            if transform != old and np.allclose(affine, old_affine):
                for node in nodes_of(self._scene, "vtkMRMLTransformableNode"):
                    if owner_of(node) is scan and node.GetTransformNodeID() == old:
                        node.SetAndObserveTransformNodeID(transform)
