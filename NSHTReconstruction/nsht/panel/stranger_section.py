"""Says when the views show anatomy that may be another person's, and asks what to do."""

from types import SimpleNamespace

from slicer import vtkMRMLDiffusionWeightedVolumeNode

from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section
from nsht.panel.toolkit import _
from nsht.scene import actions
from nsht.scene.nodes.owners import owner_of


class StrangerSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        state = self.state
        dialogs.connect(ui.showOwn.clicked, lambda: actions.show_own_anatomy(state))
        dialogs.connect(ui.useStranger.clicked, lambda: actions.choose_scan(state, self._scan()))
        dialogs.connect(
            ui.drawOver.clicked, lambda: actions.draw_over(state, live.status.strangers)
        )

    def refresh(self) -> None:
        strangers, source = self.live.status.strangers, self.state.source
        self.ui.strangerNotice.setVisible(bool(strangers))
        if strangers and source:
            text = _(
                "The views show '{others}', which may be another head. "
                "The fibres of '{name}' are not drawn over it."
            )
            others = "', '".join(volume.GetName() for volume in strangers)
            self.ui.strangerText.setText(text.format(others=others, name=source.GetName()))
            self.ui.useStranger.setVisible(self._scan() is not None)

    def _scan(self) -> vtkMRMLDiffusionWeightedVolumeNode | None:
        return next(filter(None, map(owner_of, self.live.status.strangers)), None)
