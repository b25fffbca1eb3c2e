"""What napari's canvas needs before layers can come and go safely."""

import weakref
from functools import cache
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Shapes
from qtpy.QtWidgets import QMainWindow, QOpenGLWidget


def main_window(viewer: napari.Viewer) -> QMainWindow:
    return viewer.window._qt_window  # napari has no public way to it


def guard_removals(viewer: napari.Viewer) -> None:
    """Have every layer's OpenGL objects deleted in the canvas's own context, whoever removes the layer.

    napari 0.9 deletes them as soon as the layer goes, outside a paint, in whichever context is current. Once the window
    has been drawn, that is the one in which Qt composes it. The two share their objects, so the deletion succeeds,
    but behind the back of the canvas's context, which still has them bound. Mesa then crashes in a later draw.
    """
    window = weakref.ref(main_window(viewer))

    def make_current(event: Any = None) -> None:
        # The canvas is the central widget's only one; a plot in a dock could be another.
        if (alive := window()) is not None and (canvas := alive.centralWidget().findChild(QOpenGLWidget)):
            canvas.makeCurrent()

    viewer.layers.events.removing.connect(make_current)


@cache
def warm_up() -> None:
    """Call on a worker thread: napari imports and compiles code for its first layers, which takes seconds."""
    Image(np.eye(8, dtype=np.float32))
    Shapes(ndim=2)
