"""The lines that the user drags, and the curves that follow them."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import Qt, QTimer

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.layers.canvas import main_window
from napari_localtomo.plugin.layers.own import is_users_image, plane
from napari_localtomo.plugin.layers.roles import UNIT
from napari_localtomo.plugin.profiles.charts import CURVE_COLORS, LINE_COLORS, draw_charts
from napari_localtomo.plugin.profiles.plot import ProfilePlot
from napari_localtomo.plugin.widgets.choosers import LayerChooser
from napari_localtomo.plugin.widgets.dialogs import ask_where
from napari_localtomo.plugin.workspace.records import Message
from napari_localtomo.plugin.workspace.runs import Results, Stage
from napari_localtomo.plugin.workspace.units import Unit, transformed
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.workflow.profiles import Profile, automatic_width, sample, save_profiles, trace

_PLOT_DELAY, _CHART_DELAY = 15, 150  # ms; the layer is slower to draw than the plot, so it waits for a pause


class ProfileView:
    """Keeps the curves' layer and the docked plot in step with the lines and the result."""

    def __init__(self, display: Display) -> None:
        self._display, self._workspace, self._layers = display, display.workspace, display.layers
        self.reference = LayerChooser(
            display.viewer.layers, is_users_image, "Reference", "An image to plot beside the FBP and the correction."
        )
        self.current: list[Profile] = []
        self.plot: ProfilePlot | None = None
        self._results: Results | None = None
        self._reference_unit: Unit | None = None
        self._charted_on: SliceGrid | None = None
        self._is_open = self._renews = False
        self._plot_timer = QTimer(singleShot=True, interval=_PLOT_DELAY)
        self._chart_timer = QTimer(singleShot=True, interval=_CHART_DELAY)
        self._plot_timer.timeout.connect(self._draw_plot)
        self._chart_timer.timeout.connect(self._draw_charts)
        display.timers += [self._plot_timer, self._chart_timer]
        self.reference.changed.connect(self._on_reference)
        display.shown.connect(self._on_shown)
        display.started_over.connect(self._start_over)
        display.viewer.events.theme.connect(self._schedule)
        display.viewer.dims.events.ndisplay.connect(self._schedule)

    @property
    def vertices(self) -> list[np.ndarray]:
        """Of each line that is plotted, in slice pixels."""
        lines = self._layers.get("lines")
        return [] if lines is None else self._layers.frame.vertices(lines)[: len(LINE_COLORS)]

    def edit_lines(self) -> None:
        layer = self._lines()
        self._display.take_tool(layer, "direct" if layer.selected_data else "select")
        self._layers.zoom()
        self._restore()

    def export(self, path: Path) -> None:
        with self._workspace.reporting():
            if not self.current or self._layers.frame.grid is None:
                raise InputError("There is no profile to save. Draw a line across the slice.")
            save_profiles(path, self.current, self._layers.frame.grid)
            self._workspace.tell(Message(f"Saved {path}."))

    def set_open(self, is_open: bool) -> None:
        """The plot comes and goes with the panel."""
        self._is_open = is_open
        if is_open:
            self._restore()
        else:
            self._remove_dock()

    @property
    def _is_docked(self) -> bool:
        return self.plot is not None and self.plot.parent() is not None

    def _restore(self) -> None:
        """Bring back the lines, the curves and the plot, if the user has removed them."""
        self._renews = self._workspace.corrected is not None
        self._schedule()

    def _remove_dock(self) -> None:
        if self.plot is not None and self._is_docked:
            self._display.viewer.window.remove_dock_widget(self.plot.parent())

    def _start_over(self) -> None:
        self.current, self._results, self._renews = [], None, False
        self.reference.choose(None)
        self._remove_dock()

    def _on_shown(self) -> None:
        before, results = self._results, self._workspace.results
        if results is before or results is None:
            return
        self._results = results
        if (before is None or before.slice is None) and (truth := self._layers.get("truth")) is not None:
            self.reference.choose(truth)
        # A live update leaves deleted lines and a closed plot alone; Run and Line restore them.
        if before is None or before.corrected is None or results.request.asked is Stage.CORRECTED:
            self._restore()
        self._schedule()

    def _on_reference(self) -> None:
        self._reference_unit = None
        self._schedule()

    def _schedule(self, event: Any = None) -> None:
        if not self._plot_timer.isActive():
            self._plot_timer.start()

    def _lines(self) -> Shapes:
        if (layer := self._layers.get("lines")) is None:
            grid = self._layers.frame.grid
            assert grid is not None
            across = np.array(
                [(grid.width // 2, grid.middle - grid.radius), (grid.width // 2, grid.middle + grid.radius)]
            )
            style = {"shape_type": "line", "edge_color": list(LINE_COLORS[:2]), "edge_width": grid.width / 250}
            visible = self._layers.is_over_view("lines")
            layer = self._layers.ensure("lines", Shapes, [across, across[:, ::-1]], visible=visible, **style)
            for event in (layer.events.data, layer.events.set_data):
                event.connect(self._schedule)
        return layer

    def _measure(self) -> list[Profile]:
        slice_, corrected, lines = self._workspace.slice, self._workspace.corrected, self.vertices
        if slice_ is None or not lines:
            return []
        grid, profiles = slice_.grid, []
        original = self._layers.names["fbp"]
        images = {original: slice_.fbp}
        spread, width = None, self.plot.averaging(automatic_width(slice_.fbp, grid)) if self.plot else 1
        if made := corrected and corrected.result.correction:
            images, spread = {original: made.fbp, "Corrected": made.image}, made.uncertainty
        for vertices in lines:
            points, distance = trace(vertices, grid, width)
            if isinstance(slice_.prepared, PreparedSlice):  # its field of view may be cropped, or off the middle
                down, across = (points.mean(axis=0) - grid.middle).T / grid.radius
                seen = slice_.prepared.geometry.holds(down, across, 1 + width / 2)
                points, distance = points[:, seen], distance[seen]
            curves = {name: sample(image, points) / grid.per_pixel for name, image in images.items()}
            curves |= self._reference_curve(points, grid, slice_.raw.row)
            band = None if spread is None else sample(spread, points) / grid.per_pixel
            profiles.append(Profile(points.mean(axis=0), distance, curves, band))
        return profiles

    def _reference_curve(self, points: np.ndarray, grid: SliceGrid, row: int) -> dict[str, np.ndarray]:
        if (layer := self.reference.layer) is None:
            return {}
        self._layers.frame.follow(layer)
        # The user's image is in the unit on show when it is chosen, whatever is on show later.
        self._reference_unit = unit = layer.metadata.get(UNIT) or self._reference_unit or Unit.typed_on(grid)
        if not unit.fits(grid):
            return {}
        name = layer.name + (" (reference)" if layer.name in (*CURVE_COLORS, "Uncertainty") else "")
        on_layer = transformed(points, np.linalg.inv(self._layers.frame.to_slice(layer)))
        return {name: sample(plane(layer, row), on_layer) * unit.factor(grid, name)}

    def _draw_plot(self) -> None:
        with self._workspace.reporting():
            # One slow thing at a time, so that the window answers in between.
            if self._renews and self._layers.get("lines") is None:
                self._lines()
                self._schedule()
            elif self._renews and self._is_open and not self._is_docked:
                self._show_dock()
                self._schedule()
            else:
                self.current, grid = self._measure(), self._layers.frame.grid
                if self.plot is not None and grid is not None:
                    self.plot.draw(self.current, grid, dark=self._display.viewer.theme != "light")
                self._chart_timer.start()

    def _draw_charts(self) -> None:
        if self._plot_timer.isActive() or not self._layers.can_add_shapes:
            return  # it is asked again
        layer, renews, self._renews = self._layers.get("curves"), self._renews, False
        with self._workspace.reporting():
            if not self.current:
                self._layers.remove("curves")
            elif layer is not None:
                is_new = not layer.nshapes or self._charted_on != self._layers.frame.grid
                self._charted_on = self._layers.frame.grid
                draw_charts(layer, self._layers.frame, self.current)
                if is_new and not self._layers.is_adjusting:
                    self._layers.zoom()
            elif renews:
                self._layers.ensure("curves", Shapes, ndim=2, opacity=1.0, visible=self._layers.is_over_view("curves"))
                self._chart_timer.start()

    def _show_dock(self) -> None:
        if self.plot is None:
            self.plot = ProfilePlot(self._browse)
            self.plot.width_box.valueChanged.connect(self._schedule)
        self._display.viewer.window.add_dock_widget(self.plot, name="Profiles", area="bottom")
        # The plot goes under the canvas only, so that a small screen keeps the panel's full height.
        window = main_window(self._display.viewer)
        window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)

    def _browse(self) -> None:
        if path := ask_where(
            self.plot, "Save the profiles", self._workspace.require_scan().file_name("profiles"), {"CSV": "csv"}
        ):
            self.export(path)
