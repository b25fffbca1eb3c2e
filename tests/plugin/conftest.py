import threading

import numpy as np
import pytest
import tifffile
from npe2 import PluginManager, PluginManifest
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLineEdit
from scenes import SAMPLE, WIDTH

from napari_localtomo import phantoms
from napari_localtomo.core.geometry import disc, even_angles


class User:
    """Works the real panel in a real viewer through its widgets."""

    def __init__(self, viewer, qtbot, folder):
        self.viewer, self.qtbot, self.folder = viewer, qtbot, folder
        self.dock, self.panel = viewer.window.add_plugin_dock_widget("napari-localtomo")
        self.bench = self.panel.bench
        self.truth = phantoms.draw(SAMPLE, WIDTH)
        self.sinogram = phantoms.project(SAMPLE, even_angles(120), WIDTH)
        self.path = folder / "scan.tif"
        tifffile.imwrite(self.path, self.sinogram)

    def settle(self):
        """Wait until no job runs and no redraw is due."""

        def idle():
            timers = [*self.panel.findChildren(QTimer), *self.panel.compare.profiles.timers]
            waiting = any(timer.isActive() and timer.isSingleShot() for timer in timers)
            return not (
                waiting
                or self.bench.worker.busy
                or self.bench.saver.busy
                or self.panel.volume.worker.busy
                or self.panel.region.surveyor.busy
            )

        self.qtbot.waitUntil(idle, timeout=90_000)

    def press(self, button, wait=True):
        assert button.enabled, button.tooltip
        self.qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)
        if wait:
            self.settle()

    def field(self, name):
        return next(form.fields[name] for form in self.bench.forms.values() if name in form.fields)

    def set(self, name, value):
        widget = self.field(name).widget
        if isinstance(value, bool) or hasattr(widget, "choices"):
            widget.value = value
        else:
            box = getattr(widget, "line_edit", widget).native
            box.setText(str(value))
            self.qtbot.keyClick(box, Qt.Key.Key_Return)
        self.settle()

    def open(self, path=None):
        self.panel.data.open_path(path or self.path)
        self.settle()

    def fbp(self):
        self.open()
        self.press(self.panel.fbp.button)

    def draw(self, y, x, radius):
        """An ellipse at this offset from the axis."""
        middle = self.bench.reconstructed.grid.middle
        self.bench.regions.shapes.layer.add_ellipses(np.array([[middle + y, middle + x], [radius, radius]]))
        self.settle()

    def type_value(self, index, text):
        table = self.panel.region.table.native
        table.editItem(table.item(index, 0))
        editor = table.findChildren(QLineEdit)[-1]
        editor.setText(text)
        self.qtbot.keyClick(editor, Qt.Key.Key_Return)
        self.qtbot.wait(5)
        self.settle()

    def cell(self, index, heading):
        table = self.panel.region.table.native
        column = next(n for n in range(table.columnCount()) if table.horizontalHeaderItem(n).text().startswith(heading))
        return table.item(index, column).text()

    def correct(self):
        self.fbp()
        self.draw(-18, -14, 8)
        self.press(self.panel.correct.button)
        assert self.message == ""

    def layer(self, name):
        return self.viewer.layers[name]

    def error(self, name):
        """A layer's RMS error, as a fraction of the sample's density."""
        return np.sqrt(np.mean((self.layer(name).data - self.truth)[disc(WIDTH, 0.42 * WIDTH)] ** 2)) / 0.01

    @property
    def message(self):
        return self.panel.message.value


@pytest.fixture
def user(make_napari_viewer, qtbot, tmp_path):
    viewer = make_napari_viewer()
    if "napari-localtomo" not in PluginManager.instance():
        PluginManager.instance().register(PluginManifest.from_distribution("napari-localtomo"))
    user = User(viewer, qtbot, tmp_path)
    yield user
    user.bench.worker.cancel()
    qtbot.waitUntil(lambda: not any(thread.name == "localtomo" for thread in threading.enumerate()), timeout=60_000)
