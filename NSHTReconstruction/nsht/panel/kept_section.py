"""Keeping tracts, and what is done with kept ones. Its widgets are in the tract section's form."""

from types import SimpleNamespace

from slicer import vtkMRMLModelNode

from nsht.formats.save_tracts import save_tracts
from nsht.formats.tracts.catalogue import FORMATS
from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section, file_name, show_text, show_value
from nsht.panel.toolkit import _, chosen, fill, select
from nsht.scene.nodes.mrml import remove_node
from nsht.scene.nodes.owners import accept_anatomy, related
from nsht.scene.tracts.kept import add_segment, keep_tracts, kept_in, scan_name, tracts_of
from nsht.scene.tracts.searching import TOPIC, Answer


class KeptSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        self._done: tuple[vtkMRMLModelNode | None, str] = None, ""
        for signal, action in (
            (ui.keepTracts.clicked, self._keep),
            (ui.tractName.returnPressed, self._keep),
            (ui.keptTracts.activated, self.refresh),
            (
                ui.showKept.toggled,
                lambda: self._node().SetDisplayVisibility(ui.showKept.isChecked()),
            ),
            (ui.exportTracts.clicked, self._export),
            (ui.makeSegment.clicked, self._make_segment),
            (ui.removeTracts.clicked, self._remove),
            (ui.keptOver.clicked, self._vouch),
        ):
            dialogs.connect(signal, action)

    def refresh(self) -> None:
        ui = self.ui
        ui.keepTracts.setEnabled(self._finished() is not None)
        self._list_kept()
        node, text = self._node(), ""
        show_value(ui.showKept, "checked", bool(node and node.GetDisplayVisibility()))
        if strangers := self.live.viewer.kept.strangers.get(node):
            text = _("'{name}' is hidden over '{others}', which may be another head.").format(
                name=node.GetName(), others="', '".join(each.GetName() for each in strangers)
            )
        show_text(ui.keptStatus, text or (self._done[1] if self._done[0] is node else ""))
        ui.keptOver.setVisible(bool(strangers))

    def _list_kept(self) -> None:
        """Another scan's tracts bear its name, and are chosen only if this scan has none."""
        combo, source, kept = self.ui.keptTracts, self.state.source, kept_in(self.scene)
        own = [node for node in kept if source and related(node, source)]
        items = [(n.GetID(), n.GetName() if n in own else _with_scan(n)) for n in kept]
        if self.is_news(items, own):
            current, likely = chosen(combo), [node.GetID() for node in own or kept]
            fill(combo, items)
            select(combo, current if current in likely else "".join(likely[-1:]))
            self.ui.keptControls.setVisible(bool(items))

    def _node(self) -> vtkMRMLModelNode:
        return self.scene.GetNodeByID(chosen(self.ui.keptTracts))

    def _finished(self) -> Answer | None:
        """The tracts on show, unless something is about to change them."""
        viewer = self.live.viewer
        waiting = viewer.tracts.busy or viewer.tracts.outdated or viewer.fitting.provisional
        answer = viewer.tracts.answer
        return answer if answer and answer.tracts and not waiting else None

    def _keep(self) -> None:
        self.live.update()
        if answer := self._finished():
            node = keep_tracts(answer, self.state.source, self.ui.tractName.property("text"))
            self.ui.tractName.clear()
            self.live.update()
            select(self.ui.keptTracts, node.GetID())
            self.refresh()

    def _export(self) -> None:
        node, in_world = self._node(), False
        if node.GetParentTransformNode():
            spaces = [_("As they are shown, with the transform"), _("In the scan's own space")]
            space = self.dialogs.choose(_("These tracts are under a transform."), spaces)
            if space is None:
                return
            in_world = space == spaces[0]
        tracts, name = tracts_of(node, in_world=in_world), node.GetName()
        title = _("Export '{name}' of '{scan}'").format(name=name, scan=scan_name(node))
        kinds = _("Tracts ({kinds})").format(kinds=" ".join(f"*{each}" for each in FORMATS))
        if path := self.dialogs.save_file(title, f"{file_name(_with_scan(node))}.vtp", [kinds]):
            self.live.tasks.start(
                _("Exporting '{name}'").format(name=name),
                lambda work: save_tracts(tracts, path, force=True),
                lambda nothing: self._say(node, _("Exported to {path}").format(path=path)),
                topic=TOPIC,
                stoppable=False,
            )

    def _make_segment(self) -> None:
        holder, _segment = add_segment(node := self._node())
        self._say(node, _("It is now a segment of '{name}'.").format(name=holder.GetName()))

    def _remove(self) -> None:
        node = self._node()
        if self.dialogs.confirm(_("Delete '{name}'?").format(name=node.GetName())):
            remove_node(node)

    def _vouch(self) -> None:
        for volume in self.live.viewer.kept.strangers.get(self._node(), ()):
            accept_anatomy(volume, self._node())
        self.live.schedule()

    def _say(self, node: vtkMRMLModelNode, text: str) -> None:
        self._done = node, text
        self.refresh()


def _with_scan(node: vtkMRMLModelNode) -> str:
    name, scan = str(node.GetName()), scan_name(node)
    return name if name.startswith(scan) else f"{scan} {name}"
