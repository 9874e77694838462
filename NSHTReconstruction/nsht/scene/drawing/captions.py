"""What a view says about the fibres in it. The standalone window's font has no Greek."""

from typing import Any

from slicer import vtkMRMLAbstractViewNode, vtkMRMLVolumeNode

from nsht.reconstruction.summary import METHOD_NAMES
from nsht.scene.drawing.lettering import Caption
from nsht.scene.drawing.painter import placed_in
from nsht.scene.drawing.twin_views import TWINS
from nsht.scene.jobs.live_fit import LiveFit
from nsht.scene.nodes.owners import owner_of, related
from nsht.scene.nodes.placed_field import PlacedField
from nsht.scene.nodes.slices import anatomy_in


def caption_of(
    view: vtkMRMLAbstractViewNode,
    source: vtkMRMLVolumeNode,
    placed: list[PlacedField],
    waiting: str,
    colour_key: bool,
) -> Caption:
    """Whose the fibres are, over what, with which of two settings, and what they wait for."""
    title = f"Fibres of {source.GetName()}"
    if others := [each for each in anatomy_in(view) if not related(each, source)]:
        title += f" over {_names(others)}"
    lines = [title]
    report = placed_in(view, placed).field.report
    if not waiting and source is owner_of(source):
        lines[0] += left_undone(report.get("corrections") or {})
    if len(placed) > 1:
        lines.append(f"{2 if view.GetLayoutName() in TWINS else 1}. {_setting(report)}")
    return Caption("\n".join([*lines, waiting]).rstrip(), bool(waiting), colour_key)


def doubt_about(fitting: LiveFit, source: vtkMRMLVolumeNode) -> str:
    """Why the fibres of a scan may mislead. The panel says so too, but may be out of sight."""
    if source is owner_of(source) and fitting.summary and fitting.summary["table_fix"]:
        return "The gradient table looks wrong: these may be mirrored"
    return "Not corrected yet: some may be false" if fitting.provisional else ""


def withheld_caption(source: vtkMRMLVolumeNode, strangers: list[vtkMRMLVolumeNode]) -> Caption:
    return Caption(f"The fibres of {source.GetName()} are hidden over {_names(strangers)}", True)


def _names(volumes: list[vtkMRMLVolumeNode]) -> str:
    return " and ".join(volume.GetName() for volume in volumes)


def left_undone(record: dict[str, Any]) -> str:
    """What a caption adds for a record of corrections that lacks some."""
    if not any(record.get(step) for step in ("alignment", "gains", "neighbours")):
        return ", not corrected"
    trusted = record["alignment"] and record["alignment"]["outcome"] != "untrusted"
    return "" if trusted else ", not aligned"


def _setting(report: dict[str, Any]) -> str:
    weight = report["settings"]["lambda_angular"]
    return (
        f"{METHOD_NAMES[report['method']]}, L={report['lmax']}, "
        f"lambda {weight if isinstance(weight, str) else f'{weight:.2g}'}"
        f"{'' if report['denoised'] else ', not denoised'}"
    )
