"""A row for each shell: whether it is used, and its L."""

from collections.abc import Callable
from typing import Any

from nsht.panel.dialogs import Dialogs
from nsht.panel.section import show_value
from nsht.panel.toolkit import _, chosen, fill, qt, select
from nsht.reconstruction.settings import Settings

_MOST_ROWS_IN_SIGHT = 6


class ShellTable:
    """Calls ``on_use`` when a shell is ticked or unticked, and ``on_lmax`` when an L is chosen."""

    def __init__(
        self, table: Any, dialogs: Dialogs, on_use: Callable[[], None], on_lmax: Callable[[], None]
    ) -> None:
        self._table, self._dialogs = table, dialogs
        self._on_use, self._on_lmax = on_use, on_lmax
        self._shells: list[dict[str, Any]] = []
        self._rows: list[tuple[Any, Any]] = []
        table.horizontalHeader().setSectionResizeMode(qt.QHeaderView.Stretch)

    def show(self, shells: list[dict[str, Any]], settings: Settings) -> None:
        """``shells`` are those of a scan's summary."""
        if shells != self._shells:
            self._build(shells)
        self._table.setVisible(bool(shells))
        asked = settings.shells and [self._nearest(b) for b in settings.shells if b and shells]
        used = [shell for shell in shells if not asked or shell in asked]
        for shell, (use, lmax) in zip(shells, self._rows, strict=True):
            limit = shell["lmax"]
            if isinstance(settings.lmax, int):
                limit = min(settings.lmax, shell["supported_lmax"])
            elif settings.lmax and shell in used and len(settings.lmax) == len(used):
                limit = settings.lmax[used.index(shell)]
            show_value(use, "checked", shell in used)
            # A reconstruction needs one shell.
            use.setEnabled(used != [shell])
            lmax.setEnabled(shell in used)
            select(lmax, str(limit))

    def shells(self) -> tuple[float, ...] | None:
        """The b-values of the ticked shells, or None for all."""
        rows = zip(self._shells, self._rows, strict=True)
        ticked = tuple(shell["b"] for shell, (use, lmax) in rows if use.isChecked())
        return None if len(ticked) == len(self._shells) else ticked

    def limits(self) -> tuple[int, ...] | None:
        return tuple(int(chosen(lmax) or 0) for use, lmax in self._rows if use.isChecked()) or None

    def _nearest(self, b: float) -> dict[str, Any]:
        return min(self._shells, key=lambda shell: abs(shell["b"] - b))

    def _build(self, shells: list[dict[str, Any]]) -> None:
        table, self._shells, self._rows = self._table, shells, []
        table.setRowCount(0)
        table.setRowCount(len(shells))
        for row, shell in enumerate(shells):
            use, lmax = qt.QCheckBox(f"b={shell['b']:.0f}"), qt.QComboBox()
            use.setToolTip(_("Use this shell"))
            lmax.setToolTip(_("The band-limit, up to what this shell's directions support"))
            fill(lmax, [(str(n), str(n)) for n in range(0, shell["supported_lmax"] + 1, 2)])
            self._dialogs.connect(use.toggled, self._on_use)
            self._dialogs.connect(lmax.currentIndexChanged, self._on_lmax)
            table.setCellWidget(row, 0, use)
            table.setItem(row, 1, qt.QTableWidgetItem(str(shell["count"])))
            table.setCellWidget(row, 2, lmax)
            self._rows.append((use, lmax))
        rows = table.rowHeight(0) * min(len(shells), _MOST_ROWS_IN_SIGHT)
        table.setFixedHeight(rows + table.horizontalHeader().property("sizeHint").height() + 4)
