"""What the module's parameter node keeps about tracts."""

import itertools
import json
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

from slicer import vtkMRMLNode

from nsht.errors import NSHTError
from nsht.reconstruction.statistics import MEASURED
from nsht.scene.nodes.mrml import nodes_of
from nsht.scene.nodes.owners import owner_of, related
from nsht.scene.nodes.state import SceneState
from nsht.tracts.rules import ALGORITHMS, Rules

FORMAT_VERSION = 1
SEEDS = ("region", "point")
COLOURINGS = ("direction", *MEASURED)
# Without a graphics card, more would hold the interface for half a second while they are drawn.
MOST_SHOWN = 2000


class Gate(NamedTuple):
    """A box, or one ``segment`` of a segmentation, that streamlines must pass or avoid."""

    node: vtkMRMLNode
    segment: str
    include: bool


@dataclass(frozen=True, kw_only=True)
class TractChoices:
    """``gates`` has each gate's node reference, segment ID and whether it includes."""

    visible: bool = False
    opacity: float = 1.0
    seed: str = SEEDS[0]
    colouring: str = COLOURINGS[0]
    count: int = 500
    algorithm: str = ALGORITHMS[0]
    gates: tuple[tuple[str, str, bool], ...] = ()

    def __post_init__(self) -> None:
        gates = tuple((str(role), str(segment), bool(on)) for role, segment, on in self.gates)
        vars(self).update(gates=gates)
        in_range = (self.rules.count or 0) <= MOST_SHOWN and 0 <= self.opacity <= 1
        if not (in_range and self.seed in SEEDS and self.colouring in COLOURINGS):
            raise NSHTError("A choice about tracts is out of range.")

    @property
    def rules(self) -> Rules:
        return Rules(count=self.count, algorithm=self.algorithm)


def stored_choices(state: SceneState) -> TractChoices:
    """Raises ``NSHTError`` if what is stored cannot be used."""
    return _parse(state.parameters.GetParameter("tracts") if state.parameters else "")


def choices_in(state: SceneState) -> TractChoices:
    """What is stored, or else the defaults."""
    try:
        return stored_choices(state)
    except NSHTError:
        return TractChoices()


def change_choices(state: SceneState, **changes: Any) -> None:
    choices = replace(choices_in(state), **changes)
    text = json.dumps({"format_version": FORMAT_VERSION, **asdict(choices)})
    state.writable().SetParameter("tracts", text)


def segmentations_in(state: SceneState) -> list[vtkMRMLNode]:
    """All but those that are known to be another scan's."""
    nodes, source = nodes_of(state.scene, "vtkMRMLSegmentationNode"), state.source
    return [node for node in nodes if not owner_of(node) or (source and related(node, source))]


def gates_in(state: SceneState) -> list[Gate]:
    """Those whose box or segment is still there for the scan on show."""
    gates = (Gate(state.node(role), key, on) for role, key, on in choices_in(state).gates)
    return [gate for gate in gates if gate.node and _is_usable(state, gate)]


def set_gate(state: SceneState, node: vtkMRMLNode, segment: str, include: bool | None) -> None:
    """Make a box or a segment include or exclude, or with None neither."""
    gates = [gate for gate in gates_in(state) if gate[:2] != (node, segment)]
    gates += [] if include is None else [Gate(node, segment, include)]
    # References, since a node's ID changes when its scene is added to another.
    roles = [f"gate{n}" for n in range(max(len(gates), len(choices_in(state).gates)))]
    for role, gate in itertools.zip_longest(roles, gates):
        state.set_node(role, gate and gate.node)
    change_choices(state, gates=[(roles[n], *gate[1:]) for n, gate in enumerate(gates)])


def _is_usable(state: SceneState, gate: Gate) -> bool:
    if gate.node in segmentations_in(state):
        return bool(gate.node.GetSegmentation().GetSegment(gate.segment))
    return bool(gate.node.IsA("vtkMRMLMarkupsROINode"))


@lru_cache(maxsize=4)
def _parse(text: str) -> TractChoices:
    try:
        stored = json.loads(text) if text else {"format_version": FORMAT_VERSION}
        if stored.pop("format_version") <= FORMAT_VERSION:
            return TractChoices(**stored)
    except (NSHTError, ValueError, TypeError, KeyError, AttributeError):
        pass
    raise NSHTError(
        "This scene's choices about tracts are damaged, or from a newer version of the module. "
        "Update the module, or tick 'Show tracts' to go on with the defaults."
    )
