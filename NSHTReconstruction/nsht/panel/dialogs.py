"""Questions for the user, and the one place where an exception becomes a message."""

import importlib
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import slicer

from nsht.errors import CancelledError, MissingPackageError, NSHTError
from nsht.panel.toolkit import IN_SLICER, _, qt
from nsht.panel.wording import in_panel_terms

TITLE = "NSHT Reconstruction"


def describe(error: BaseException) -> str:
    """One line for the user. A fault of our own also goes to the log, with its traceback."""
    if isinstance(error, NSHTError):
        return in_panel_terms(error.message)
    if isinstance(error, MemoryError):
        return _("Out of memory. Close other data, or ask for less.")
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}."
    logging.getLogger("nsht").error("Unexpected failure", exc_info=error)
    return _("Something unexpected went wrong: {error}. The log has the details.").format(
        error=repr(error)
    )


class Dialogs:
    """Modal dialogs over ``parent``. Each question gives None or False if it is dismissed."""

    def __init__(self, parent: Any) -> None:
        self._parent = parent
        self._last_folder = ""
        self._installed: set[str] = set()

    def connect(self, signal: Any, action: Callable[[], object]) -> None:
        """Call ``action()`` on a signal, without the signal's arguments, as ``attempt`` does."""
        signal.connect(lambda: self.attempt(action))

    def attempt(
        self, action: Callable[[], object], again: Callable[[], object] | None = None
    ) -> None:
        """Run an action and show its failure.

        In Slicer, offer a missing package, and then call ``again`` or else the action.
        """
        try:
            action()
        except CancelledError:
            pass
        except MissingPackageError as error:
            package = error.package
            if IN_SLICER and package:
                self.attempt(lambda: self._install_for(again or action, package))
            else:
                self.error(str(error))
        except Exception as error:
            self.error(describe(error))

    def error(self, text: str) -> None:
        self._message(qt.QMessageBox.Warning, text, qt.QMessageBox.Ok)

    def inform(self, text: str) -> None:
        self._message(qt.QMessageBox.Information, text, qt.QMessageBox.Ok)

    def confirm(self, text: str) -> bool:
        return self._message(qt.QMessageBox.Question, text, qt.QMessageBox.Yes | qt.QMessageBox.No)

    def choose(self, text: str, choices: Sequence[str]) -> str | None:
        dialog = qt.QInputDialog(self._parent)
        dialog.setOption(qt.QInputDialog.UseListViewForComboBoxItems, True)
        dialog.setLabelText(text)
        dialog.setComboBoxItems(list(choices))
        dialog.setTextValue(choices[0])
        return dialog.textValue() if self._run(dialog, TITLE) else None

    def choose_several(self, text: str, choices: Sequence[str]) -> list[str]:
        """At least one, unless it is dismissed."""
        dialog = qt.QDialog(self._parent)
        listing, buttons = qt.QListWidget(dialog), qt.QDialogButtonBox(dialog)
        listing.addItems(list(choices))
        listing.setSelectionMode(qt.QAbstractItemView.ExtendedSelection)
        listing.setCurrentRow(0)
        buttons.setStandardButtons(qt.QDialogButtonBox.Ok | qt.QDialogButtonBox.Cancel)
        buttons.accepted.connect(lambda: dialog.accept())
        buttons.rejected.connect(lambda: dialog.reject())
        column = qt.QVBoxLayout(dialog)
        for widget in (qt.QLabel(text, dialog), listing, buttons):
            column.addWidget(widget)
        accepted = self._run(dialog, TITLE)
        return [each for n, each in enumerate(choices) if accepted and listing.item(n).isSelected()]

    def open_files(self, title: str, filters: Sequence[str] = ()) -> list[Path]:
        """In the order of their names, with numbers counted as numbers."""
        dialog = self._file_dialog(filters)
        dialog.setFileMode(qt.QFileDialog.ExistingFiles)
        names = dialog.selectedFiles() if self._path(dialog, title) else []
        names = sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name))
        return list(map(Path, names))

    def open_file(self, title: str, filters: Sequence[str] = ()) -> Path | None:
        dialog = self._file_dialog(filters)
        dialog.setFileMode(qt.QFileDialog.ExistingFile)
        return self._path(dialog, title)

    def save_file(self, title: str, name: str, filters: Sequence[str] = ()) -> Path | None:
        """A path to write. If it exists, the user has agreed to replace that one file."""
        dialog = self._file_dialog(filters)
        dialog.setAcceptMode(qt.QFileDialog.AcceptSave)
        dialog.selectFile(name)
        return self._path(dialog, title)

    def folder(self, title: str) -> Path | None:
        dialog = self._file_dialog(())
        dialog.setFileMode(qt.QFileDialog.Directory)
        dialog.setOption(qt.QFileDialog.ShowDirsOnly, True)
        return self._path(dialog, title)

    @contextmanager
    def busy(self) -> Iterator[None]:
        """The waiting cursor."""
        qt.QApplication.setOverrideCursor(qt.QCursor(qt.Qt.WaitCursor))
        try:
            yield
        finally:
            qt.QApplication.restoreOverrideCursor()

    def _install_for(self, action: Callable[[], object], package: str) -> None:
        if package in self._installed:
            advice = _("'{package}' is installed but does not load yet. Restart Slicer.")
            raise NSHTError(advice.format(package=package))
        question = _("This needs the Python package '{package}'. Download and install it now?")
        if not self.confirm(question.format(package=package)):
            return
        try:
            with self.busy():
                slicer.util.pip_install(package)
        except Exception as error:
            advice = _(
                "'{package}' could not be installed. Check the internet connection. A NRRD scan "
                "loaded with Slicer's Add Data needs no package."
            )
            raise NSHTError(advice.format(package=package)) from error
        importlib.invalidate_caches()
        self._installed.add(package)
        self.attempt(action)

    def _message(self, icon: Any, text: str, buttons: Any) -> bool:
        box = qt.QMessageBox(self._parent)
        box.setIcon(icon)
        box.setTextFormat(qt.Qt.PlainText)
        box.setText(text)
        box.setStandardButtons(buttons)
        box.setDefaultButton(qt.QMessageBox.No)
        self._run(box, TITLE)
        return bool(box.standardButton(box.clickedButton()) == qt.QMessageBox.Yes)

    def _file_dialog(self, filters: Sequence[str]) -> Any:
        dialog = qt.QFileDialog(self._parent)
        if filters:
            dialog.setNameFilters([*filters, _("All files (*)")])
        if self._last_folder:
            dialog.setDirectory(self._last_folder)
        return dialog

    def _path(self, dialog: Any, title: str) -> Path | None:
        if not self._run(dialog, title):
            return None
        path = Path(dialog.selectedFiles()[0])
        self._last_folder = str(path.parent)
        return path

    def _run(self, dialog: Any, title: str) -> bool:
        dialog.setWindowTitle(title)
        accepted = bool(dialog.exec())
        dialog.deleteLater()
        return accepted
