"""Starting napari with the panel open."""

import gc
import os
import sys
from pathlib import Path

from napari_localtomo.core.errors import InputError

_ROOMY = 1560, 900


def launch(path: Path | None) -> None:
    """Open a scan or, without one, a sample with Ω drawn."""
    if path and not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"} & set(os.environ):
        raise InputError("There is no display. Log in with ssh -X, or use `localtomo correct`, which needs none.")
    try:
        import qtpy  # noqa: F401
    except ImportError as error:
        raise InputError(
            "No Qt binding could be loaded. Install one, for instance with `pip install pyqt6`."
        ) from error
    import napari

    from napari_localtomo.plugin.panel import DOCK_NAME, Panel

    viewer = napari.Viewer(title="Local tomography")
    viewer.window.add_dock_widget(panel := Panel(viewer), name=DOCK_NAME)
    window, screen = panel.window(), panel.screen().availableGeometry()
    # napari's first window is too small for its own docks, the panel and a slice.
    if screen.width() <= _ROOMY[0] + 40:
        window.showMaximized()
    elif window.width() < _ROOMY[0] and not window.isMaximized():
        window.setGeometry(screen.x() + 40, screen.y() + 40, _ROOMY[0], min(_ROOMY[1], screen.height() - 80))
    if path:
        panel.controls.data.open_path(path)
    else:
        panel.controls.data.open_sample("Porous core")
    # Otherwise each full garbage collection walks all of napari's objects, and stalls the window for 0.4 s.
    gc.freeze()
    napari.run()
