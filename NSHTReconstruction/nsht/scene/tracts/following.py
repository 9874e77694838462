"""The tracts that follow a box, a segment or a point."""

import numpy as np
from slicer import vtkMRMLNode, vtkMRMLVolumeNode

from nsht.errors import NSHTError
from nsht.scene.drawing.overlays import Overlay
from nsht.scene.drawing.twin_views import TWINS
from nsht.scene.jobs.live_fit import LiveFit
from nsht.scene.jobs.tasks import Tasks
from nsht.scene.nodes.entry import DataEntry
from nsht.scene.nodes.mrml import nodes_of
from nsht.scene.nodes.placed_field import PlacedField
from nsht.scene.nodes.state import SceneState
from nsht.scene.tracts.choices import change_choices, choices_in, gates_in, stored_choices
from nsht.scene.tracts.origins import Origin, ResultOrigin, ScanOrigin
from nsht.scene.tracts.places import Place, name_of, place_of
from nsht.scene.tracts.searching import Answer, Question, Search
from nsht.scene.tracts.strands import Strands, by_direction, placed

LAYER = "tracts"


class FollowingTracts:
    """Of the viewer's source, with the first of its settings.

    Attributes:
        origin, placement: What tracts and maps now come from, and where that lies in the world.
        answer: What is shown, if anything has been searched for.
        problem: Why nothing could be searched for.
    """

    origin: Origin | None
    answer: Answer | None

    def __init__(self, state: SceneState, fitting: LiveFit, tasks: Tasks) -> None:
        self._state, self._fitting, self._tasks = state, fitting, tasks
        self._entry, self._search = DataEntry(state, "tracts"), Search(tasks)
        self.placement = np.eye(4)
        self.forget()

    @property
    def busy(self) -> bool:
        return self._search.busy

    @property
    def behind(self) -> bool:
        """Whether what is shown is for an earlier step of a drag."""
        return self._search.behind

    @property
    def outdated(self) -> bool:
        """Whether what is shown comes from earlier settings, or from before the correction."""
        answer = self.answer
        return self._fitting.outdated or bool(answer and answer.question.origin is not self.origin)

    @property
    def watched(self) -> list[vtkMRMLNode]:
        """The nodes that are, or could be, gates."""
        kinds = "vtkMRMLMarkupsROINode", "vtkMRMLSegmentationNode"
        return [node for kind in kinds for node in nodes_of(self._state.scene, kind)]

    def forget(self) -> None:
        """Nothing of one source may be shown as another's."""
        self._search.stop()
        self._search = Search(self._tasks)
        self.origin = self.answer = None
        self.problem, self._provisional = "", False
        self._field: object = None
        self._strands: tuple[object, Strands] | None = None

    def follow(self, source: vtkMRMLVolumeNode | None, fields: list[PlacedField]) -> None:
        """Bring the search up to date with the scene."""
        state = self._state
        choices = choices_in(state)
        shown = self._entry.follow(choices.visible, choices.opacity)
        if shown != (choices.visible, choices.opacity):
            change_choices(state, visible=shown[0], opacity=shown[1])
        if source is None or not fields:
            self.forget()
            return
        self._find_origin(source, fields[0])
        self.answer, self.problem = None, ""
        try:
            if stored_choices(state).visible and self.origin:
                ahead = not self._fitting.provisional and not self._fitting.outdated
                self.answer = self._search.ask(self._question(self.origin), fit_ahead=ahead)
                return
        except NSHTError as error:
            self.problem = str(error)
        self._search.stop()

    def draw(self, overlay: Overlay) -> None:
        """In a view where the source's fibres are allowed."""
        view, strands = overlay.view.node, self._placed_strands()
        if strands and self._entry.shows_in(view) and view.GetLayoutName() not in TWINS:
            strands.show(overlay, LAYER, choices_in(self._state).opacity)
            overlay.layer(LAYER).set_outdated(self.outdated)
        else:
            overlay.layer(LAYER).hide()

    def caption(self, overlay: Overlay) -> list[str]:
        """What a view must add about the tracts in it."""
        if self.answer is None or overlay.layer(LAYER).key is None:
            return []
        if self.outdated:
            return ["The grey tracts are being replaced"]
        return [f"Tracts by {self.answer.legend}"] if self.answer.legend else []

    def _find_origin(self, source: vtkMRMLVolumeNode, first: PlacedField) -> None:
        """In step with the glyphs' fields, which have by then done the slow learning."""
        self.placement, fitting, origin = first.placement, self._fitting, self.origin
        if first.field is self._field or fitting.outdated:
            return
        self._field, settings = first.field, self._state.choices.settings
        was_provisional, self._provisional = self._provisional, fitting.provisional
        alike = isinstance(origin, ScanOrigin) and origin.is_of(fitting.calibration, settings)
        if source is not self._state.node("scan") or fitting.calibration is None:
            self.origin = ResultOrigin(first.field, source)
        elif not alike or was_provisional != fitting.provisional:
            self.origin = ScanOrigin(first.field, fitting.calibration, settings)

    def _question(self, origin: Origin) -> Question:
        choices, places = choices_in(self._state), {True: self._seeds(), False: []}
        for node, segment, include in gates_in(self._state):
            if place := place_of(node, segment):
                places[include].append(place)
            elif include and segment:
                raise NSHTError(
                    f"'{name_of(node, segment)}' is empty, so nothing can pass through it. "
                    "Paint it, or untick it."
                )
        return Question(
            origin, self.placement, places[True], places[False], choices.rules, choices.colouring
        )

    def _seeds(self) -> list[Place]:
        """The one place that is being followed, or none for the whole brain."""
        state, display = self._state, self._state.choices.display
        if choices_in(state).seed == "point":
            node, advice = state.node("point"), "The point is gone. Choose 'a point' again."
        elif display.region == "box":
            node, advice = state.node("box"), "Place or draw a box."
        elif display.region == "segment":
            node, advice = state.node("segmentation"), "Paint some white matter in a segment."
            node = node if node and node.GetSegmentation().GetSegment(display.segment) else None
        else:
            return []
        if place := node and place_of(node, display.segment):
            return [place]
        raise NSHTError(f"There is nothing to start from. {advice}")

    def _placed_strands(self) -> Strands | None:
        answer = self.answer
        if answer is None or not answer.tracts:
            return None
        key = answer, self.placement.tobytes()
        if not self._strands or self._strands[0] != key:
            tracts = placed(answer.tracts, self.placement)
            colours = by_direction(tracts) if answer.colours is None else answer.colours
            self._strands = key, Strands(tracts, colours)
        return self._strands[1]
