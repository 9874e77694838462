"""The whole volume, reconstructed in the background."""

from collections.abc import Callable

from slicer import vtkMRMLDiffusionWeightedVolumeNode

from nsht.calibration.calibration import Calibration
from nsht.errors import NSHTError
from nsht.reconstruction.model import Model
from nsht.reconstruction.run import fit_volume
from nsht.reconstruction.settings import Settings
from nsht.scene.jobs.tasks import Tasks
from nsht.scene.nodes.results import PreparedResult, prepare_result
from nsht.scene.nodes.scans import revision
from nsht.work import Work

# Of the progress bar; the rest is for laying the maps out as VTK holds them.
_FITTED = 0.95


def start_whole_volume(
    tasks: Tasks,
    node: vtkMRMLDiffusionWeightedVolumeNode,
    corrected: Callable[[Work], Calibration],
    settings: Settings,
    then: Callable[[PreparedResult], object],
) -> None:
    """Fit the scan that ``corrected`` gives. It is cancelled if the node leaves the scene."""
    before, share = revision(node), settings.corrections.share_of_run

    def reconstruct(work: Work) -> PreparedResult:
        model = Model(corrected(work.part(0, share)), settings)
        return prepare_result(fit_volume(model, work.part(share, _FITTED)))

    def finish(result: PreparedResult) -> None:
        if revision(node) != before:
            raise NSHTError(f"'{node.GetName()}' was changed meanwhile. Reconstruct it again.")
        then(result)

    label = f"Reconstructing '{node.GetName()}'"
    tasks.start(label, reconstruct, finish, topic="volume", needs=node)
