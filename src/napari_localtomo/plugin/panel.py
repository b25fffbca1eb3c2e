"""The dock widget. napari makes one each time it is opened, so all that must last is kept per viewer."""

from functools import partial

import napari
from qtpy.QtCore import QEvent, QObject, QSize
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_localtomo.plugin.controls import Controls
from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.layers.canvas import guard_removals, main_window

DOCK_NAME = "Correct (Local tomography)"
"""As napari's Plugins menu names the dock, which it then shows or hides instead of making another."""
_WIDTH = 420
_controls: dict[int, Controls] = {}
"""By the viewer's id, until its window closes."""


class Panel(QWidget):
    """A frame round the viewer's one set of controls. A new one takes them over, and the old one goes."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        # napari hands plugins a proxy that wraps each layer anew, which would defeat telling layers apart.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        if id(viewer) not in _controls:
            _controls[id(viewer)] = Controls(Display(viewer))
            guard_removals(viewer)
            _WindowWatch(main_window(viewer), id(viewer))
        self.controls = controls = _controls[id(viewer)]
        other = controls.parent()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 2, 2, 2)
        layout.addWidget(controls)
        self.setMinimumWidth(_WIDTH)
        if other is not None and other.parent() is not None:
            viewer.window.remove_dock_widget(other.parent())
        controls.set_open(True)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 700)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ParentChange and self.parent() is None and self.controls.parent() is self:
            self.controls.setParent(None)
            self.controls.set_open(False)
        return bool(super().event(event))


class _WindowWatch(QObject):
    """Stops all work, and lets go of the workspace, when the viewer's window goes."""

    def __init__(self, window: QWidget, viewer_id: int) -> None:
        super().__init__(window)
        self._shut = partial(_shut, viewer_id)
        window.installEventFilter(self)
        window.destroyed.connect(self._shut)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # A close by the window manager may yet be declined in napari's dialog; if not, destruction follows.
        if event.type() == QEvent.Type.Close and not event.spontaneous():
            watched.destroyed.disconnect(self._shut)
            watched.removeEventFilter(self)
            self._shut()
        return False


def _shut(viewer_id: int, window: object = None) -> None:
    if controls := _controls.pop(viewer_id, None):
        controls.display.close()
