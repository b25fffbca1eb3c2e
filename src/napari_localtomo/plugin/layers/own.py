"""The panel's own layers. The user may rename, reorder, duplicate or delete any of them at any moment."""

from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import napari
import numpy as np
from napari.layers import Image, Layer

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.plugin.layers.roles import (
    ANNOTATIONS,
    KEPT,
    MATCHES,
    NAMES,
    ON_SLICE,
    ROLE,
    SOURCE,
    UNIT,
    VIEWS,
    WIDE,
)
from napari_localtomo.plugin.layers.transform import WorldTransform
from napari_localtomo.plugin.workspace.pictures import Picture
from napari_localtomo.plugin.workspace.units import Unit

_FILLED = 0.95  # of the canvas, as in napari's own fit
_WIDE_ENOUGH = 1.15  # a canvas's width over its height; the slice then keeps six sevenths of its size
_SAME_SIZE = 0.05  # a new centre alters the slice's width by less
_COLORMAPS = {"correction": "viridis", "uncertainty": "magma"}


class OwnLayers:
    """Finds, updates in place, or makes again the layer of each role."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer, self.frame = viewer, WorldTransform()
        self.names = NAMES
        self.view: str | None = None
        """The role of the image on show."""
        self.is_zoomed_out = False
        """Whether the canvas was last fitted to the room around the slice, not to an image."""
        self._own: WeakValueDictionary[str, Layer] = WeakValueDictionary()

    @property
    def can_add_shapes(self) -> bool:
        """In the 3-D view, napari fails to add a shape to a 2-D layer, so annotations wait until it is left."""
        return bool(self.viewer.dims.ndisplay == 2)

    @property
    def is_adjusting(self) -> bool:
        """Whether the field of view is being dragged, so that the room around the slice is still needed."""
        circle = self.get("field_of_view")
        return self.is_zoomed_out and circle is not None and self.viewer.layers.selection.active is circle

    def get(self, role: str) -> Layer | None:
        layer = self._own.get(role)
        return layer if layer is not None and layer in self.viewer.layers else None

    def remove(self, *roles: str) -> None:
        if present := [layer for role in roles if (layer := self.get(role)) is not None]:
            # napari collects all garbage after each removal, or after each batch of them.
            with self.viewer.layers.batched_update():
                for layer in present:
                    self.viewer.layers.remove(layer)

    def start_over(self) -> None:
        """Remove all of the panel's layers. The user's stay as they are, in plain pixels."""
        self.remove(*NAMES)
        self.frame.release()
        self.view = None
        self.viewer.canvas.overlays.scale_bar.visible = False
        for layer in self.viewer.layers:
            layer.metadata.pop(UNIT, None)

    def take_up(self, layer: Layer) -> None:
        """Make a duplicate of one of the panel's layers the user's own, and keep it from hiding the image on show."""
        role = layer.metadata.get(ROLE)
        if role not in NAMES or self.get(role) in (None, layer) or SOURCE in layer.metadata:
            return
        del layer.metadata[ROLE]
        if role in VIEWS:
            layer.metadata[ROLE], layer.visible = KEPT, False
        if role in ON_SLICE and self.frame.grid:
            layer.metadata[UNIT] = Unit.measured_on(self.frame.grid)
        self.frame.follow(layer)

    def share_unit(self, layer: Layer) -> None:
        """Bring a layer without a unit of length into the frame: napari draws no scale bar over mixed units."""
        if self.frame.grid and self.frame.grid.pixel_size and str(layer.units[-1]) == "pixel":
            self.frame.follow(layer)

    def unit_of(self, layer: Layer, axis: int) -> float:
        """The layer's unit of length in the viewer's. napari converts them only where all layers have one."""
        units, own = self.viewer.dims.units, layer.units[axis]
        is_converted = units and len(units) >= -axis and own.is_compatible_with(units[axis])
        return float((1 * own).m_as(units[axis])) if is_converted else 1.0

    def use_grid(self, grid: SliceGrid) -> None:
        """Keep every layer on the same part of the sample, and the Truth and kept slices in the displayed unit."""
        before = self.frame.grid
        if grid != before and (grid.pixel_size or (before and before.pixel_size)):
            self.viewer.canvas.overlays.scale_bar.visible = bool(grid.pixel_size)
        self.frame.change(grid)
        if before and self.can_add_shapes:
            self._scale_edges(grid.width * grid.binning / (before.width * before.binning))
        for layer in self.viewer.layers:
            self.share_unit(layer)
            if (unit := layer.metadata.get(UNIT)) not in (None, Unit.measured_on(grid)):
                factor = unit.factor(grid, layer.name)
                layer.metadata[UNIT], limits = Unit.measured_on(grid), factor * np.array(layer.contrast_limits)
                layer.data = layer.data * np.float32(factor)
                set_contrast(layer, tuple(limits))

    def _scale_edges(self, factor: float) -> None:
        """A crop enlarges the slice on the screen, and edges that grew with it would hide what they surround."""
        for role in ("region", "areas", "lines") if abs(factor - 1) > _SAME_SIZE else ():
            if (layer := self.get(role)) is not None:
                widths = [factor * width for width in layer.edge_width]
                layer.current_edge_width *= factor
                layer.edge_width = widths
                layer.refresh()

    def ensure(self, role: str, make: Callable[..., Layer], *data: Any, **options: Any) -> Layer:
        """The layer of this role, made in its place in the list if it is not there. The selection is kept."""
        if (layer := self.get(role)) is not None:
            return layer
        layer = make(*data, **{"name": self.names[role], "metadata": {ROLE: role}, **self.frame.placement(), **options})
        self.frame.follow(layer)
        layers, active = self.viewer.layers, self.viewer.layers.selection.active
        later = list(NAMES)[list(NAMES).index(role) + 1 :]
        # Images go under every annotation, the user's included, so that they never hide a shape.
        above = [self.get(name) for name in later] + [
            other for other in layers if isinstance(layer, Image) and not isinstance(other, Image)
        ]
        mode = active.mode if active is not None else None
        place = min((layers.index(other) for other in above if other is not None), default=len(layers))
        self._own[role] = layer
        # Appended and then moved, because Qt's layer list complains of an insertion that changes the world's extent.
        layers.append(layer)
        layers.move(len(layers) - 1, place)
        if active is not None:
            layers.selection.active, active.mode = active, mode
        return layer

    def show(self, role: str, picture: Picture, *, new_contrast: bool) -> Layer:
        grid = self.frame.grid
        step = 1 / grid.binning if grid and role == "frame" else picture.step  # frames are shown unbinned
        placement = self.frame.placement(None if role in ("sinogram", "frame", "saved") else len(picture.data), step)
        if (layer := self.get(role)) is None:
            style = {"colormap": _COLORMAPS.get(role, "gray"), "visible": role == self.view, **placement}
            layer = self.ensure(role, Image, picture.data, contrast_limits=picture.limits, **style)
            new_contrast = True
        else:
            if layer.data is not picture.data:
                layer.data = picture.data
            for name in ("scale", "translate"):
                if not np.allclose(getattr(layer, name), placement[name]):
                    setattr(layer, name, placement[name])
        if new_contrast:
            set_contrast(layer, picture.limits)
        return layer

    def look_at(self, view: str | None, *, can_pair: bool) -> None:
        """Show one image and hide the others. In the grid, the FBP and its correction are shown side by side."""
        if "saved" in (view, self.view) and self.frame.grid and self.frame.grid.pixel_size:
            # That slice is of another scan, whose pixels may have another size.
            self.viewer.canvas.overlays.scale_bar.visible = view != "saved"
        self.view = view
        is_pair = can_pair and self.viewer.canvas.grid.enabled and view in ("fbp", "corrected")
        shown = {view, *(("fbp", "corrected") if is_pair else ()), *filter(self.is_over_view, ANNOTATIONS)}
        for layer in self.viewer.layers:
            if layer.metadata.get(ROLE) == KEPT and layer.visible:
                layer.visible = False
        for role in (*VIEWS, *ANNOTATIONS):
            if (layer := self.get(role)) is not None and layer.visible != (role in shown):
                layer.visible = role in shown
        if view in _COLORMAPS and (layer := self.get(view)) is not None:
            layer.colorbar.position = "top_left"
            layer.colorbar.visible = True  # not before: it is slow to make

    def is_over_view(self, role: str) -> bool:
        """Whether an annotation suits the view. The grid would give it a tile of its own."""
        is_on_slice = self.view in ON_SLICE and self.can_add_shapes and not self.viewer.canvas.grid.enabled
        is_in_the_way = (
            role in ("curves", "lines", "mask") if self.view in MATCHES else (self.view, role) == ("extended", "curves")
        )
        return is_on_slice and not is_in_the_way

    def zoom(self) -> None:
        """Fill the canvas with the image in view, and have the curves beside it if they cost it next to no room."""
        self.is_zoomed_out = False
        # After a crop, the FBP has its new size before the correction has.
        is_slice = self.view in ON_SLICE and self.view not in WIDE and self.get("fbp") is not None
        if (image := self.get("fbp" if is_slice else self.view or "")) is None:
            return
        curves, (height, width) = self.get("curves"), self.viewer.canvas.size
        if curves is None or not (curves.nshapes and curves.visible):
            self._fit(image)
        elif width > _WIDE_ENOUGH * height:
            self._fit(image, curves)
        else:
            self._fit(image)
            # Just far enough to the side that no chart is cut in half.
            camera, (left, right) = self.viewer.scene.camera, image.extent.world[:, -1]
            camera.center = (
                *camera.center[:2],
                min(camera.center[2], 1.01 * right - 0.01 * left - width / camera.zoom / 2),
            )

    def zoom_out(self, width: float) -> None:
        """Fill the canvas with a square about the axis, this many slice pixels wide."""
        assert self.frame.grid is not None
        self._fit_corners(self.frame.pixel * (self.frame.grid.middle + width / 2 * np.array([(-1, -1), (1, 1)])))
        self.is_zoomed_out = True

    def _fit(self, *layers: Layer) -> None:
        viewer = self.viewer
        if all(layer.ndim == viewer.dims.ndim for layer in layers):
            viewer.fit_to_view(layers=layers)
            return
        # napari cannot fit the view to a 2-D layer while there is a volume.
        self._fit_corners(np.vstack([layer.extent.world[:, -2:] for layer in layers]))

    def _fit_corners(self, corners: Array) -> None:
        viewer, camera = self.viewer, self.viewer.scene.camera
        camera.center = camera.center[0], *(corners.min(axis=0) + corners.max(axis=0)) / 2
        camera.zoom = _FILLED * np.min(viewer.canvas.viewbox_size(viewer.layers) / np.ptp(corners, axis=0))


def set_contrast(layer: Layer, limits: tuple[float, float]) -> None:
    low, high = limits
    # napari clips each new limit to the slider's range, so the range is widened first and narrowed last.
    old = layer.contrast_limits_range
    layer.contrast_limits_range = min(old[0], 2 * low - high), max(old[1], 2 * high - low)
    layer.contrast_limits = limits
    layer.contrast_limits_range = 2 * low - high, 2 * high - low


def is_users_image(layer: Layer) -> bool:
    """Whether a layer is a grey image that is none of the panel's results."""
    return isinstance(layer, Image) and not layer.rgb and layer.metadata.get(ROLE, KEPT) in ("truth", KEPT)


def full_data(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def plane(layer: Layer, row: int) -> Array:
    """A 2-D layer's data, or a 3-D layer's plane for this detector row."""
    data = full_data(layer)
    if data.ndim == 2:
        return np.asarray(data)
    if data.ndim > 3 or row >= len(data):
        raise InputError(f"The layer {layer.name!r} of shape {data.shape} has no plane for detector row {row}.")
    return np.asarray(data[row])
