"""The small pieces that the steps are laid out with."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape

from magicgui.widgets import ComboBox, Container, Label, ProgressBar, PushButton, Widget
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QLabel, QMenu, QSizePolicy, QSlider, QWidget

ALARM = "rgba(230, 80, 50, 80)"  # a tint under the theme's own text colour reads well in both dark and light themes

_TALL = 1000  # pixels of a screen that has room to spare
Actions = Mapping[str, Callable[[], object]]


def column(*widgets: Widget, labels: bool = False) -> Container:
    return _tight(Container(widgets=widgets, labels=labels))


def row(*widgets: Widget, labels: bool = True) -> Container:
    return _tight(Container(widgets=widgets, layout="horizontal", labels=labels))


def wrapped(native: QWidget) -> Container:
    """A Qt widget, to go among magicgui's."""
    container = column()
    container.native.layout().addWidget(native)
    return container


def fitting(on_small_screen: int, on_tall_screen: int) -> int:
    is_tall = QApplication.primaryScreen().availableGeometry().height() >= _TALL
    return on_tall_screen if is_tall else on_small_screen


def _tight(container: Container) -> Container:
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    return container


def narrow(combo: ComboBox) -> ComboBox:
    """A combo box that long entries cannot widen."""
    combo.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.native.setMinimumContentsLength(5)
    combo.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return combo


def literal(text: str) -> str:
    """For a tooltip, which has no plain mode: Qt renders it as HTML if it looks like that."""
    return f'<p style="white-space: pre-wrap">{escape(text)}</p>' if "<" in text or "&" in text else text


class Button(PushButton):
    """A button that says why, when it cannot act."""

    def __init__(self, text: str, tooltip: str, action: Callable[[], object]) -> None:
        super().__init__(text=text)
        self.describe(tooltip)
        self.min_width = 64
        self.changed.connect(lambda: action())

    def describe(self, purpose: str) -> None:
        self._purpose, self.tooltip = purpose, literal(purpose)

    def block(self, reason: str | None) -> None:
        self.enabled, self.tooltip = reason is None, literal(reason or self._purpose)


class MenuButton(Button):
    def __init__(self, text: str, tooltip: str, actions: Actions | Callable[[], Actions]) -> None:
        """Actions that a function gives are asked for whenever the menu opens."""
        super().__init__(text, tooltip, lambda: None)
        self.native.setMenu(menu := QMenu(self.native))
        if callable(actions):
            menu.aboutToShow.connect(lambda: self._fill(actions()))
        else:
            self._fill(actions)

    def _fill(self, actions: Actions) -> None:
        menu = self.native.menu()
        menu.clear()
        for name, action in actions.items():
            menu.addAction(name.replace("&", "&&")).triggered.connect(lambda checked=False, action=action: action())


class Gauge(ProgressBar):
    def __init__(self) -> None:
        super().__init__(max=1000)

    def report(self, fraction: float, stage: str) -> None:
        # Not through `value`: magicgui would then handle pending events in the middle of ours.
        self.native.setValue(round(self.native.maximum() * min(max(fraction, 0), 1)))
        self.native.setFormat(stage)


class Step:
    """A titled part of the panel, with its rare options folded away."""

    def __init__(
        self, title: str, widgets: Iterable[Widget], rare: Sequence[Widget] = (), beside: Sequence[Widget] = ()
    ) -> None:
        """What is `beside` the title costs no height."""
        heading = Label(value=f"<b>{title}</b>")
        self.fold = column(*rare, labels=True)
        self.fold.visible = False
        labels = self.fold.native.findChildren(QLabel)
        for label in labels:
            label.setMinimumWidth(max(label.fontMetrics().horizontalAdvance(other.text()) for other in labels) + 24)
        self.more = PushButton(text="more ▸", tooltip="Show or hide the rarely needed options.")
        self.more.native.setFlat(True)
        self.more.native.setStyleSheet("QPushButton {background: transparent; padding: 0 4px}")
        self.more.max_width = 64
        self.more.changed.connect(lambda: self.unfold(self.fold.native.isHidden()))
        for widget in beside:
            if isinstance(widget, PushButton):
                widget.native.setStyleSheet("QPushButton {padding: 0 12px}")
        heading.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._column = column(row(heading, *beside, *[self.more] * bool(rare), labels=False), *widgets, self.fold)
        self.native = self._column.native

    def refresh(self) -> None:
        """Show the workspace as it stands."""

    def unfold(self, shown: bool = True) -> None:
        self.fold.visible, self.more.text = shown, "less ▾" if shown else "more ▸"


class WheelGuard(QObject):
    """Leaves the mouse wheel to the scrolling panel, which moves field after field under the pointer."""

    def __init__(self, fields: QWidget) -> None:
        super().__init__(fields)
        for kind in (QComboBox, QAbstractSpinBox, QSlider):
            for widget in fields.findChildren(kind):
                widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()  # so Qt passes it on to the parents
        return True
