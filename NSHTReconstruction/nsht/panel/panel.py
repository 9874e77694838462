"""The whole panel."""

from typing import TYPE_CHECKING

from nsht.panel.dialogs import Dialogs
from nsht.panel.glyph_section import GlyphSection
from nsht.panel.inspector_section import InspectorSection
from nsht.panel.kept_section import KeptSection
from nsht.panel.live import LiveGlyphs
from nsht.panel.measure_section import MeasureSection
from nsht.panel.quality_section import QualitySection
from nsht.panel.region_section import RegionSection
from nsht.panel.scan_section import ScanSection
from nsht.panel.settings_section import SettingsSection
from nsht.panel.stranger_section import StrangerSection
from nsht.panel.toolkit import load_form
from nsht.panel.tract_section import TractSection
from nsht.panel.volume_section import VolumeSection
from nsht.scene import actions
from nsht.scene.nodes.mrml import nodes_of

if TYPE_CHECKING:
    from nsht.panel.protocol_section import ProtocolSection

SECTIONS = (
    ScanSection,
    StrangerSection,
    QualitySection,
    RegionSection,
    GlyphSection,
    TractSection,
    KeptSection,
    MeasureSection,
    InspectorSection,
    SettingsSection,
    VolumeSection,
)


class Panel:
    """``ui.root`` is the widget for the host to show. Call ``cleanup`` before dropping it."""

    def __init__(self, live: LiveGlyphs) -> None:
        self.ui, self._live = load_form("panel"), live
        self.dialogs = Dialogs(self.ui.root)
        self.sections = {kind: kind(self.ui, live, self.dialogs) for kind in SECTIONS}
        live.tasks.attempt = self.dialogs.attempt
        self.protocol: ProtocolSection | None = None
        self.dialogs.connect(self.ui.protocolSection.contentsCollapsed, self._add_protocol)
        live.listeners.append(self._refresh)
        self._refresh()

    def adopt_lone_scan(self) -> None:
        """Save a click when the scene holds just one scan and nothing is shown yet."""
        state = self._live.state
        scans = nodes_of(state.scene, "vtkMRMLDiffusionWeightedVolumeNode")
        if len(scans) == 1 and not state.node("scan") and not state.node("coefficients"):
            self.dialogs.attempt(lambda: actions.choose_scan(state, scans[0]))

    def cleanup(self) -> None:
        if self._refresh in self._live.listeners:
            self._live.listeners.remove(self._refresh)
        for section in self.sections.values():
            section.cleanup()
        if self.protocol:
            self.protocol.cleanup()
        self.ui.root.deleteLater()

    def _add_protocol(self) -> None:
        """Built when first unfolded, since most visits never need it."""
        if self.protocol is None:
            from nsht.panel.protocol_section import ProtocolSection

            self.protocol = ProtocolSection(self._live, self.dialogs)
            self.ui.protocolSection.layout().addWidget(self.protocol.widget)

    def _refresh(self) -> None:
        for section in self.sections.values():
            section.refresh()
