"""A display, real MRML and real dialogs for the tests of the scene, the panel and the window."""

import atexit
import gc
import importlib.util
import logging
import os
import platform
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest


def need_slicer_core():
    """Skip the calling test module where Slicer's libraries cannot be had."""
    if importlib.util.find_spec("slicer_core") and importlib.util.find_spec("PySide6"):
        return
    built_for = ("linux", "x86_64"), ("darwin", "arm64"), ("win32", "AMD64")
    if (sys.platform, platform.machine()) not in built_for:
        pytest.skip("slicer-core has no wheel for this platform", allow_module_level=True)
    if os.environ.get("NSHT_NO_SKIPS"):
        pytest.fail("the 'gui' extra is not installed")
    pytest.skip("the 'gui' extra is not installed", allow_module_level=True)


@cache
def start_display():
    """Start an X server of our own if Linux has no display."""
    if sys.platform != "linux" or os.environ.get("DISPLAY"):
        return
    if not shutil.which("Xvfb"):
        pytest.fail("There is no display and no Xvfb. Install Debian's xvfb package.")
    # -terminate ends the server with its last client, so Qt never loses its connection.
    command = "Xvfb -displayfd 1 -screen 0 1600x1000x24 -nolisten tcp -terminate 5"
    server = subprocess.Popen(
        command.split(),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
    atexit.register(server.stdout.close)


@cache
def application():
    start_display()
    from nsht.standalone.application import start_qt

    return start_qt()


@pytest.fixture(autouse=True)
def faults(monkeypatch, caplog, capfd):
    """Fail on what Qt and VTK would only print: exceptions in slots, errors and warnings."""
    import vtk

    raised = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: raised.append(error))
    before, output = vtk.vtkOutputWindow.GetInstance(), vtk.vtkStringOutputWindow()
    vtk.vtkOutputWindow.SetInstance(output)
    yield
    gc.collect()
    vtk.vtkOutputWindow.SetInstance(before)
    if raised:
        raise raised[0]
    assert not output.GetOutput(), output.GetOutput()
    assert "Traceback" not in capfd.readouterr().err
    assert not [r for r in caplog.get_records("call") if r.levelno >= logging.ERROR]


@pytest.fixture
def scene():
    """An MRML scene with the application logic that Slicer gives it."""
    from nsht.standalone.application import Application

    host = Application()
    yield host.scene
    host.scene.Clear(True)


def set_layout(window, name):
    layout = window.scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    layout.SetViewArrangement(getattr(layout, f"SlicerLayout{name}View"))


@cache
def _shared_window():
    application()
    from nsht.standalone.window import Window

    shared = Window()
    shared.resize(1100, 700)
    shared.show()
    atexit.register(shared.close)
    return shared


@pytest.fixture
def window(user):
    """The standalone window with an empty scene. Tests share one, as opening it is slow."""
    shared = _shared_window()
    shared.settle()
    yield shared
    shared.scene.Clear(False)
    set_layout(shared, "FourUp")
    shared.settle()


class User:
    """Answers modal dialogs in the order told, and keeps what they said in ``read``.

    An answer is True or False for a message, a path or several for a file dialog, an item or
    row numbers for a list, or None
    to dismiss it. A dialog without an answer is dismissed and fails the test.
    """

    def __init__(self):
        from PySide6.QtCore import QTimer

        self.answers, self.read, self.unexpected = [], [], []
        self._accepting = None
        self.timer = QTimer(interval=5, timeout=self._look)
        self.timer.start()

    def will_answer(self, *answers):
        self.answers += answers

    def _look(self):
        from PySide6.QtWidgets import (
            QApplication,
            QFileDialog,
            QInputDialog,
            QLineEdit,
            QListWidget,
            QMessageBox,
        )

        dialog = QApplication.activeModalWidget()
        if dialog is None or dialog is self._accepting:
            return
        text = dialog.text() if isinstance(dialog, QMessageBox) else dialog.windowTitle()
        self.read.append(text)
        if not self.answers:
            self.unexpected.append(text)
        answer = self.answers.pop(0) if self.answers else None
        if isinstance(dialog, QMessageBox):
            button = dialog.button(QMessageBox.Yes if answer else QMessageBox.No)
            (button or dialog.button(QMessageBox.Ok)).click()
        elif answer is None:
            dialog.reject()
        elif isinstance(dialog, QInputDialog):
            dialog.setTextValue(next(item for item in dialog.comboBoxItems() if answer in item))
            dialog.accept()
        elif listing := not isinstance(dialog, QFileDialog) and dialog.findChild(QListWidget):
            for row in range(listing.count()):
                listing.item(row).setSelected(row in answer)
            dialog.accept()
        else:
            # Without the focus, Qt cuts a typed path down to a name in the folder that it shows.
            if dialog.fileMode() == QFileDialog.ExistingFiles:
                paths = list(map(Path, answer if isinstance(answer, list) else [answer]))
                dialog.setDirectory(str(paths[0].parent))
                answer = " ".join(f'"{path.name}"' for path in paths)
            dialog.findChild(QLineEdit, "fileNameEdit").setText(str(answer))
            # Accepting may ask about replacing a file, which this timer must be free to answer.
            self._accepting = dialog
            self.timer.singleShot(0, self._accept)

    def _accept(self):
        self._accepting.accept()
        self._accepting = None


@pytest.fixture
def user():
    from PySide6.QtCore import Qt

    application().setAttribute(Qt.AA_DontUseNativeDialogs)
    person = User()
    yield person
    person.timer.stop()
    assert not person.unexpected, person.read
    assert not person.answers
