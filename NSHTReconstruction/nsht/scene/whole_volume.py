"""The whole volume, reconstructed in the background."""

import threading

from nsht.errors import CancelledError
from nsht.pipeline.reconstruct import reconstruct
from nsht.pipeline.scan import Scan
from nsht.pipeline.settings import Settings
from nsht.scene.jobs import POLL_SECONDS, Job
from nsht.scene.nodes import Node
from nsht.scene.results import add_result


class WholeVolumeRun:
    """Starts at once. It is cancelled if the scan's node leaves the scene."""

    def __init__(self, node: Node, scan: Scan, settings: Settings) -> None:
        self.progress = 0.0
        self._node, self._scene = node, node.GetScene()
        self._cancel = threading.Event()
        self._job = Job(
            lambda: reconstruct(scan, settings, progress=self._advance, cancel=self._cancel)
        )

    def cancel(self) -> None:
        self._cancel.set()

    def wait(self, seconds: float | None = POLL_SECONDS) -> bool:
        """Lend the work some time; whether it has ended."""
        if not self._scene.IsNodePresent(self._node):
            self.cancel()
        return self._job.wait(seconds)

    def add_volumes(self) -> dict[str, Node]:
        """The ended run's maps as nodes, under the scan's transform."""
        if self._cancel.is_set():
            raise CancelledError("The reconstruction was cancelled.")
        nodes = add_result(self._scene, self._job.result(), self._node.GetName())
        for node in nodes.values():
            node.SetAndObserveTransformNodeID(self._node.GetTransformNodeID())
        return nodes

    def _advance(self, fraction: float) -> None:
        self.progress = fraction
