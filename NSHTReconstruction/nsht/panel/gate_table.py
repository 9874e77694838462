"""The boxes and segments that may include or exclude streamlines, each with two ticks."""

from typing import Any

from slicer import vtkMRMLNode

from nsht.panel.dialogs import Dialogs
from nsht.panel.toolkit import _, qt, silenced
from nsht.scene.nodes.mrml import nodes_of
from nsht.scene.nodes.state import SceneState
from nsht.scene.tracts.choices import choices_in, gates_in
from nsht.scene.tracts.places import name_of, segments_in, use_gate

_MOST_ROWS = 3
_TICKS = {1: True, 2: False}


class GateTable:
    def __init__(self, table: Any, state: SceneState, dialogs: Dialogs) -> None:
        self._table, self._state = table, state
        self._rows: list[tuple[vtkMRMLNode, str, str, bool | None]] = []
        set_columns(table, [_("Region"), _("Include"), _("Exclude")])
        table.setVisible(False)
        dialogs.connect(table.itemChanged, self._store)

    def refresh(self) -> None:
        state, table = self._state, self._table
        parts = {gate[:2]: gate.include for gate in gates_in(state)}
        boxes = [(node, "") for node in nodes_of(state.scene, "vtkMRMLMarkupsROINode")]
        rows = [
            (*place, name_of(*place), parts.get(place))
            for place in (*boxes, *segments_in(state))
            if place in parts or place != self._seed()
        ]
        if rows == self._rows:
            return
        self._rows = rows
        with silenced(table):
            table.setRowCount(len(rows))
            for row, (*_place, name, part) in enumerate(rows):
                _item(table, row, 0).setText(name)
                for column, include in _TICKS.items():
                    ticked = qt.Qt.Checked if part is include else qt.Qt.Unchecked
                    _item(table, row, column).setCheckState(ticked)
        fit_rows(table, _MOST_ROWS)

    def _seed(self) -> tuple[vtkMRMLNode | None, str] | None:
        state, display = self._state, self._state.choices.display
        if choices_in(state).seed == "point" or display.region == "slice":
            return None
        by_box = display.region == "box"
        return (state.node("box"), "") if by_box else (state.node("segmentation"), display.segment)

    def _store(self) -> None:
        for row, (node, segment, _name, part) in enumerate(self._rows):
            for column, include in _TICKS.items():
                ticked = self._table.item(row, column).checkState() == qt.Qt.Checked
                if ticked != (part is include):
                    use_gate(self._state, node, segment, include if ticked else None)
                    self.refresh()
                    return


def set_columns(table: Any, titles: list[str]) -> None:
    """Compact rows, and a first column that takes the room which the others leave."""
    table.setColumnCount(len(titles))
    table.setHorizontalHeaderLabels(titles)
    table.horizontalHeader().setSectionResizeMode(qt.QHeaderView.ResizeToContents)
    table.horizontalHeader().setSectionResizeMode(0, qt.QHeaderView.Stretch)
    rows = table.verticalHeader()
    rows.setVisible(False)
    rows.setDefaultSectionSize(rows.property("minimumSectionSize"))


def fit_rows(table: Any, most: int) -> None:
    """As high as its rows, up to ``most`` of them; hidden without any."""
    count, each = table.property("rowCount"), table.verticalHeader().property("defaultSectionSize")
    header = table.horizontalHeader().property("sizeHint").height()
    table.setFixedHeight(header + min(count, most) * each + 2 * table.property("frameWidth"))
    table.setVisible(count > 0)


def _item(table: Any, row: int, column: int) -> Any:
    """Kept from one refresh to the next, since Qt may be in the middle of a click on it."""
    if table.item(row, column) is None:
        table.setItem(row, column, qt.QTableWidgetItem())
    return table.item(row, column)
