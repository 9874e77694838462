"""Loading for Slicer's own dialogs, which want their nodes before they go on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import slicer
from slicer import vtkMRMLDiffusionWeightedVolumeNode, vtkMRMLScene

from nsht.errors import CancelledError, MissingPackageError
from nsht.panel import slicer_host
from nsht.panel.dialogs import Dialogs
from nsht.panel.toolkit import IN_SLICER, _, qt
from nsht.scan.scan import Scan
from nsht.scene import actions
from nsht.scene.jobs.tasks import Task
from nsht.scene.nodes.names import tell_scans_apart
from nsht.scene.nodes.scans import add_sample, add_scan, prepare_sample, prepare_scan
from nsht.scene.nodes.state import SceneState

T = TypeVar("T")
_TURN_SECONDS = 0.03
_MESSAGE_MS = 3000


def application_dialogs() -> Dialogs:
    return Dialogs(slicer.util.mainWindow() if IN_SLICER else None)


@contextmanager
def asking() -> Iterator[Dialogs]:
    """Dialogs for the middle of a load, whose progress dialog would come up late and block them."""
    windows = qt.QApplication.topLevelWidgets()
    waiting = [each for each in windows if each.inherits("QProgressDialog")]

    def hide() -> None:
        for dialog in waiting:
            dialog.hide()

    timer = qt.QTimer()
    timer.timeout.connect(hide)
    timer.start(round(1000 * _TURN_SECONDS))
    try:
        yield application_dialogs()
    finally:
        timer.stop()


def wait_for(work: Callable[[], T]) -> T:
    """Run ``work`` on a thread while the windows keep redrawing. A missing package is offered.

    Clicks wait meanwhile, since the caller is in the middle of loading.
    """

    def run() -> T:
        task = Task("", lambda _work: work(), "scan", stoppable=False)
        with application_dialogs().busy():
            while not task.wait(_TURN_SECONDS):
                qt.QApplication.processEvents(qt.QEventLoop.ExcludeUserInputEvents)
        return task.result()

    try:
        return run()
    except MissingPackageError as error:
        answers: list[T] = []
        with asking() as dialogs:
            dialogs.attempt(lambda: answers.append(run()))
        if not answers:
            raise CancelledError(error.message) from error
        return answers[0]


def load_scan_node(
    scene: vtkMRMLScene, read: Callable[[], Scan], name: str, path: Path | None = None
) -> vtkMRMLDiffusionWeightedVolumeNode:
    node = add_scan(scene, wait_for(lambda: prepare_scan(read())), name, path)
    tell_scans_apart(scene)
    return node


def show_scan(node: vtkMRMLDiffusionWeightedVolumeNode) -> None:
    """Make it the one in the views and the panel."""
    actions.choose_scan(SceneState(node.GetScene()), node)


def load_sample(scene: vtkMRMLScene) -> None:
    """In the background: Sample Data's button, unlike Add Data, needs no node back."""
    label = _("Simulating the sample")
    slicer_host.shared_glyphs().tasks.start(
        label, lambda work: prepare_sample(), lambda sample: show_scan(add_sample(scene, sample))
    )
    if IN_SLICER:
        slicer.util.showStatusMessage(f"{label}…", _MESSAGE_MS)
