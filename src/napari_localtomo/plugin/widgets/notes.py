"""Messages, and the room that is kept for them."""

import re
from collections.abc import Callable

from magicgui.widgets import Label
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QPushButton, QSizePolicy, QWidget

from napari_localtomo.plugin.widgets.parts import ALARM, fitting, wrapped

FLAG = re.compile(r" \((--[a-z-]+)\)")
"""A message names an option's flag after its label, for the command line."""


class Note(Label):
    """Wrapped plain text that takes no room while it is empty."""

    def __init__(self) -> None:
        super().__init__(visible=False)
        self.is_alarm = False
        self.said: Callable[[], None] = lambda: None
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.native.setWordWrap(True)
        # A long path must not widen the panel.
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        policy.setHeightForWidth(True)
        self.native.setSizePolicy(policy)

    def say(self, text: str, *, alarm: bool = False) -> None:
        text = FLAG.sub("", text).replace("Pass --center auto,", "Press Find,")
        if (text, alarm) != (self.native.text(), self.is_alarm):
            self.value, self.visible, self.is_alarm = text, bool(text), alarm
            self.native.setStyleSheet(f"QLabel {{background: {ALARM}; padding: 0 2px; border-radius: 3px}}" * alarm)
            self.said()


class Notes(QWidget):
    """A step's notes, alarms first, in a room that grows only when the user asks. So no message moves a button."""

    def __init__(self, *notes: Note, lines: int) -> None:
        super().__init__()
        self._notes, self._lines, self._is_open = notes, fitting(lines, lines + 1 + lines // 2), False
        for note in notes:
            note.native.setParent(self)
            note.said = self._arrange
        self.rest = QPushButton(self)
        self.rest.setStyleSheet("QPushButton {padding: 0 4px; font-size: 8pt}")
        self.rest.clicked.connect(self._toggle)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.widget = wrapped(self)
        self._arrange()

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.Show, QEvent.Type.LayoutRequest):
            self._arrange()
        return bool(super().event(event))

    def _toggle(self) -> None:
        self._is_open = not self._is_open
        self._arrange()

    def _arrange(self) -> None:
        line = self._notes[0].native.fontMetrics().lineSpacing()
        room, top = self._lines * line + 2, 0
        for note in sorted((note for note in self._notes if note.value), key=lambda note: not note.is_alarm):
            height = note.native.heightForWidth(self.width())
            note.native.setGeometry(0, top, self.width(), height)
            top += height
        is_cut = top > room + line // 3
        self._is_open &= is_cut
        self.setFixedHeight(height := top + line if self._is_open else room)
        self.rest.setText("show less" if self._is_open else "… read all")
        width = self.rest.sizeHint().width()
        self.rest.setGeometry(self.width() - width, height - line - 1, width, line + 1)
        self.rest.setVisible(is_cut)
