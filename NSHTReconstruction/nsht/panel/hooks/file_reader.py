"""What Add Data and a drop on Slicer do with a diffusion scan, an MRtrix image or a result."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLScene, vtkMRMLVolumeNode

from nsht.errors import CancelledError, NSHTError
from nsht.formats.images import read_image
from nsht.formats.load_result import load_result
from nsht.formats.load_scan import load_scan
from nsht.formats.load_sh_image import load_sh_image
from nsht.formats.recognise import Subject, subject_of
from nsht.formats.reports import REPORT, read_report
from nsht.formats.sidecars import image_stem
from nsht.panel.hooks.loading import asking, load_scan_node, show_scan, wait_for
from nsht.panel.toolkit import _
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import Reconstruction
from nsht.scene import actions
from nsht.scene.drawing.framing import show_volume
from nsht.scene.nodes.results import add_result, maps_with, prepare_result
from nsht.scene.nodes.slices import set_background
from nsht.scene.nodes.state import SceneState
from nsht.scene.nodes.volumes import add_volume, blank_image, image_array, set_image

# The files of one drop follow each other at once, and a person's second try does not.
_SAME_DROP_SECONDS = 2.0


@dataclass
class _Load:
    """One subject's last load, and the ``files`` that asked for it.

    ``nodes`` maps IDs to the times at which their voxels were made: a closed scene's IDs come back
    with other data, and to hold the nodes themselves would keep deleted scans in memory.
    """

    files: set[Path]
    changed: int
    nodes: dict[str, int]
    ended: float = 0.0

    @property
    def is_recent(self) -> bool:
        return time.monotonic() - self.ended < _SAME_DROP_SECONDS

    def covers(self, file: Path, changed: int, scene: vtkMRMLScene) -> bool:
        if file in self.files or changed != self.changed:
            return False
        if not self.nodes:
            return self.is_recent
        return all(_made(scene.GetNodeByID(key)) == made for key, made in self.nodes.items())


class FileLoader:
    """Slicer asks for each dropped file in turn; an image and its tables are loaded just once.

    ``start_glyphs`` is called before a result is shown.
    """

    def __init__(self, scene: vtkMRMLScene, start_glyphs: Callable[[], object]) -> None:
        self._scene, self._start_glyphs = scene, start_glyphs
        self._loads: dict[Subject, _Load] = {}

    def load(self, file: Path, name: str = "", *, show: bool = True) -> list[str]:
        """The IDs of the file's nodes, whether it made them or one that came with it did."""
        if (subject := subject_of(file)) is None:
            raise NSHTError(f"{file} is no diffusion scan with a table, MRtrix image or result.")
        changed, load = _last_change(subject), self._loads.get(subject)
        if load and load.covers(file, changed, self._scene):
            load.files.add(file)
            # Dropped later, the file must still bring its data into view.
            show = show and not load.is_recent
        else:
            self._loads[subject] = load = _Load({file}, changed, {})
        try:
            if load.files == {file}:
                load.nodes = {node.GetID(): _made(node) for node in self._add(subject, name)}
            if show and load.nodes:
                self._show(subject, self._scene.GetNodeByID(next(iter(load.nodes))), file)
        finally:
            load.ended = time.monotonic()
        return list(load.nodes)

    def _add(self, subject: Subject, name: str) -> list[vtkMRMLVolumeNode]:
        kind, path = subject
        if kind == "result":
            title = path.name.removesuffix(REPORT).rstrip("_-") or path.parent.name
            return self._add_result(lambda: load_result(path), name or title or "Result")
        name = name or image_stem(path) or "DWI"
        if kind == "scan":
            return [load_scan_node(self._scene, lambda: load_scan(path), name, path)]
        if kind == "image":
            return [self._add_image(path, name)]
        # Tensors, peaks and a scan without its table would all give false fibres.
        question = _(
            "{name} has several volumes and no gradient table. Does it hold spherical harmonic "
            "coefficients, as the output of dwi2fod does?"
        )
        with asking() as dialogs:
            confirmed = dialogs.confirm(question.format(name=path.name))
        if not confirmed:
            raise CancelledError(
                f"{path.name} was not loaded. If it is a scan, put its .bval and .bvec beside it."
            )
        return self._add_result(lambda: load_sh_image(path, "mrtrix3"), name)

    def _add_result(self, read: Callable[[], Reconstruction], name: str) -> list[vtkMRMLVolumeNode]:
        return list(
            add_result(self._scene, wait_for(lambda: prepare_result(read())), name).values()
        )

    def _add_image(self, path: Path, name: str) -> vtkMRMLVolumeNode:
        data, affine = wait_for(lambda: read_image(path))
        image = blank_image((*data.shape, 1), np.uint8 if data.dtype == bool else data.dtype)
        image_array(image)[..., 0] = data
        node = vtkMRMLScalarVolumeNode()
        set_image(node, image, affine)
        return add_volume(self._scene, node, name)

    def _show(self, subject: Subject, node: vtkMRMLVolumeNode, dropped: Path) -> None:
        if subject.kind == "scan":
            show_scan(node)
        elif subject.kind == "image":
            show_volume(self._scene, node)
        else:
            self._start_glyphs()
            actions.show_result(SceneState(self._scene), maps := maps_with(node))
            files = read_report(subject.path)["files"] if subject.kind == "result" else {}
            for key in maps:
                if files.get(key) == dropped.name and OUTPUTS[key].node == "map":
                    set_background(self._scene, maps[key])


def _made(node: vtkMRMLVolumeNode | None) -> int:
    image = node and node.GetImageData()
    return int(image.GetPointData().GetMTime()) if image else 0


def _last_change(subject: Subject) -> int:
    """When the subject or a file beside it, such as its table, was last written."""
    files = (each for each in subject.path.parent.iterdir() if each.is_file())
    return max(each.stat().st_mtime_ns for each in files)
