"""Stand-ins for the Slicer widgets that the forms use, under the names the forms give them."""

from typing import Any

from PySide6.QtCore import Property, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QSlider,
    QToolButton,
    QWidget,
)
from slicer import vtkMRMLNode, vtkMRMLScene

from nsht.panel.toolkit import silenced
from nsht.scene.nodes.mrml import Observers, nodes_of


class ctkCollapsibleButton(QWidget):
    contentsCollapsed = Signal(bool)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._header = QToolButton(self, arrowType=Qt.ArrowType.DownArrow)
        self._header.setCheckable(True)
        self._header.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._header.setStyleSheet("border: none; font-weight: bold; background: palette(midlight)")
        self._header.setFixedHeight(self.fontMetrics().height() + 10)
        self._header.toggled.connect(self._fold)
        self.setContentsMargins(0, self._header.height(), 0, 0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._header.setFixedWidth(self.width())

    def _fold(self, folded: bool) -> None:
        self._header.setArrowType(Qt.ArrowType.RightArrow if folded else Qt.ArrowType.DownArrow)
        self.setMaximumHeight(self._header.height() if folded else 2**24 - 1)
        self.contentsCollapsed.emit(folded)

    text = Property(str, lambda self: self._header.text(), lambda self, x: self._header.setText(x))
    collapsed = Property(
        bool, lambda self: self._header.isChecked(), lambda self, on: self._header.setChecked(on)
    )


class ctkSliderWidget(QWidget):
    valueChanged = Signal(float)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._slider, self._box = QSlider(Qt.Orientation.Horizontal), QDoubleSpinBox()
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self._slider)
        row.addWidget(self._box)
        self._slider.valueChanged.connect(lambda n: self.setValue(n * self._box.singleStep()))
        self._box.valueChanged.connect(self._follow_box)
        self._box.valueChanged.connect(self.valueChanged)

    def setValue(self, value: float) -> None:
        self._box.setValue(value)

    def _follow_box(self) -> None:
        box, step = self._box, self._box.singleStep()
        with silenced(self._slider):
            self._slider.setRange(round(box.minimum() / step), round(box.maximum() / step))
            self._slider.setValue(round(box.value() / step))

    @staticmethod
    def _of_box(kind: type, name: str) -> Property:
        def write(self: Any, value: Any) -> None:
            self._box.setProperty(name, value)
            self._follow_box()

        return Property(kind, lambda self: self._box.property(name), write)

    value = _of_box(float, "value")
    minimum = _of_box(float, "minimum")
    maximum = _of_box(float, "maximum")
    singleStep = _of_box(float, "singleStep")
    decimals = _of_box(int, "decimals")
    prefix = _of_box(str, "prefix")
    suffix = _of_box(str, "suffix")


class qMRMLNodeComboBox(QComboBox):
    """Lists the nodes of its ``nodeTypes`` property, after an entry for none."""

    nodeActivated = Signal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._scene: vtkMRMLScene | None = None
        self._observers = Observers()
        self._attributes: dict[str, str] = {}
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.activated.connect(lambda: self.nodeActivated.emit())

    def setMRMLScene(self, scene: vtkMRMLScene | None) -> None:
        self._observers.clear()
        self._scene = scene
        if scene:
            for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
                self._observers.add(scene, event, self._list_nodes)
            self._list_nodes()

    def addAttribute(self, kind: str, name: str) -> None:
        self._attributes[kind] = name

    def currentNode(self) -> vtkMRMLNode | None:
        identity = self.currentData()
        return self._scene.GetNodeByID(identity) if self._scene and identity else None

    def setCurrentNode(self, node: vtkMRMLNode | None) -> None:
        self._list_nodes()
        self.setCurrentIndex(max(self.findData(node.GetID()), 0) if node else 0)

    def _list_nodes(self) -> None:
        current = self.currentData()
        with silenced(self):
            self.clear()
            self.addItem(self.property("noneDisplay") or "None", "")
            for kind in self.property("nodeTypes"):
                for node in nodes_of(self._scene, kind):
                    needed = self._attributes.get(kind)
                    if not node.GetHideFromEditors() and (not needed or node.GetAttribute(needed)):
                        self.addItem(node.GetName(), node.GetID())
            self.setCurrentIndex(max(self.findData(current), 0))


WIDGETS = (ctkCollapsibleButton, ctkSliderWidget, qMRMLNodeComboBox)
