"""Combo boxes that offer the viewer's layers."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from napari.components import LayerList
from napari.layers import Layer
from psygnal import Signal

from napari_localtomo.plugin.widgets.parts import narrow


class LayerChooser:
    """A choice of one layer or none. When the chosen layer goes, the choice becomes none, never another layer."""

    changed = Signal()

    def __init__(self, layers: LayerList, accepts: Callable[[Layer], bool], label: str, tooltip: str) -> None:
        self._layers, self._accepts = layers, accepts
        self._chosen: Layer | None = None
        self.widget = narrow(ComboBox(choices=self._choices, label=label, tooltip=tooltip))
        self.widget.native.activated.connect(lambda: self.choose(self.widget.value))
        for event in (layers.events.inserted, layers.events.removed, layers.events.renamed):
            event.connect(self._refresh)

    @property
    def layer(self) -> Layer | None:
        return self._chosen

    def choose(self, layer: Layer | None, *, quietly: bool = False) -> None:
        changed, self._chosen = layer is not self._chosen, layer
        self.widget.reset_choices()
        self.widget.value = layer
        if changed and not quietly:
            self.changed.emit()

    def _choices(self, widget: Any = None) -> list[tuple[str, Layer | None]]:
        offered = [layer for layer in self._layers if layer is self._chosen or self._accepts(layer)]
        return [("none", None), *((layer.name if layer.name != "none" else "'none'", layer) for layer in offered)]

    def _refresh(self, event: Any = None) -> None:
        self.choose(self._chosen if self._chosen is not None and self._chosen in self._layers else None)
