"""The workspace in one viewer: it keeps the layers in step, and takes up what napari itself opens."""

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Layer
from psygnal import Signal
from qtpy import QtCore
from qtpy.QtCore import QObject, Qt, QTimer

from napari_localtomo.plugin.layers.canvas import warm_up
from napari_localtomo.plugin.layers.images import ImageLayers
from napari_localtomo.plugin.layers.mask import MaskLayer
from napari_localtomo.plugin.layers.own import OwnLayers, full_data, is_users_image
from napari_localtomo.plugin.layers.roles import KEPT, NAMES, ON_SLICE, ROLE, SLICE_NAMES, SOURCE, TITLE, VOLUMES
from napari_localtomo.plugin.layers.slider import RowSlider
from napari_localtomo.plugin.region.labels import LabelsBinding, ValuesBinding
from napari_localtomo.plugin.region.outline import OutlineBinding
from napari_localtomo.plugin.region.shapes import AreasBinding, FiguresBinding, ShapesBinding
from napari_localtomo.plugin.region.view import ViewBinding
from napari_localtomo.plugin.workspace import opening
from napari_localtomo.plugin.workspace.runs import Stage
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.view import field_of_view

_BREATH = 10  # ms between the steps of showing a result, for the window to paint and take input
_UNKNOWN_SAMPLE = 4  # slice widths to show around an FBP; most samples are narrower, and the wheel zooms further
_MARGIN = 1.2  # room to start a drag outside the extended image or the outline


class _Mailbox(QObject):
    posted = QtCore.Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def _call(self, function: Callable[[], None]) -> None:
        function()


@cache
def _mailbox() -> _Mailbox:
    """One for the whole program, so that a thread that outlives its window still has it to post to."""
    return _Mailbox()


