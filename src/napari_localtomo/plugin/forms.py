"""Widgets made from option definitions, and the small pieces that the steps are laid out with."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FileEdit, Label, LineEdit, ProgressBar, PushButton, Widget
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QLabel, QMenu, QSizePolicy

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.options import Option, Options


def parse_number(text: str, label: str) -> float:
    """A typed number. Spin boxes are not used, because they round and clip without a word."""
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        hint = " Use a point for decimals." if "," in text else ""
        raise InputError(f"{label} must be a number, not {text!r}.{hint}") from None


class Field:
    """The widget of one option. An empty text box stands for the default."""

    def __init__(self, option: Option, default: Any, edited: Callable[[], None]) -> None:
        self.option, self._default, self._edited = option, default, edited
        self._committed = ""
        self._box = None
        if option.kind is bool:
            self.widget = CheckBox(text=option.label, value=default)
            self.widget.changed.connect(lambda: edited())
        elif option.choices:
            unset = [(option.unset, None)] if default is None else []
            self.widget = narrow(ComboBox(choices=[*unset, *((name, name) for name in option.choices)], value=default))
            self.widget.changed.connect(lambda: edited())
        else:
            self.widget = FileEdit(nullable=True) if option.file else LineEdit()
            self._box = self.widget.line_edit if option.file else self.widget
            self._box.min_width = 40
            self._box.native.editingFinished.connect(self._commit)
            if option.file:
                self.widget.margins = (0, 0, 0, 0)
                self.widget.choose_btn.text = "…"
                self.widget.choose_btn.native.clicked.connect(self._commit)
            self.show_chosen(None)
        if option.kind is not bool:
            self.widget.label = f"{option.label} ({option.unit})" if option.unit else option.label
        self.widget.tooltip = option.help + (f" Type {' '.join(option.parts).upper()}." if option.parts else "")

    @property
    def value(self) -> Any:
        if self._box is None:
            return self.widget.value
        text = self._box.value.strip()
        if not text or text.lower() == self.option.unset:
            return self._default
        if self.option.kind is str:
            return text
        if self.option.parts:
            return tuple(parse_number(part.rstrip(","), self.option.label) for part in text.split())
        return parse_number(text, self.option.label)

    @value.setter
    def value(self, value: Any) -> None:
        """Set without counting as an edit."""
        if self._box is None:
            with self.widget.changed.blocked():
                self.widget.value = value
            return
        parts = () if value is None else value if self.option.parts else (value,)
        self._box.value = self._committed = " ".join(_as_typed(part) for part in parts)

    def show_chosen(self, chosen: str | None) -> None:
        """Show, in an empty box or as the first choice, what the default turned out to be."""
        if self._box is not None:
            default = self.option.unset if self._default is None else _as_typed(self._default)
            both = chosen if default == "from file" else f"{default} ({chosen})"
            self._box.native.setPlaceholderText(both if chosen else default)
        elif self.option.choices and self._default is None:
            self.widget.native.setItemText(0, f"{self.option.unset} ({chosen})" if chosen else self.option.unset)

    def _commit(self) -> None:
        # Qt reports the end of editing whenever the focus leaves, changed or not.
        if self._box is not None and self._box.value != self._committed:
            self._committed = self._box.value
            self._edited()


def _as_typed(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


class Form:
    """The fields of one group of options."""

    edited = Signal()

    def __init__(self, section: type[Options]) -> None:
        self._section = section
        self.fields = {name: Field(*about, self.edited.emit) for name, about in section.described().items()}

    def get(self) -> Any:
        return self._section(**{name: field.value for name, field in self.fields.items()})

    def set(self, options: Options) -> None:
        for name, field in self.fields.items():
            field.value = getattr(options, name)

    def widgets(self, *names: str) -> list[Widget]:
        return [self.fields[name].widget for name in names]

    def rare_widgets(self) -> list[Widget]:
        return [field.widget for field in self.fields.values() if field.option.rare]


def column(*widgets: Widget, labels: bool = False) -> Container:
    return _tight(Container(widgets=widgets, labels=labels))


def row(*widgets: Widget, labels: bool = True) -> Container:
    return _tight(Container(widgets=widgets, layout="horizontal", labels=labels))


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


class Button(PushButton):
    """A button that says why, when it cannot act."""

    def __init__(self, text: str, tooltip: str, action: Callable[[], object]) -> None:
        super().__init__(text=text, tooltip=tooltip)
        self._purpose = tooltip
        self.min_width = 64
        self.changed.connect(lambda: action())

    def block(self, reason: str | None) -> None:
        self.enabled, self.tooltip = reason is None, reason or self._purpose


class MenuButton(Button):
    def __init__(self, text: str, tooltip: str, actions: Mapping[str, Callable[[], object]]) -> None:
        super().__init__(text, tooltip, lambda: None)
        menu = QMenu(self.native)
        for name, action in actions.items():
            menu.addAction(name).triggered.connect(lambda checked=False, action=action: action())
        self.native.setMenu(menu)


class Gauge(ProgressBar):
    def __init__(self) -> None:
        super().__init__(max=1000)

    def report(self, fraction: float, stage: str) -> None:
        # Not through `value`: magicgui would then handle pending events in the middle of ours.
        self.native.setValue(round(self.native.maximum() * min(max(fraction, 0), 1)))
        self.native.setFormat(stage)


class Note(Label):
    """Wrapped plain text that takes no room while it is empty."""

    def __init__(self) -> None:
        super().__init__(visible=False)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.native.setWordWrap(True)
        # A long path must not widen the panel.
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        policy.setHeightForWidth(True)
        self.native.setSizePolicy(policy)

    def say(self, text: str, *, alarm: bool = False) -> None:
        self.value, self.visible = text, bool(text)
        # A tint under the theme's own text colour reads well in both dark and light themes.
        style = "QLabel {background: rgba(230, 80, 50, 80); padding: 3px; border-radius: 3px}" if alarm else ""
        if style != self.native.styleSheet():
            self.native.setStyleSheet(style)


class Step:
    """A titled part of the panel, with its rare options folded away."""

    def __init__(self, title: str, widgets: Iterable[Widget], rare: Iterable[Widget]) -> None:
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
        heading.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._column = column(row(heading, self.more, labels=False), *widgets, self.fold)
        self.native = self._column.native

    def unfold(self, shown: bool = True) -> None:
        self.fold.visible, self.more.text = shown, "less ▾" if shown else "more ▸"
