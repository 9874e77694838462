"""What the module keeps in the scene, and so in a saved .mrb."""

import json
import re
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import slicer
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLScriptedModuleNode, vtkMRMLVolumeNode

from nsht.errors import NSHTError
from nsht.glyphs.shapes import NORMALISATIONS
from nsht.reconstruction.settings import Settings
from nsht.scene.nodes.scan_corrections import SWITCHES

# Version 1 had no corrections, and did not say whose a result is.
FORMAT_VERSION = 2
MODULE_NAME = "NSHTReconstruction"
ROLES = ("scan", "box", "segmentation", "coefficients", "glyphs", "point", "tracts")
_CHOICES = {
    "region": ("box", "segment", "slice"),
    "kind": ("odf", "fod"),
    "style": ("surfaces", "peaks"),
    "normalisation": ("auto", *NORMALISATIONS),
    "detail": ("low", "normal", "high"),
    "three_d": ("slices", "region", "off"),
}


@dataclass(frozen=True, kw_only=True)
class Display:
    """Where and how glyphs are drawn. ``segment`` is a segment's ID."""

    visible: bool = True
    region: str = "box"
    segment: str = ""
    kind: str = "odf"
    style: str = "surfaces"
    normalisation: str = "auto"
    scale: float = 1.0
    opacity: float = 1.0
    dimming: float = 0.55
    detail: str = "normal"
    three_d: str = "slices"
    colour_key: bool = True

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise NSHTError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
        if not (0 < self.scale <= 10 and 0 <= self.opacity <= 1 and 0 <= self.dimming <= 1):
            raise NSHTError("The scale must be above 0 and up to 10; opacity and dimming 0 to 1.")


@dataclass(frozen=True, kw_only=True)
class Choices:
    """``comparison`` is the second setting, while one is shown beside the first."""

    settings: Settings = Settings()  # noqa: RUF009
    comparison: Settings | None = None
    editing_second: bool = False
    display: Display = Display()

    @property
    def rows(self) -> list[Settings]:
        """The setting of each row of views."""
        return [self.settings, *filter(None, [self.comparison])]

    @property
    def edited(self) -> Settings:
        """The setting that the panel shows, and that its buttons act on."""
        return self.rows[-1 if self.editing_second else 0]


class SceneState:
    """The module's parameter node: ``Choices`` as JSON, and a node for each of ``ROLES``.

    The node is made at the first change, so a scene that never used the module has none.
    """

    def __init__(self, scene: vtkMRMLScene) -> None:
        self.scene = scene

    @property
    def parameters(self) -> vtkMRMLScriptedModuleNode | None:
        return self.scene.GetSingletonNode(MODULE_NAME, "vtkMRMLScriptedModuleNode")

    @property
    def choices(self) -> Choices:
        """What is stored, or the defaults if ``check`` would refuse it."""
        try:
            return self.check()
        except NSHTError:
            return Choices()

    @property
    def source(self) -> vtkMRMLVolumeNode | None:
        """The volume that the glyphs come from."""
        return self.node("coefficients") or self.node("scan")

    @property
    def is_from_version_1(self) -> bool:
        node = self.parameters
        return bool(node and re.match(r'{"format_version": 1,', node.GetParameter("choices")))

    def check(self) -> Choices:
        node = self.parameters
        return _parse(node.GetParameter("choices") if node else "")

    def change(self, **changes: Any) -> None:
        choices = replace(self.choices, **changes)
        stored = {
            "format_version": FORMAT_VERSION,
            "settings": choices.settings.to_dict(),
            "comparison": choices.comparison and choices.comparison.to_dict(),
            "editing_second": choices.editing_second,
            "display": asdict(choices.display),
        }
        self.writable().SetParameter("choices", json.dumps(stored))

    def change_display(self, **changes: Any) -> None:
        self.change(display=replace(self.choices.display, **changes))

    def node(self, role: str) -> vtkMRMLNode | None:
        return self.parameters.GetNodeReference(role) if self.parameters else None

    def set_node(self, role: str, node: vtkMRMLNode | None) -> None:
        if node is not self.node(role):
            self.writable().SetNodeReferenceID(role, node.GetID() if node else None)

    def writable(self) -> vtkMRMLScriptedModuleNode:
        node = self.parameters
        if node is None:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(MODULE_NAME)
            node.SetName(MODULE_NAME)
            node = self.scene.AddNode(node)
        # Closing a scene keeps the node but drops its attributes.
        node.SetAttribute("ModuleName", MODULE_NAME)
        return node


@lru_cache(maxsize=8)
def _parse(text: str) -> Choices:
    if not text:
        return Choices()
    try:
        stored = json.loads(text)
        if stored["format_version"] > FORMAT_VERSION:
            raise NSHTError(
                "This scene was saved by a newer version of the module. Update the module, "
                "or change any setting to go on with the defaults."
            )
        comparison, display = stored["comparison"], stored["display"]
        if stored["format_version"] == 1:
            # That version drew fibre ODFs at true scale, and corrected nothing.
            if (display.get("kind"), display.get("normalisation")) == ("fod", "auto"):
                display["normalisation"] = "common"
            for settings in filter(None, [stored["settings"], comparison]):
                if settings["lambda_angular"] == "auto":
                    settings.update(dict.fromkeys(SWITCHES, "off"))
        return Choices(
            settings=Settings.from_dict(stored["settings"]),
            comparison=None if comparison is None else Settings.from_dict(comparison),
            editing_second=bool(stored.get("editing_second")),
            display=Display(**display),
        )
    except (ValueError, TypeError, KeyError) as error:
        raise NSHTError(
            "The module's settings in this scene are damaged. "
            "Change any setting to go on with the defaults."
        ) from error
