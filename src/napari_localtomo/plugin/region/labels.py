"""Ω's labels as a Labels layer, and its image of u₀ as an Image layer."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_localtomo.plugin.layers.own import OwnLayers, full_data, is_users_image, plane
from napari_localtomo.plugin.layers.roles import ROLE, UNIT
from napari_localtomo.plugin.region.binding import Binding
from napari_localtomo.plugin.workspace.pictures import picture
from napari_localtomo.plugin.workspace.rasters import LabelStack, Raster
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.units import Unit


class LabelsBinding(Binding):
    """A layer of the user's is only read. Labels that are not that layer's go on a layer of the panel's own."""

    def __init__(self, workspace: Workspace, layers: OwnLayers) -> None:
        tooltip = "A Labels layer that adds to Ω, with a value per label. A 3-D one has a plane per detector row."
        super().__init__(workspace, layers, _can_be_known, "Labels", tooltip)
        self._agreed: Raster | LabelStack | None = None
        """What the layer shows."""
        self._written: Raster | None = None
        """The same on the layer's own pixels, to tell an edit from napari's redrawing."""
        self._is_painted = False

    def release(self) -> None:
        super().release()
        self._agreed = None

    def show(self) -> None:
        region, row, grid = self._workspace.region, self._workspace.row, self._frame.grid
        is_stack = self._agreed is not None and self._agreed is region.label_stack and not region.labels
        if is_stack or (raster := region.labels_on(row)) is self._agreed or grid is None:
            return
        data = np.array(raster.on(grid)) if raster else np.zeros((grid.width,) * 2, np.uint8)
        if self.layer is not self._layers.get("similar"):
            self.release()
        with self._writing():
            layer = self._layers.get("similar")
            if layer is not None:
                layer.data = data
                self._frame.place(layer)
            elif raster:
                visible = self._layers.is_over_view("similar")
                layer = self._layers.ensure("similar", Labels, data, opacity=0.6, visible=visible)
            if layer is not None and raster and raster.numbers:
                layer.selected_label = raster.numbers[-1]
            self.chooser.choose(layer)
        self._agreed = raster
        self._written = None if layer is None else Raster.of_labels(data, self._frame.to_sample(layer))

    def read(self) -> None:
        layer, region, row = self.layer, self._workspace.region, self._workspace.row
        is_new, self._is_new_choice = self._is_new_choice, False
        if is_new:
            region, self._agreed, self._written = (
                replace(region, labels={}, label_stack=None, label_values={}),
                None,
                None,
            )
        if layer is not None and layer.ndim == 3:
            data, matrix = full_data(layer), self._frame.to_sample(layer)
            before = self._agreed.at(row or 0) if isinstance(self._agreed, LabelStack) else None
            if is_new or self._is_painted or (before and not before.equals(plane(layer, row or 0), matrix)):
                self._agreed = stack = LabelStack(data, matrix)
                region = replace(region, label_stack=stack)
        elif layer is not None:
            labels, matrix = plane(layer, 0), self._frame.to_sample(layer)
            if self._written is None or not self._written.equals(labels, matrix):
                self._agreed = self._written = raster = Raster.of_labels(labels, matrix)
                is_own = layer is self._layers.get("similar")
                region = region.with_labels(row, raster) if is_own else replace(region, labels={None: raster})
        self._is_painted = False
        self._workspace.edit_region(region, None if is_new else "paint")

    def _on_event(self, event: Any) -> None:
        # A stack may be painted on any plane, and is too large to compare.
        self._is_painted |= event.type in ("paint", "data")
        super()._on_event(event)


class ValuesBinding(Binding):
    def __init__(self, workspace: Workspace, layers: OwnLayers) -> None:
        super().__init__(
            workspace, layers, _is_flat_image, "u₀ image", "An image of u₀, used in place of typed values."
        )
        self._agreed: tuple[Raster, Unit] | None = None

    def release(self) -> None:
        super().release()
        self._agreed = None

    def show(self) -> None:
        if (image := self._workspace.region.value_image) is self._agreed or self._frame.grid is None:
            return
        self.release()
        self._agreed = image
        self._layers.remove("values")
        if image:
            data = np.array(image[0].on(self._frame.grid))
            with self._writing():
                layer = self._layers.ensure("values", Image, data, visible=False, contrast_limits=picture(data).limits)
                self.chooser.choose(layer)

    def read(self) -> None:
        layer, grid = self.layer, self._frame.grid
        assert grid is not None
        is_new, self._is_new_choice = self._is_new_choice, False
        if layer is None:
            self._agreed = None if is_new else self._agreed
        elif is_new or layer is not self._layers.get("values"):
            values, matrix = plane(layer, 0).astype(np.float32), self._frame.to_sample(layer)
            before = None if is_new else self._agreed
            # The user's image is in the unit on show when it is chosen, whatever is on show later.
            unit = layer.metadata.get(UNIT) or (before[1] if before else Unit.typed_on(grid))
            if before is None or before[1] != unit or not before[0].equals(values, matrix):
                self._agreed = Raster(values, matrix), unit
        self._workspace.edit_region(replace(self._workspace.region, value_image=self._agreed))


def _can_be_known(layer: Layer) -> bool:
    """Not the threshold's mask, which follows the correction that it would alter."""
    return isinstance(layer, Labels) and layer.ndim < 4 and layer.metadata.get(ROLE) != "mask"


def _is_flat_image(layer: Layer) -> bool:
    return is_users_image(layer) and layer.ndim == 2
