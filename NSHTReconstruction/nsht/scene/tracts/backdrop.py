"""Colour FA as the glyphs' background."""

import weakref
from contextlib import suppress

import numpy as np
from slicer import vtkMRMLVolumeNode

from nsht.errors import NSHTError
from nsht.reconstruction.result import Reconstruction
from nsht.scene.jobs.tasks import Task, Tasks
from nsht.scene.nodes.mrml import in_scene, remove_node
from nsht.scene.nodes.owners import is_accepted, owner_of, related
from nsht.scene.nodes.results import (
    PreparedResult,
    add_result,
    is_exportable,
    maps_with,
    prepare_result,
    results_in,
)
from nsht.scene.nodes.slices import background, set_background
from nsht.scene.nodes.state import SceneState
from nsht.scene.nodes.volumes import read_note
from nsht.scene.tracts.origins import Origin, ScanOrigin
from nsht.scene.tracts.searching import TOPIC
from nsht.work import Work

_MAP = "colour_fa"
_VOXELS_AT_ONCE = 20_000


class ColourFa:
    """A scan's is made in the background, and made again once the scan has been corrected."""

    def __init__(self, state: SceneState, tasks: Tasks) -> None:
        self._state, self._tasks = state, tasks
        self._task: Task[PreparedResult] | None = None
        self._made_for: object = None
        self._asked_for: object = None
        self._before: vtkMRMLVolumeNode | None = None

    @property
    def is_on(self) -> bool:
        coming = self._task and not self._task.cancelled and not self._task.wait()
        return bool(coming) or self._shown() is not None

    def show(self, origin: Origin | None) -> None:
        state, source = self._state, self._state.source
        if source is None or origin is None or _MAP not in origin.maps:
            raise NSHTError("Colour FA needs a scan, or a result that was made with it.")
        self._before = background(state.scene)
        if not isinstance(origin, ScanOrigin):
            set_background(state.scene, maps_with(source).get(_MAP))
        elif self._made_for == _recipe(origin) and (made := _made_of(source)):
            set_background(state.scene, made[-1])
        else:
            self._make(origin, source)

    def hide(self) -> None:
        """Back to what was shown before."""
        if self._task:
            self._task.cancel()
        source, before = self._state.source, self._before
        if source and (shown := self._shown()):
            usable = (
                before and before is not shown and in_scene(before) and is_accepted(before, source)
            )
            own = owner_of(source) or maps_with(source).get("gfa")
            set_background(self._state.scene, before if usable else own)

    def follow(self, origin: Origin | None) -> None:
        """Replace a shown map that is no longer that of ``origin``."""
        ours = (shown := self._shown()) and not is_exportable(shown)
        known = self._made_for, self._asked_for
        if ours and isinstance(origin, ScanOrigin) and _recipe(origin) not in known:
            self._make(origin, self._state.source)

    def _shown(self) -> vtkMRMLVolumeNode | None:
        node, source = background(self._state.scene), self._state.source
        # A damaged volume gets its message when it is drawn over.
        with suppress(NSHTError):
            is_one = node and source and read_note(node, "map").get("name") == _MAP
            return node if is_one and related(node, source) else None
        return None

    def _make(self, origin: ScanOrigin, scan: vtkMRMLVolumeNode) -> None:
        scene, under = self._state.scene, background(self._state.scene)

        def finish(result: PreparedResult) -> None:
            # The user may have turned to another scan, or to a T1, in the meantime.
            if (self._state.source, background(scene)) == (scan, under):
                for old in _made_of(scan):
                    remove_node(old)
                set_background(scene, add_result(scene, result, scan.GetName(), scan)[_MAP])
                self._made_for = recipe

        if self._task:
            self._task.cancel()
        self._asked_for = recipe = _recipe(origin)
        self._task = self._tasks.start(
            "Making colour FA", lambda work: _fit(origin, work), finish, topic=TOPIC, needs=scan
        )


def _recipe(origin: ScanOrigin) -> object:
    """All that the tensor depends on, without keeping the scan in memory."""
    return weakref.ref(origin.calibration), origin.settings.shells, origin.settings.mask


def _made_of(scan: vtkMRMLVolumeNode) -> list[vtkMRMLVolumeNode]:
    """The backgrounds made here, which belong to no result."""
    nodes = (maps[_MAP] for maps in results_in(scan.GetScene()).values() if _MAP in maps)
    return [node for node in nodes if owner_of(node) is scan and not is_exportable(node)]


def _fit(origin: Origin, work: Work) -> PreparedResult:
    colours, voxels = np.zeros((*origin.mask.shape, 3), np.float32), np.argwhere(origin.mask)

    def fit(start: int) -> None:
        some = voxels[start : start + _VOXELS_AT_ONCE]
        colours[tuple(some.T)] = origin.values(some, [_MAP])[_MAP]

    work.map(fit, range(0, len(voxels), _VOXELS_AT_ONCE))
    return prepare_result(Reconstruction({_MAP: colours}, origin.affine, {}))
