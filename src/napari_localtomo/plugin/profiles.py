"""Line profiles: the lines that the user drags, and the curves that follow them."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import Qt, QTimer

from napari_localtomo.core.errors import InputError
from napari_localtomo.plugin.charts import CURVE_COLORS, LINE_COLORS, draw_charts
from napari_localtomo.plugin.choosers import LayerChooser
from napari_localtomo.plugin.dialogs import ask_where
from napari_localtomo.plugin.frame import transformed
from napari_localtomo.plugin.plot import ProfilePlot
from napari_localtomo.plugin.regions import is_users_image, plane
from napari_localtomo.plugin.workbench import Workbench
from napari_localtomo.workflow.profiles import Profile, automatic_width, sample, save_profiles, trace

_PLOT_DELAY, _CHART_DELAY = 15, 150  # ms; the layer is slower to draw than the plot, so it waits for a pause


class ProfileView:
    """Keeps the curves' layer and the docked plot in step with the lines and the result."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._layers = bench, bench.layers
        self.reference = LayerChooser(
            bench.viewer.layers, is_users_image, "Reference", "An image to plot beside the FBP and the corrected slice."
        )
        self.current: list[Profile] = []
        self.plot: ProfilePlot | None = None
        self._dock: Any = None
        self._offered: object = None
        self._renew = self._had_result = False
        self.timers = QTimer(singleShot=True, interval=_PLOT_DELAY), QTimer(singleShot=True, interval=_CHART_DELAY)
        self.timers[0].timeout.connect(self._draw_plot)
        self.timers[1].timeout.connect(self._draw_charts)
        self.reference.changed.connect(self._schedule)
        bench.changed.connect(self._on_result)
        bench.viewer.events.theme.connect(self._schedule)

    def edit_lines(self) -> None:
        layer = self._lines()
        self._bench.viewer.layers.selection.active = layer
        layer.visible, layer.mode = True, "direct" if layer.selected_data else "select"
        self._layers.zoom(with_curves=True)
        self.restore()

    def restore(self) -> None:
        """Bring back the lines, the curves and the plot, if the user has removed them."""
        self._renew = self._bench.corrected is not None
        self._schedule()

    def export(self, path: Path) -> None:
        with self._bench.reporting():
            if not self.current or self._layers.frame.grid is None:
                raise InputError("There is no profile to save. Draw a line across the slice.")
            save_profiles(path, self.current, self._layers.frame.grid)
            self._bench.told.emit(f"Saved {path}.", False)

    def close(self) -> None:
        for timer in self.timers:
            timer.stop()
        self.reference.close()
        self._bench.viewer.events.theme.disconnect(self._schedule)
        if (lines := self._layers.get("lines")) is not None:
            lines.events.disconnect(self._schedule)

    def remove_dock(self) -> None:
        if self.plot is not None and self.plot.parent() is not None:
            self._bench.viewer.window.remove_dock_widget(self._dock)

    def _on_result(self) -> None:
        if self._bench.reconstructed is None:
            self._layers.remove("lines", "curves")
        truth = self._layers.get("truth")
        if truth is not None and id(truth) != self._offered:
            self._offered = id(truth)
            self.reference.choose(truth)
        # A live update leaves deleted lines and a closed plot alone; Run and Line restore them.
        self._renew = self._bench.corrected is not None and (self._renew or not self._had_result)
        self._had_result = self._bench.corrected is not None
        self._schedule()

    def _schedule(self, event: Any = None) -> None:
        if not self.timers[0].isActive():
            self.timers[0].start()

    def _lines(self) -> Shapes:
        if (layer := self._layers.get("lines")) is None:
            grid = self._layers.frame.grid
            assert grid is not None
            across = np.array(
                [(grid.width // 2, grid.middle - grid.radius), (grid.width // 2, grid.middle + grid.radius)]
            )
            style = {"shape_type": "line", "edge_color": list(LINE_COLORS[:2]), "edge_width": grid.width / 250}
            layer = self._layers.ensure("lines", Shapes, [across, across[:, ::-1]], **style)
            for event in (layer.events.data, layer.events.set_data):
                event.connect(self._schedule)
        return layer

    def _measure(self) -> list[Profile]:
        slice_, corrected, frame = self._bench.reconstructed, self._bench.corrected, self._layers.frame
        lines = self._layers.get("lines")
        if slice_ is None or lines is None:
            return []
        grid, profiles = slice_.grid, []
        images = {"Padded FBP": slice_.fbp}
        spread, width = None, self.plot.averaging(automatic_width(slice_.fbp, grid)) if self.plot else 1
        if corrected and corrected.fbp is getattr(slice_, "fbp", None):
            images["Corrected"], spread = corrected.correction.image, corrected.correction.uncertainty
        for vertices in frame.vertices(lines)[: len(LINE_COLORS)]:
            points, distance = trace(vertices, grid, width)
            curves = {name: sample(image, points) / grid.per_pixel for name, image in images.items()}
            if (reference := self.reference.layer) is not None:
                frame.follow(reference)
                inverse = np.linalg.inv(frame.to_slice(reference))
                name = reference.name + (" (reference)" if reference.name in (*CURVE_COLORS, "Uncertainty") else "")
                curves[name] = sample(plane(reference, slice_.raw.row), transformed(points, inverse))
            band = None if spread is None else sample(spread, points) / grid.per_pixel
            profiles.append(Profile(points.mean(axis=0), distance, curves, band))
        return profiles

    def _draw_plot(self) -> None:
        with self._bench.reporting():
            # One slow thing at a time, so that the window answers in between.
            if self._renew and self._layers.get("lines") is None:
                self._lines()
                self._schedule()
                return
            if self._renew and (self.plot is None or self.plot.parent() is None):
                self._show_dock()
                self._schedule()
                return
            self.current = self._measure()
            if self.plot is not None and self._layers.frame.grid is not None:
                self.plot.draw(self.current, self._layers.frame.grid, dark=self._bench.viewer.theme != "light")
            self.timers[1].start()

    def _draw_charts(self) -> None:
        layer, renew, self._renew = self._layers.get("curves"), self._renew, False
        with self._bench.reporting():
            if not self.current:
                self._layers.remove("curves")
            elif layer is not None:
                is_new = not layer.nshapes
                draw_charts(layer, self._layers.frame, self.current)
                if is_new:
                    self._layers.zoom()
            elif renew:
                self._layers.ensure("curves", Shapes, ndim=2, opacity=1.0, visible=self._layers.is_over_view("curves"))
                self.timers[1].start()

    def _show_dock(self) -> None:
        if self.plot is None:
            self.plot = ProfilePlot(self._browse)
            self.plot.width_box.valueChanged.connect(self._schedule)
        self._dock = self._bench.viewer.window.add_dock_widget(self.plot, name="Profiles", area="bottom")
        # The plot goes under the canvas only, so that a small screen keeps the panel's full height.
        self._dock.parent().setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        self._dock.parent().setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)

    def _browse(self) -> None:
        if path := ask_where(self.plot, "Save the profiles", "profiles", {"CSV": "csv"}):
            self.export(path)
