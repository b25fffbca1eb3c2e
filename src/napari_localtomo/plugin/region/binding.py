"""What the layers of Ω and of the outline have in common."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from napari.layers import Labels, Layer
from qtpy.QtCore import QTimer

from napari_localtomo.plugin.layers.own import OwnLayers
from napari_localtomo.plugin.widgets.choosers import LayerChooser
from napari_localtomo.plugin.workspace.state import Workspace

_SETTLE = 20  # ms over which a burst of layer events counts as one change
# A drag shows only as set_data; painting only as paint, and its undoing only as set_data.
_EVENTS = ("data", "set_data", "scale", "translate", "rotate", "shear", "affine")


class Binding:
    """Joins a part of the workspace to a layer. `show` writes to the layer, and `read` sends its edits back.

    A layer is read from a timer, never inside napari's own event, where it may be half changed.
    """

    def __init__(
        self, workspace: Workspace, layers: OwnLayers, accepts: Callable[[Layer], bool], label: str, tooltip: str
    ) -> None:
        self._workspace, self._layers, self._frame = workspace, layers, layers.frame
        self.chooser = LayerChooser(layers.viewer.layers, accepts, label, tooltip)
        self.chooser.changed.connect(self._on_choice)
        self.timer = QTimer(singleShot=True, interval=_SETTLE)
        self.timer.timeout.connect(self._read_now)
        self._watched: list[Any] = []
        self._is_writing = False
        self._is_new_choice = False
        """Whether the user has chosen another layer, or deleted this one, since it was last read."""

    @property
    def layer(self) -> Layer | None:
        return self.chooser.layer

    def show(self) -> None:
        raise NotImplementedError

    def read(self) -> None:
        raise NotImplementedError

    def release(self) -> None:
        """Let go of the layer. One of the user's is left as it is, but out of sight."""
        with self._writing():
            if self.layer is not None:
                self.layer.visible = False
            self.chooser.choose(None)
        self._is_new_choice = False

    @contextmanager
    def _writing(self) -> Iterator[None]:
        was_writing, self._is_writing = self._is_writing, True
        try:
            yield
        finally:
            self._is_writing = was_writing

    def _on_choice(self) -> None:
        for event in self._watched:
            event.disconnect(self._on_event)
        self._watched = []
        if (layer := self.layer) is not None:
            self._frame.follow(layer)
            self._watched = [getattr(layer.events, name) for name in _EVENTS + ("paint",) * isinstance(layer, Labels)]
        for event in self._watched:
            event.connect(self._on_event)
        self._is_new_choice = not self._is_writing
        self.schedule()

    def _on_event(self, event: Any) -> None:
        self.schedule()

    def schedule(self) -> None:
        if not self._is_writing and not self.timer.isActive():
            self.timer.start()

    def _read_now(self) -> None:
        # A layer that is chosen before there is a slice is read once there is one.
        if self._frame.grid is not None:
            with self._workspace.reporting():
                self.read()
