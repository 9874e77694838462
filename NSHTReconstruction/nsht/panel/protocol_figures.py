"""The table of a protocol's figures in the panel."""

from collections.abc import Sequence
from typing import Any

from nsht.panel.toolkit import _, qt
from nsht.protocols.points import shell_points
from nsht.protocols.protocol import Protocol
from nsht.protocols.report import LABELS, figure_columns


def show_figures(table: Any, protocols: Sequence[Protocol], titles: Sequence[str]) -> None:
    """One column for each shell, in its preview colour; compared shells are neighbours."""
    columns = sorted(
        (number, place, cells, shell.colour)
        for place, protocol in enumerate(protocols)
        for number, (cells, shell) in enumerate(
            zip(figure_columns(protocol), shell_points(protocol), strict=True)
        )
    )
    table.setRowCount(len(LABELS))
    table.setColumnCount(len(columns))
    table.setVerticalHeaderLabels([_(label) for label in LABELS])
    table.setHorizontalHeaderLabels([titles[column[1]] for column in columns])
    for column, (_number, _place, cells, colour) in enumerate(columns):
        for row, text in enumerate(cells):
            item = qt.QTableWidgetItem(text)
            item.setTextAlignment(qt.Qt.AlignCenter)
            if row == 0:
                item.setForeground(qt.QBrush(qt.QColor(colour)))
            table.setItem(row, column, item)
    _fit(table, titled=len(protocols) > 1)


def _fit(table: Any, titled: bool) -> None:
    """As tall as its rows, with room for a scroll bar: the panel itself scrolls up and down."""
    header, line = table.horizontalHeader(), table.fontMetrics().height() + 4
    header.setVisible(titled)
    header.setFixedHeight(line)
    table.verticalHeader().setMinimumSectionSize(line)
    table.verticalHeader().setDefaultSectionSize(line)
    table.resizeColumnsToContents()
    table.setFixedHeight(line * (len(LABELS) + titled + 1))
