"""The entry in the Data module of something that this module draws by itself."""

from slicer import vtkMRMLAbstractViewNode, vtkMRMLModelNode, vtkMRMLVolumeNode

from nsht.scene.nodes.mrml import hierarchy_of, item_of, nodes_of, remove_node
from nsht.scene.nodes.state import SceneState


class DataEntry:
    """An empty model under the volume that the drawing comes from.

    Slicer's eye, its opacity and its choice of views all work on the model's display node.
    """

    def __init__(self, state: SceneState, role: str) -> None:
        self._state, self._role = state, role
        self._agreed: tuple[vtkMRMLModelNode, bool, float] | None = None
        self._placed: object = None

    def follow(self, visible: bool, opacity: float) -> tuple[bool, float]:
        """Keep the entry in step with the panel. Returns both values, as changed in either.

        Deleting the entry hides the drawing, and showing the drawing brings the entry back.
        """
        state, agreed, self._agreed = self._state, self._agreed, None
        model, source = state.node(self._role), state.source
        for other in nodes_of(state.scene, "vtkMRMLModelNode"):
            # A scene that is added to this one brings an entry of its own.
            if other.GetAttribute("NSHT.entry") == self._role and not (source and other is model):
                remove_node(other)
        deleted = agreed and model is None and self._placed == (agreed[0], source, _name(source))
        if source is None or (model is None and (deleted or not visible)):
            return visible and not deleted, opacity
        model = model or self._add()
        model.CreateDefaultDisplayNodes()
        display = model.GetDisplayNode()
        if agreed and agreed[0] is model:
            visible = visible if visible != agreed[1] else bool(display.GetVisibility())
            opacity = opacity if opacity != agreed[2] else display.GetOpacity()
        display.SetVisibility(visible)
        display.SetOpacity(opacity)
        self._agreed = model, visible, opacity
        if self._placed != (model, source, _name(source)):
            self._placed = model, source, _name(source)
            model.SetName(f"{source.GetName()} {self._role}")
            hierarchy_of(state.scene).SetItemParent(item_of(model), item_of(source))
        return visible, opacity

    def shows_in(self, view: vtkMRMLAbstractViewNode) -> bool:
        model = self._state.node(self._role)
        return bool(model and model.GetDisplayNode().GetVisibility(view.GetID()))

    def _add(self) -> vtkMRMLModelNode:
        model = vtkMRMLModelNode()
        model.SetAttribute("NSHT.entry", self._role)
        self._state.scene.AddNode(model)
        model.CreateDefaultDisplayNodes()
        model.GetDisplayNode().SetVisibility2D(True)
        # The Save dialog names a file for every model, but does not write one that is empty.
        # Without this mark, loading the scene would fail for lack of that file.
        model.AddDefaultStorageNode()
        model.GetStorageNode().SetWriteStateSkippedNoData()
        self._state.set_node(self._role, model)
        return model


def _name(source: vtkMRMLVolumeNode | None) -> str:
    return source.GetName() if source else ""
