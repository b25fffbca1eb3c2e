"""napari's slider and the panel's Row, kept on the same detector row."""

from typing import Any

import numpy as np
from napari.layers import Layer

from napari_localtomo.plugin.layers.own import OwnLayers
from napari_localtomo.plugin.layers.roles import VOLUMES
from napari_localtomo.plugin.widgets.choosers import LayerChooser
from napari_localtomo.plugin.workspace.state import Workspace


class RowSlider:
    """The slider counts detector rows while there is a volume of this scan, a stack of labels, or a layer of slices."""

    def __init__(self, workspace: Workspace, layers: OwnLayers, labels: LayerChooser) -> None:
        self._workspace, self._layers, self._labels = workspace, layers, labels
        self.slices: Layer | None = None
        """The layer that the reconstructed slices are taken from."""
        self._dims = layers.viewer.dims
        self._axes: object = None
        """The viewer's, when the slider was last set. napari moves it when they change, which is no choice of row."""

    def show(self) -> None:
        workspace, self._axes = self._workspace, None
        if (stack := self._stack()) and workspace.row is not None:
            layer, rows = stack
            row = min(max(workspace.row, rows.start), rows.stop - 1)
            height = layer.data_to_world((row - rows.start, 0, 0))[0]
            self._dims.set_point(self._dims.ndim - 3, height * self._layers.unit_of(layer, -3))
        self._axes = self._dims.range

    @property
    def is_off_volume(self) -> bool:
        """Whether a volume is on show that does not have the panel's row."""
        volume = self._workspace.volume
        rows = volume.rows if volume else None
        return self._layers.view in VOLUMES and rows is not None and (self._workspace.row or 0) not in rows

    def read(self, event: Any = None) -> None:
        """Take the slider's row as the panel's."""
        if self._axes != self._dims.range or not (stack := self._stack()):
            return
        layer, rows = stack
        row = rows.start + round(layer.world_to_data(np.divide(self._dims.point, self._layers.unit_of(layer, -3)))[0])
        if row != self._workspace.row and row in rows and row < self._workspace.rows:
            self._workspace.set_row(row)

    def _stack(self) -> tuple[Layer, range] | None:
        """The layer whose planes the slider is counted in, and their detector rows."""
        volume, layer = self._workspace.volume, self._layers.get("volume")
        of_volume = (layer, volume.rows) if volume and volume.rows and layer is not None else None
        for stack in () if self._layers.view in VOLUMES else (self._labels.layer, self.slices):
            if stack is not None and stack.ndim == 3 and stack in self._layers.viewer.layers:
                return stack, range(int(stack.level_shapes[0][0]))
        return of_volume
