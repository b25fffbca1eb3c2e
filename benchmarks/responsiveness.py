"""Measure how long the panel holds the GUI thread, and whether fifty runs leak, on a 2048-wide scan.

xvfb-run -a python benchmarks/responsiveness.py [--columns 2048]

A stall is the longest wait of a 5 ms timer. Time that napari spends drawing the canvas is given apart, because
without a GPU it measures the software renderer.
"""

import argparse
import gc
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import napari
import numpy as np
import psutil
import tifffile
from qtpy.QtCore import QEventLoop, QTimer

from napari_localtomo.phantoms import porous_sample
from napari_localtomo.plugin.workspace.saving import save_result


class Watch:
    def __init__(self, viewer, panel):
        self.panel, self.drawing = panel, 0.0
        draw = viewer.window._qt_viewer.canvas._scene_canvas.events.draw
        draw.connect(self._start_drawing, position="first")
        draw.connect(self._stop_drawing, position="last")

    def _start_drawing(self, event):
        self._since = time.perf_counter()

    def _stop_drawing(self, event):
        self.drawing += time.perf_counter() - self._since

    def __call__(self, action):
        """The longest stall with and without drawing, and the time until a worker was last busy."""
        loop, timer, stalls = QEventLoop(), QTimer(interval=5), []
        start = last = busy = time.perf_counter()

        def tick():
            nonlocal last, busy
            now = time.perf_counter()
            stalls.append((now - last, now - last - self.drawing))
            last, self.drawing = now, 0.0
            busy = now if self.panel.workspace.busy or len(stalls) < 3 else busy
            if now - busy > 0.6 and not self.panel.display.busy and stalls[-1][0] < 0.02:
                loop.quit()

        timer.timeout.connect(tick)
        timer.start()
        QTimer.singleShot(0, action)
        loop.exec()
        timer.stop()
        return *np.max(stalls, axis=0), busy - start


def census(viewer):
    gc.collect()
    process = psutil.Process()
    return f"{len(viewer.layers)} layers, {threading.active_count()} threads, {process.memory_info().rss / 1e6:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--columns", type=int, default=2048)
    parser.add_argument("--no-leaks", action="store_true", help="leave out the fifty runs")
    arguments = parser.parse_args()
    columns = arguments.columns
    sample, viewer = porous_sample(columns, columns * 1800 // 2048), napari.Viewer()
    panel = viewer.window.add_plugin_dock_widget("napari-localtomo")[1].controls
    watch, shapes = Watch(viewer, panel), panel.display.shapes
    watch(lambda: None)
    gc.freeze()  # as `localtomo gui` does

    def draw(row, column, radius, value):
        shapes.layer.add_ellipses(np.array([[row, column], [radius, radius]]))

    def move(layer):
        layer.data = [vertices + 3 for vertices in layer.data]

    def drag_threshold(steps=30):
        """As a mouse would, with an event every 16 ms."""
        line = panel.threshold.plot.line
        line.setValue(1.01 * line.value())
        line.sigDragged.emit(line)
        if steps:
            QTimer.singleShot(16, partial(drag_threshold, steps - 1))

    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(path := Path(folder) / "scan.tif", sample.sinogram)
        actions = {
            "Open": lambda: panel.data.open_path(path),
            "FBP": panel.fbp.button.native.click,
            "Draw": lambda: draw(*sample.known_discs[0]),
            "Run": panel.correct.button.native.click,
            "Draw another, live": lambda: draw(*sample.known_discs[1]),
            "Move the shapes, live": lambda: move(shapes.layer),
            "Move the profile lines": lambda: move(viewer.layers["Profile lines"]),
            "Flip": panel.compare.flip.native.click,
            "Find similar": panel.region.similar.native.click,
            "Open the Measure tab": lambda: panel.pages.turn_to("Measure"),
            "Measure an area": lambda: panel.display.areas.layer.add_ellipses(
                np.array([[columns / 2] * 2, [200, 200]])
            ),
            "Suggest a threshold": panel.threshold.suggest.native.click,
            "Drag it, 30 steps": drag_threshold,
            "Save": lambda: save_result(panel.workspace, Path(folder) / "result.h5"),
        }
        print("| Action | Longest stall (s) | Without drawing (s) | Done after (s) |\n|---|---:|---:|---:|")
        for name, action in actions.items():
            print(f"| {name} |", " | ".join(f"{seconds:.2f}" for seconds in watch(action)), "|", flush=True)
        for run in range(0 if arguments.no_leaks else 65):
            if run == 15:  # by then the caches, which are bounded, are full
                print("\nBefore fifty runs:", census(viewer))
            watch(partial(panel.workspace.enter, ("correction", "extended_size"), str(2 * columns + 2 * run)))
        print("After:", census(viewer))
    viewer.close()


if __name__ == "__main__":
    main()
