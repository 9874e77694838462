"""One Qt for the panel: PythonQt inside Slicer, PySide6 outside.

Code that runs on both reads a Qt property with ``widget.property("value")`` and writes it with
``widget.setValue(x)``, given exact Python types: PythonQt has no ``value()``, and PySide6 ignores
``widget.value = x``.
"""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

__all__ = ["IN_SLICER", "STAND_INS", "_", "chosen", "fill", "load_form", "qt", "select", "silenced"]

IN_SLICER = "PythonQt" in sys.modules
FORMS = Path(__file__).parent / "forms"
# The standalone host lists its versions of Slicer's widgets here.
STAND_INS: list[type] = []

qt: Any
if IN_SLICER:
    import qt  # type: ignore[no-redef]
    from slicer.i18n import tr as _
else:
    from PySide6 import QtCore, QtGui, QtUiTools, QtWidgets

    qt = SimpleNamespace(
        **{
            name: getattr(module, name)
            for module in (QtCore, QtGui, QtUiTools, QtWidgets)
            for name in dir(module)
            if name.startswith("Q")
        }
    )

    def _(text: str) -> str:
        """Marks a string for Slicer's translators."""
        return text


def load_form(name: str) -> SimpleNamespace:
    """The widgets of ``forms/<name>.ui`` by object name, with the outermost as ``root``."""
    loader = qt.QUiLoader()
    for stand_in in STAND_INS:
        loader.registerCustomWidget(stand_in)
    file = qt.QFile(str(FORMS / f"{name}.ui"))
    file.open(qt.QFile.ReadOnly)
    root = loader.load(file)
    file.close()
    named = {child.property("objectName"): child for child in root.findChildren(qt.QWidget)}
    return SimpleNamespace(**{**named, "root": root})


@contextmanager
def silenced(*widgets: Any) -> Iterator[None]:
    """Change widgets without their signals reporting it as the user's doing."""
    before = [widget.blockSignals(True) for widget in widgets]
    try:
        yield
    finally:
        for widget, blocked in zip(widgets, before, strict=True):
            widget.blockSignals(blocked)


def fill(combo: Any, items: Iterable[tuple[str, str]]) -> None:
    """Give a combo box (key, label) items, silently."""
    with silenced(combo):
        combo.clear()
        for key, label in items:
            combo.addItem(label, key)


def chosen(combo: Any) -> str:
    """The key of the current item, or "" if there is none."""
    return combo.itemData(combo.property("currentIndex")) or ""


def select(combo: Any, key: str) -> None:
    """Show the item with this key, silently."""
    with silenced(combo):
        combo.setCurrentIndex(combo.findData(key))
