"""Mends Add Data's list for a folder such as run-1.bval, run-2.bval.

Slicer takes files whose names differ only in a number for the slices of one volume, and offers
that row to no other reader. A scripted reader has no say in this.
"""

from pathlib import Path

import slicer

from nsht.formats.recognise import subject_of
from nsht.panel.toolkit import qt

_FILE_COLUMN, _READER_COLUMN = 0, 1


def untick_stray_rows() -> None:
    """Untick each table or sidecar that is to be read as a volume. Its scan has other rows."""
    dialog = slicer.app.activeModalWidget()
    table = dialog and dialog.findChild(qt.QTableWidget, "FileWidget")
    for row in range(table.rowCount if table else 0):
        file, readers = table.item(row, _FILE_COLUMN), table.cellWidget(row, _READER_COLUMN)
        if file and readers and readers.count == 1 and readers.itemData(0) == "VolumeFile":
            subject = subject_of(path := Path(file.text()))
            if subject and subject.path != path:
                file.setCheckState(qt.Qt.Unchecked)