class Display:
    started_over = Signal()
    """Another scan has been opened. It comes before the last one's layers go."""
    shown = Signal()
    """The layers have caught up with the workspace, or another image is on show."""

    pointed = Signal()
    """The pointer has moved over the canvas."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer, self.workspace = viewer, Workspace(_mailbox().posted.emit, warm_up, self._arrays)
        workspace = self.workspace
        self.layers = layers = OwnLayers(viewer)
        self.images = ImageLayers(workspace, layers)
        self.shapes, self.labels = ShapesBinding(workspace, layers), LabelsBinding(workspace, layers)
        self.values = ValuesBinding(workspace, layers)
        self.outline = OutlineBinding(workspace, layers)
        self.field_of_view = ViewBinding(workspace, layers)
        self.areas, self._mask = AreasBinding(workspace, layers), MaskLayer(workspace, layers)
        self._bindings = self.shapes, self.labels, self.values, self.outline, self.field_of_view, self.areas
        self.slider = RowSlider(workspace, layers, self.labels.chooser)
        self.figures: FiguresBinding = self.shapes
        """What a drag on a new slice is to draw."""
        self.opens_arrivals = False
        """Whether to open what napari's own Open adds. Without the panel, a question could not be put."""
        self._arrivals: list[Layer] = list(viewer.layers)
        self._scan: object = None
        self._results: object = None
        self._steps: Iterator[None] | None = None
        self._is_behind = False
        self._timer = QTimer(singleShot=True, interval=_BREATH)
        self._timer.timeout.connect(self._step)
        self.timers = [self._timer, *(binding.timer for binding in self._bindings)]
        self._connections = (
            (workspace.changed, self._on_change),
            (viewer.layers.events.inserted, self._on_inserted),
            (viewer.layers.events.removed, self.catch_up),
            (viewer.cursor.events.position, self._on_pointer),
            (viewer.dims.events.point, self.slider.read),
            (viewer.canvas.grid.events.enabled, self._on_layout),
            (viewer.dims.events.ndisplay, self._on_layout),
        )
        for signal, slot in self._connections:
            signal.connect(slot)

    @property
    def busy(self) -> bool:
        """Whether any work or any drawing is still to come."""
        return self.workspace.busy or any(timer.isActive() for timer in self.timers)

    @property
    def users_images(self) -> list[Layer]:
        """The image layers that the panel did not make."""
        return [layer for layer in self.viewer.layers if is_users_image(layer) and ROLE not in layer.metadata]

    @property
    def pointer(self) -> tuple[float, float] | None:
        """Its row and column, while the slice is on show."""
        layers, viewer = self.layers, self.viewer
        if layers.view not in ON_SLICE or viewer.dims.ndisplay != 2 or (image := layers.get(layers.view)) is None:
            return None
        row, column = np.divide(viewer.cursor.position[-2:], layers.frame.pixel * layers.unit_of(image, -1)).tolist()
        return row, column

    def close(self) -> None:
        """Stop, and never touch the viewer again."""
        self.workspace.stop()
        for signal in (self.workspace.changed, self.workspace.told, self.workspace.progressed):
            signal.disconnect()
        for signal, slot in self._connections[1:]:
            signal.disconnect(slot)
        for timer in self.timers:
            timer.timeout.disconnect()

    def look_at(self, view: str) -> None:
        self.images.look_at(view)
        self.field_of_view.draw()
        self.slider.show()
        if view in VOLUMES:
            self.slider.read()
        self.shown.emit()

    def take_tool(self, layer: Layer, mode: str) -> None:
        """Get ready to draw on the slice, which napari can do only in its plain 2-D view."""
        self.viewer.dims.ndisplay, self.viewer.canvas.grid.enabled = 2, False
        if self.layers.view not in ON_SLICE:
            self.look_at("corrected")
        self.viewer.layers.selection.active = layer
        layer.visible, layer.mode = True, mode

    def take_figure_tool(self, binding: FiguresBinding, mode: str, line: int | None = None) -> None:
        """Get ready to draw Ω or the measured areas, with the figure of one line of their table selected."""
        with self.workspace.reporting():
            self.take_tool(binding.drawing_layer(), mode)
            if line is not None:
                binding.select(line)

    def take_outline_tool(self, mode: str) -> None:
        """Get ready to draw the sample's outline, with all of the sample in view."""
        grid, corrected = self.workspace.grid, self.workspace.corrected
        assert grid is not None
        made = corrected.result.correction if corrected and "extended" in self.images.views else None
        self.viewer.dims.ndisplay = 2
        self.look_at("extended" if made else "fbp")
        self.take_tool(layer := self.outline.drawing_layer(), mode)
        if mode == "select" and layer.nshapes:
            layer.selected_data = {0}
        sample = _MARGIN * made.extended_size if made else _UNKNOWN_SAMPLE * grid.width
        self.layers.zoom_out(max(sample, _MARGIN * 2 * self.outline.reach / grid.binning))

    def take_view_tool(self) -> None:
        """Get ready to drag the field of view: over the overview, or on a finished slice."""
        with self.workspace.reporting():
            grid, view = self.workspace.grid, field_of_view(self.workspace)
            assert grid is not None and view is not None
            self.viewer.dims.ndisplay = 2
            self.look_at("fbp" if self.workspace.has_slices else "overview")
            layer = self.field_of_view.drawing_layer()
            layer.editable = True
            self.take_tool(layer, "select")
            layer.selected_data = {0}
            if self.workspace.has_slices:
                reach = view.radius + max(abs(view.row - grid.middle), abs(view.column - grid.middle))
                self.layers.zoom_out(_MARGIN * max(grid.width, 2 * reach))

    def _arrays(self) -> dict[str, Any]:
        return {layer.name: full_data(layer) for layer in self.users_images}

    def catch_up(self, event: Any = None) -> None:
        self._is_behind = True
        if not self._timer.isActive():
            self._timer.start()

    def _on_change(self) -> None:
        """The frame and Ω follow at once, so that no edit is made on layers that show something else."""
        workspace = self.workspace
        with workspace.reporting():
            if workspace.scan is not self._scan:
                self._scan, self._steps = workspace.scan, None
                self.started_over.emit()
                for binding in self._bindings:
                    binding.release()
                self.layers.start_over()
                self.layers.names = SLICE_NAMES if workspace.has_slices else NAMES
                self.images.start_over()
            if grid := workspace.grid:
                is_first = self.layers.frame.grid is None
                self.layers.use_grid(grid)
                for binding in self._bindings:
                    binding.show()
                    if is_first:
                        binding.schedule()
        self.catch_up()

    def _step(self) -> None:
        steps = self._steps or self._all_steps()
        self._steps = None
        with self.workspace.reporting():
            scan = self._scan
            if next(steps, True) is None and scan is self._scan:
                self._steps = steps
        if self._steps or self._is_behind:
            self._timer.start()

    def _all_steps(self) -> Iterator[None]:
        self._is_behind, results = False, self.workspace.results
        self._open_arrivals()
        yield from self.images.steps()
        self.field_of_view.draw()
        self._mask.draw()
        if results is not self._results and results and results.request.asked is Stage.FBP:
            self._start_drawing()
        self._results = results
        self.slider.show()
        if self.slider.is_off_volume:
            self.images.look_at("corrected")
        self.shown.emit()

    def _start_drawing(self) -> None:
        layer = self.figures.drawing_layer()
        if self.layers.is_over_view("region"):
            self.take_tool(layer, layer.mode if layer.nshapes else "add_ellipse")

    def _on_pointer(self, event: Any) -> None:
        self.pointed.emit()

    def _on_layout(self, event: Any) -> None:
        with self.workspace.reporting():
            self.images.show_again()
        self._on_change()

    def _on_inserted(self, event: Any) -> None:
        self.layers.share_unit(event.value)
        # A sample's layers arrive one by one, so they are looked at once all are there.
        self._arrivals.append(event.value)
        self.catch_up()

    def _open_arrivals(self) -> None:
        arrivals = [layer for layer in self._arrivals if layer in self.viewer.layers]
        delivered = [layer for layer in arrivals if SOURCE in layer.metadata]
        self._arrivals = [] if self.opens_arrivals else delivered
        for layer in arrivals:
            self.layers.take_up(layer)
        if delivered and self.opens_arrivals:
            source, title = delivered[-1].metadata[SOURCE], delivered[-1].metadata.get(TITLE, "")
            # The panel shows them on layers of its own. Files that were dropped along with it stay as napari has them.
            for layer in delivered:
                if (own := layer.metadata.pop(SOURCE)) is source or (isinstance(own, str) and own == source):
                    self.viewer.layers.remove(layer)
                else:
                    layer.metadata[ROLE], layer.visible = KEPT, False
            if isinstance(source, str):
                opening.open_path(self.workspace, Path(source), is_scan=True)
            else:
                opening.open_sample(self.workspace, lambda: source, title)
