"""Widgets made from option definitions. They show the workspace's settings and send it what is entered."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FileEdit, LineEdit, Widget

from napari_localtomo.plugin.widgets.dialogs import ask_for_file
from napari_localtomo.plugin.widgets.parts import ALARM, narrow
from napari_localtomo.plugin.workspace.settings import OPTIONS, Key, as_text
from napari_localtomo.plugin.workspace.state import Workspace

_LABELS = {"sigma": "Blob width σ", "spacing": "Blob spacing s", "extended_size": "Extent N₂"}
_CHOICES = {
    "method": {"direct": "Direct (recommended)", "iterative": "Iterative (the paper's method)"},
    "backend": {"astra-cuda": "ASTRA on the GPU", "astra-cpu": "ASTRA on the CPU", "fourier": "Fourier on the CPU"},
}
"""Words for what recipes and the command line have shorter names for."""


class Field:
    """The widget of one option. An empty text box stands for the default."""

    def __init__(self, workspace: Workspace, key: Key) -> None:
        self._workspace, self._key = workspace, key
        self.option, self._default = option, default = OPTIONS[key]
        self._shown: Any = None
        self._scan: object = None
        self.entry: Callable[[], Any] = lambda: workspace.settings.entries[key]
        self.enter: Callable[[Any], None] = partial(workspace.enter, key)
        self.box = None
        if option.kind is bool:
            self.widget = CheckBox(text=option.label, value=default)
        elif option.choices:
            unset = [(option.unset, None)] if default is None else []
            named = [(_CHOICES.get(key[1], {}).get(name, name), name) for name in option.choices]
            self.widget = narrow(ComboBox(choices=[*unset, *named], value=default))
        else:
            self.widget = FileEdit(nullable=True) if option.file else LineEdit()
            self.box = self.widget.line_edit if option.file else self.widget
            self.box.min_width = 40
            self.box.native.editingFinished.connect(self._send)
            if option.file:
                self.widget.margins = (0, 0, 0, 0)
                self.widget.choose_btn.text = "…"
                self.widget.choose_btn.changed.disconnect()  # from a dialog that would render names as HTML
                self.widget.choose_btn.changed.connect(lambda: self._browse())
            self.show_chosen(None)
        if self.box is None:
            self.widget.changed.connect(lambda: self._send())
        if option.kind is not bool:
            self.widget.label = _LABELS.get(key[1], option.label) + f" ({option.unit})" * bool(option.unit)
        self.widget.tooltip = option.help + (f" Type {' '.join(option.parts).upper()}." if option.parts else "")
        self.refresh()

    def refresh(self) -> None:
        settings, scan = self._workspace.settings, self._workspace.scan
        # Only a new entry or a new scan may replace what the user is in the middle of typing.
        if self.entry() != self._shown or scan is not self._scan:
            self._shown, self._scan = self.entry(), scan
            (self.widget if self.box is None else self.box).value = self._shown
            if self.box is not None and self.option.parse and not self.box.native.hasFocus():
                self.box.native.setCursorPosition(0)  # the first words say the most
        if self.box is not None:
            style = f"QLineEdit {{background: {ALARM}}}" if settings.fault(self._key) else ""
            if style != self.box.native.styleSheet():
                self.box.native.setStyleSheet(style)

    def show_chosen(self, chosen: str | None) -> None:
        """Show, in an empty box or as the first choice, what the default turned out to be."""
        if self.box is not None:
            default = self.option.unset if self._default is None else as_text(self._default)
            both = chosen if default.startswith("from ") else f"{default} ({chosen})"
            self.box.native.setPlaceholderText(both if chosen else default)
        elif self.option.choices and self._default is None:
            self.widget.native.setItemText(0, f"{self.option.unset} ({chosen})" if chosen else self.option.unset)

    def _browse(self) -> None:
        assert self.box is not None
        if path := ask_for_file(self.widget.native, self.option.label, start=self.box.value):
            self.box.value = str(path)
            self._send()

    def _send(self) -> None:
        # Qt reports the end of editing whenever the focus leaves, changed or not.
        if (entry := (self.widget if self.box is None else self.box).value) != self._shown:
            self._shown = entry
            self.enter(entry)


class Fields(dict[Key, Field]):
    """A field for every option of the recipe."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__({key: Field(workspace, key) for key in OPTIONS})

    def widgets(self, section: str, *names: str) -> list[Widget]:
        return [self[section, name].widget for name in names]

    def rare_widgets(self, *sections: str) -> list[Widget]:
        return [
            field.widget for name in sections for key, field in self.items() if key[0] == name and field.option.rare
        ]

    def refresh(self) -> None:
        for field in self.values():
            field.refresh()
