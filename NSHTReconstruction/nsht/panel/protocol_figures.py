"""The tables of the Protocol section."""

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
    headings = [titles[column[1]] for column in columns]
    fill_table(table, LABELS, headings, [column[2] for column in columns], spare_lines=1)
    table.resizeColumnsToContents()
    for number, column in enumerate(columns):
        table.item(0, number).setForeground(qt.QBrush(qt.QColor(column[3])))


def fill_table(
    table: Any,
    labels: Sequence[str],
    headings: Sequence[str],
    columns: Sequence[Sequence[str]],
    spare_lines: int = 0,
) -> None:
    """Leaves the table as tall as its rows, and ``spare_lines`` more for a scroll bar."""
    table.setRowCount(len(labels))
    table.setColumnCount(len(columns))
    table.setVerticalHeaderLabels([_(label) for label in labels])
    table.setHorizontalHeaderLabels(list(headings))
    for column, cells in enumerate(columns):
        for row, text in enumerate(cells):
            item = qt.QTableWidgetItem(text)
            item.setTextAlignment(qt.Qt.AlignCenter)
            table.setItem(row, column, item)
    header, line = table.horizontalHeader(), table.fontMetrics().height() + 4
    header.setVisible(any(headings))
    header.setFixedHeight(line)
    table.verticalHeader().setMinimumSectionSize(line)
    table.verticalHeader().setDefaultSectionSize(line)
    frame = 2 * table.property("frameWidth")
    table.setFixedHeight(line * (len(labels) + any(headings) + spare_lines) + frame)
