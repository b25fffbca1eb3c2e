"""Works the real panel through its widgets, in a real window or on napari's model of one."""

import time

import numpy as np
from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QLineEdit
from scenes import SAMPLE, WIDTH

from napari_localtomo import phantoms
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.plugin.controls import Controls
from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.workspace.settings import OPTIONS

HUNG = 600  # seconds; only a hang takes this long, on any machine
TRUTH = phantoms.draw(SAMPLE, WIDTH)
SINOGRAM = phantoms.project(SAMPLE, even_angles(120), WIDTH)


def key_of(name):
    return next(key for key in OPTIONS if key[1] == name)


def error_of(image):
    """The RMS error, as a fraction of the sample's density."""
    return np.sqrt(np.mean((image - TRUTH)[disc(WIDTH, 0.42 * WIDTH)] ** 2)) / 0.01


def pause(milliseconds):
    # QTest.qWait would keep the GIL from the worker's thread under PySide.
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait_until(condition):
    deadline = time.monotonic() + HUNG
    while not condition():
        assert time.monotonic() < deadline, "The panel never came to rest."
        pause(5)


class User:
    def __init__(self, viewer, path):
        self.viewer, self.path, self.folder = viewer, path, path.parent
        if hasattr(viewer, "window"):
            self.open_panel()
        else:
            self.controls = Controls(Display(viewer))
            self.controls.display.opens_arrivals = True
        self.display, self.workspace = self.controls.display, self.controls.workspace

    def open_panel(self):
        self.dock, self.panel = self.viewer.window.add_plugin_dock_widget("napari-localtomo")
        self.controls = self.panel.controls

    def close_panel(self):
        self.viewer.window.remove_dock_widget(self.dock)

    def settle(self):
        wait_until(lambda: not self.display.busy)

    def press(self, button, wait=True):
        assert button.enabled, button.tooltip
        QTest.mouseClick(button.native, Qt.MouseButton.LeftButton)
        if wait:
            self.settle()

    def choose(self, button, entry, wait=True):
        """From a button's menu."""
        assert button.enabled, button.tooltip
        next(action for action in button.native.menu().actions() if action.text() == entry).trigger()
        if wait:
            self.settle()

    def field(self, name):
        return self.controls.fields[key_of(name)]

    def set(self, name, value, wait=True):
        field = self.field(name)
        if field.box is None:
            field.widget.value = value
        else:
            self.enter(field.box, value)
        if wait:
            self.settle()

    def enter(self, box, value):
        box.native.setText(str(value))
        QTest.keyClick(box.native, Qt.Key.Key_Return)

    def open(self, path=None):
        self.controls.data.open_path(path or self.path)
        self.settle()

    def fbp(self):
        self.open()
        self.press(self.controls.fbp.button)

    def draw(self, y, x, radius, wait=True):
        """An ellipse at this offset from the axis."""
        middle = self.workspace.grid.middle
        self.display.shapes.layer.add_ellipses(np.array([[middle + y, middle + x], [radius, radius]]))
        if wait:
            self.settle()

    def correct(self):
        self.fbp()
        self.draw(-18, -14, 8)
        self.press(self.controls.correct.button)
        assert self.message == ""

    def draw_area(self, y, x, radius, wait=True):
        """An ellipse to measure, at this offset from the axis."""
        self.press(self.controls.areas.tools[0], wait=False)
        middle = self.workspace.grid.middle
        self.display.areas.layer.add_ellipses(np.array([[middle + y, middle + x], [radius, radius]]))
        if wait:
            self.settle()

    def turn_to(self, page):
        self.controls.pages.turn_to(page)
        self.settle()

    def item(self, line, heading, step=None):
        """Of Ω's table, or of another step's."""
        table = (step or self.controls.region).table.native
        headings = [table.horizontalHeaderItem(index).text() for index in range(table.columnCount())]
        index = next(n for n, text in enumerate(headings) if (heading in text if heading else not text))
        return table.item(line, index)

    def cell(self, line, heading, step=None):
        return self.item(line, heading, step).text()

    def type_value(self, line, text, wait=True):
        self.type_in(self.item(line, "u₀"), text, wait)

    def type_in(self, item, text, wait=True):
        item.tableWidget().editItem(item)
        editor = item.tableWidget().findChildren(QLineEdit)[-1]
        editor.setText(text)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        pause(0)  # Qt commits the edit from its queue
        if wait:
            self.settle()

    def tick(self, line, heading, ticked=True):
        self.item(line, heading).setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)

    def delete(self, line, step=None):
        item = self.item(line, "", step)
        item.tableWidget().cellClicked.emit(line, item.column())

    def layer(self, name):
        return self.viewer.layers[name]

    @property
    def names(self):
        return [layer.name for layer in self.viewer.layers]

    @property
    def visible(self):
        return {layer.name for layer in self.viewer.layers if layer.visible}

    @property
    def message(self):
        return self.controls.message.value
