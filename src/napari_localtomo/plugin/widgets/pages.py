"""The panel's tabs, each a scrolling column of steps."""

from collections.abc import Mapping, Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QStackedWidget,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from napari_localtomo.plugin.widgets.parts import Step, WheelGuard, literal


class Pages(QWidget):
    def __init__(self, pages: Mapping[str, Sequence[Step]]) -> None:
        super().__init__()
        self.tabs, self._stack = QTabBar(expanding=False, usesScrollButtons=False, drawBase=False), QStackedWidget()
        for title, steps in pages.items():
            self.tabs.addTab(title)
            self._stack.addWidget(_scrolling(steps))
        self.tabs.currentChanged.connect(self._stack.setCurrentIndex)
        self.name, self._name = QLabel(), ""
        self.name.setTextFormat(Qt.TextFormat.PlainText)
        self.name.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.name.setStyleSheet("QLabel {font-weight: bold}")
        top = QHBoxLayout()
        top.setContentsMargins(0, 0, 4, 0)
        top.addWidget(self.tabs)
        top.addWidget(self.name, stretch=1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(top)
        layout.addWidget(self._stack)

    @property
    def current(self) -> str:
        return str(self.tabs.tabText(self.tabs.currentIndex()))

    def turn_to(self, title: str) -> None:
        self.tabs.setCurrentIndex([self.tabs.tabText(index) for index in range(self.tabs.count())].index(title))

    def reach(self, widget: QWidget) -> None:
        """Bring a widget into sight, and give it the keyboard."""
        for index in range(self._stack.count()):
            if (page := self._stack.widget(index)).isAncestorOf(widget):
                self.tabs.setCurrentIndex(index)
                page.ensureWidgetVisible(widget, 0, 0)
                widget.setFocus()

    def show_name(self, name: str) -> None:
        self._name = name
        self.name.setToolTip(literal(name))
        self.name.setText(self.name.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, self.name.width()))

    def resizeEvent(self, event: object) -> None:
        self.show_name(self._name)


def _scrolling(steps: Sequence[Step]) -> QScrollArea:
    content = QWidget()
    stack = QVBoxLayout(content)
    stack.setContentsMargins(4, 0, 4, 0)
    stack.setSpacing(2)
    for step in steps:
        stack.addWidget(step.native)
    stack.addStretch(1)
    scroller = QScrollArea(widgetResizable=True)
    scroller.wheel_guard = WheelGuard(content)
    scroller.setFrameShape(QFrame.Shape.NoFrame)
    scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    # One that came with a message would move every button sideways.
    scroller.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
    scroller.setWidget(content)
    return scroller
