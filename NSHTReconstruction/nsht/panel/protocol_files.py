"""The Protocol section's dialogs for opening a table and for exporting the design."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from nsht.formats.load_protocol import load_protocol
from nsht.formats.protocols.catalogue import FORMATS
from nsht.formats.protocols.protocol_text import BlockChoiceError, ConsoleValueError
from nsht.formats.save_protocol import named_or_ours, protocol_files
from nsht.formats.writing.writer import check_writable, write_files
from nsht.panel.dialogs import Dialogs
from nsht.panel.toolkit import _, qt
from nsht.protocols.protocol import Protocol


def ask_for_table(dialogs: Dialogs, b_max_box: Any) -> Protocol | None:
    """A table from a file. The spin box gives the range and the first guess of a console's b."""
    path = dialogs.open_file(_("Open a gradient table"))
    b_max, count = None, None
    while path:
        try:
            return load_protocol(path, b_max=b_max, count=count)
        except BlockChoiceError as error:
            question = _("The file holds several tables. How many directions has yours?")
            if not (answer := dialogs.choose(question, [str(size) for size in error.counts])):
                break
            count = int(answer)
        except ConsoleValueError:
            if not (b_max := _ask_console_b(b_max_box)):
                break
    return None


def _ask_console_b(box: Any) -> int | None:
    dialog = qt.QInputDialog(box.window())
    dialog.setWindowTitle(_("Console b-value"))
    dialog.setLabelText(_("The file holds only relative b-values. The console's b, in s/mm²:"))
    dialog.setIntRange(box.property("minimum"), box.property("maximum"))
    dialog.setIntValue(box.property("value"))
    answer = dialog.intValue() if dialog.exec() else None
    dialog.deleteLater()
    return answer


def export(dialogs: Dialogs, protocol: Protocol, key: str, inputs: Collection[Path]) -> None:
    """Ask where, and write the files of the format ``key``; never over any of ``inputs``."""
    name = FORMATS[key].file_name
    # What a vendor's rules forbid is said before the user has picked a place.
    protocol_files(protocol, name, key)
    if (path := dialogs.save_file(_("Export the protocol"), name)) is None:
        return
    files = protocol_files(protocol, path if path.suffix else f"{path}{Path(name).suffix}", key)
    ours = named_or_ours(path)
    check_writable(files, force=True, inputs=inputs, may_replace=ours)
    taken = [file.name for file in files if file != path and file.exists()]
    if taken and not dialogs.confirm(_("Replace {names}?").format(names=", ".join(taken))):
        return
    write_files(files, force=True, inputs=inputs, may_replace=ours)
    _report(dialogs, list(files))


def _report(dialogs: Dialogs, files: list[Path]) -> None:
    names = ", ".join(file.name for file in files)
    text = _("Wrote {names} in {folder}.").format(names=names, folder=files[0].parent)
    if files[-1].suffix != ".html":
        dialogs.inform(text)
        return
    advice = _(
        "The file has not been run on a scanner: scan a phantom first. "
        "Open the operator's sheet now?"
    )
    if dialogs.confirm(f"{text}\n\n{advice}"):
        qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(files[-1])))
