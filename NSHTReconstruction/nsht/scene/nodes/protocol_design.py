"""The Protocol section's design, kept in the scene and so in a saved .mrb."""

import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from slicer import vtkMRMLScene, vtkMRMLScriptedModuleNode

from nsht.errors import NSHTError
from nsht.protocols.design import DEFAULT_B_MAX, design_protocol
from nsht.protocols.protocol import Protocol
from nsht.sampling.gradients import GradientTable

FORMAT_VERSION = 1
# A node of its own: a design belongs to no scan, and changing it must not disturb the glyphs.
TAG = "NSHTProtocol"


@dataclass(frozen=True, kw_only=True)
class Design:
    """What the controls hold.

    Attributes:
        b_max, shells, lmax, baselines, name: As ``design_protocol`` takes them; None is suggested.
        repetition_time: In seconds; 0 leaves it open.
        minutes, keep_b: The budget for a proposal, and whether that keeps ``b_max``.
        file_format: What to export for.
        snr: That of the forecast.
        compared: The user's own table. Its files are not stored: a path may name a patient.
    """

    b_max: float = DEFAULT_B_MAX
    shells: int = 1
    lmax: tuple[int, ...] | None = None
    baselines: int | None = None
    name: str = ""
    repetition_time: float = 0.0
    minutes: float = 5.0
    keep_b: bool = False
    file_format: str = "siemens"
    snr: float = 20.0
    compared: Protocol | None = None

    def protocol(self) -> Protocol:
        return design_protocol(
            self.b_max,
            self.shells,
            self.lmax,
            baselines=self.baselines,
            repetition_time=self.repetition_time or None,
            name=self.name.strip(),
        )


def stored_design(scene: vtkMRMLScene) -> Design:
    """The scene's design, or the default if it has none."""
    node = scene.GetSingletonNode(TAG, "vtkMRMLScriptedModuleNode")
    if not node or not (text := node.GetParameter("design")):
        return Design()
    try:
        values = json.loads(text)
        if values.pop("format_version") <= FORMAT_VERSION:
            return _design_of(**values)
    except (NSHTError, ValueError, TypeError, KeyError, AttributeError):
        pass
    raise NSHTError(
        "The protocol in this scene is damaged, or was saved by a newer version of the module. "
        "Update the module, or change any control to replace it."
    )


def store_design(scene: vtkMRMLScene, design: Design) -> None:
    node = scene.GetSingletonNode(TAG, "vtkMRMLScriptedModuleNode")
    if node is None:
        node = vtkMRMLScriptedModuleNode()
        node.SetSingletonTag(TAG)
        node.SetName(TAG)
        node = scene.AddNode(node)
    values = {field.name: getattr(design, field.name) for field in fields(design)}
    if table := design.compared:
        values["compared"] = {
            "name": table.name,
            "bvals": table.gradients.bvals.tolist(),
            "directions": table.gradients.directions.tolist(),
            "warnings": list(table.warnings),
        }
    node.SetParameter("design", json.dumps({"format_version": FORMAT_VERSION, **values}))


def _design_of(lmax: Any, baselines: Any, compared: Any, **plain: Any) -> Design:
    default = Design()
    return Design(
        lmax=None if lmax is None else tuple(map(int, lmax)),
        baselines=None if baselines is None else int(baselines),
        compared=None if compared is None else _protocol_of(**compared),
        **{name: type(getattr(default, name))(value) for name, value in plain.items()},
    )


def _protocol_of(name: str, bvals: Any, directions: Any, warnings: Any) -> Protocol:
    table = GradientTable(np.array(bvals, float), np.array(directions, float))
    return Protocol(table, name, warnings=tuple(warnings))
