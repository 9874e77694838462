"""The whole volume, reconstructed in the background."""

import threading

from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLVolumeNode

from nsht.calibration.calibration import Calibration
from nsht.errors import CancelledError
from nsht.reconstruction.model import Model
from nsht.reconstruction.result import Reconstruction
from nsht.reconstruction.run import fit_volume
from nsht.reconstruction.settings import Settings
from nsht.scene.jobs.background import POLL_SECONDS, Job
from nsht.scene.nodes.results import add_result
from nsht.work import working


class WholeVolumeRun:
    """Starts at once. It is cancelled if the scan's node leaves the scene."""

    def __init__(
        self, node: vtkMRMLDiffusionWeightedVolumeNode, calibration: Calibration, settings: Settings
    ) -> None:
        self.progress = 0.0
        self._node, self._scene = node, node.GetScene()
        self._cancel = threading.Event()
        self._job = Job(lambda: self._reconstruct(calibration, settings))

    def cancel(self) -> None:
        self._cancel.set()

    def wait(self, seconds: float | None = POLL_SECONDS) -> bool:
        """Lend the work some time; whether it has ended."""
        if not self._scene.IsNodePresent(self._node):
            self.cancel()
        return self._job.wait(seconds)

    def add_volumes(self) -> dict[str, vtkMRMLVolumeNode]:
        """The ended run's maps as nodes, under the scan's transform."""
        if self._cancel.is_set():
            raise CancelledError("The reconstruction was cancelled.")
        nodes = add_result(self._scene, self._job.result(), self._node.GetName())
        for node in nodes.values():
            node.SetAndObserveTransformNodeID(self._node.GetTransformNodeID())
        return nodes

    def _reconstruct(self, calibration: Calibration, settings: Settings) -> Reconstruction:
        with working(progress=self._advance, cancel=self._cancel) as work:
            return fit_volume(Model(calibration, settings), work)

    def _advance(self, fraction: float) -> None:
        self.progress = fraction
