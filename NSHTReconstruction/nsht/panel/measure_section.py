"""A table of the maps in the box, in segments and in kept tracts."""

import math
from contextlib import suppress
from types import SimpleNamespace

from slicer import vtkMRMLNode, vtkMRMLTableNode

from nsht.errors import NSHTError
from nsht.formats.measurements import measurements_csv
from nsht.formats.writing.writer import write_file
from nsht.panel.dialogs import Dialogs
from nsht.panel.gate_table import fit_rows, set_columns
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section, add_form, file_name, show_text
from nsht.panel.toolkit import _, chosen, fill, qt, select
from nsht.reconstruction.statistics import Measurement
from nsht.scene.nodes.inputs import inputs_of
from nsht.scene.nodes.owners import related
from nsht.scene.tracts.choices import segmentations_in
from nsht.scene.tracts.kept import kept_in
from nsht.scene.tracts.tables import add_table, measuring, newest_table, read_region, rows_of

_TOPIC, _ALL = "measurements", "all"
_MOST_ROWS = 10


class MeasureSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        add_form(ui, "measurements", before=ui.appearanceSection)
        self.progress = self.add_progress(ui.measureTasks, _TOPIC)
        self._listed: object = None
        set_columns(ui.measurements, [_("Region"), _("Map"), _("Mean ± SD"), _("ml")])
        dialogs.connect(ui.measure.clicked, self._measure)
        dialogs.connect(ui.exportTable.clicked, self._export)

    def refresh(self) -> None:
        ui, viewer, table = self.ui, self.live.viewer, self._table()
        items = [(node.GetID(), node.GetName()) for node in self._measurable()]
        if items != self._listed:
            self._listed, current = items, chosen(ui.measured)
            fill(ui.measured, [(_ALL, _("All regions")), *items])
            select(ui.measured, current if current in dict(items) else _ALL)
        waiting = viewer.fitting.provisional or viewer.fitting.outdated
        idle = self.live.tasks.shown(_TOPIC) is None
        ui.measure.setEnabled(bool(viewer.tracts.origin) and idle and not waiting)
        ui.exportTable.setEnabled(table is not None)
        if not self.is_news(table, table and table.GetName(), viewer.fitting.provisional):
            return
        text = _("'{name}', with diffusivities in 10⁻³\u00a0mm²/s:")
        text = text.format(name=table.GetName()) if table else ""
        correcting = _("Measuring waits until the scan is corrected.")
        show_text(ui.measureStatus, correcting if viewer.fitting.provisional else text)
        rows = []
        with suppress(NSHTError):
            rows = rows_of(table) if table else []
        ui.measurements.setRowCount(len(rows))
        for number, row in enumerate(rows):
            for column, cell in enumerate(_cells(row)):
                ui.measurements.setItem(number, column, qt.QTableWidgetItem(cell))
        fit_rows(ui.measurements, _MOST_ROWS)

    def _table(self) -> vtkMRMLTableNode | None:
        return self.state.source and newest_table(self.state.source)

    def _measurable(self) -> list[vtkMRMLNode]:
        """Nothing that is known to be another scan's."""
        source = self.state.source
        if source is None:
            return []
        return [
            *filter(None, [self.state.node("box")]),
            *segmentations_in(self.state),
            *(node for node in kept_in(self.scene) if related(node, source)),
        ]

    def _measure(self) -> None:
        self.live.update()
        tracts, source, wanted = (
            self.live.viewer.tracts,
            self.state.source,
            chosen(self.ui.measured),
        )
        if tracts.origin is None or not self.ui.measure.property("enabled"):
            return
        regions = [
            read_region(node, segment)
            for node in self._measurable()
            if wanted in (_ALL, node.GetID())
            for segment in _segments(node)
        ]
        if not regions:
            raise NSHTError(
                "There is nothing to measure. Place a box, paint a segment or keep tracts."
            )
        work = measuring(tracts.origin, tracts.placement, regions)
        self.live.tasks.start(
            _("Measuring"), work, lambda rows: add_table(source, rows), topic=_TOPIC, needs=source
        )

    def _export(self) -> None:
        if table := self._table():
            name, content = table.GetName(), measurements_csv(rows_of(table))
            title = _("Export '{name}'").format(name=name)
            if path := self.dialogs.save_file(title, f"{file_name(name)}.csv", ["CSV (*.csv)"]):
                if path.suffix.lower() != ".csv":
                    raise NSHTError(f"A table's name must end in .csv, unlike {path}.")
                write_file(path, content, force=True, inputs=inputs_of(table))


def _segments(node: vtkMRMLNode) -> list[str]:
    is_several = node.IsA("vtkMRMLSegmentationNode")
    return list(node.GetSegmentation().GetSegmentIDs()) if is_several else [""]


def _cells(row: Measurement) -> list[str]:
    figures = (value * (1000 if row.unit else 1) for value in (row.mean, row.sd))
    spread = " ± ".join(f"{value:.3f}" for value in figures if not math.isnan(value))
    return [row.region, row.map.upper(), spread or _("no voxels"), f"{row.volume_mm3 / 1000:.2f}"]
