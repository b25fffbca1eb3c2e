"""Ω in the viewer: a Shapes layer, a Labels layer and an image of u₀, any of which may be absent."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.plugin.choosers import LayerChooser
from napari_localtomo.plugin.layers import SliceLayers
from napari_localtomo.plugin.roles import REGION_STYLE, ROLE
from napari_localtomo.plugin.shape_store import ShapeStore
from napari_localtomo.region.compressed import CompressedPlane
from napari_localtomo.region.known_region import DrawnOn, KnownRegion, Plane

_LABEL_VALUES = "localtomo_label_values"
_FACTOR = "localtomo_factor"  # on an image of u₀, from the unit in which it was chosen to the present one
_OTHER_PLANES = "localtomo_other_planes"  # on a Labels layer of the panel's own, the planes of the rows not on show


class RegionLayers:
    """Reads Ω from the chosen layers, and puts it back on them."""

    changed = Signal()

    def __init__(self, layers: SliceLayers) -> None:
        self._layers, self._frame = layers, layers.frame
        self._watched: list[Any] = []
        self.row: int | None = None
        """The detector row on show. None where the scan has only one, so that Ω suits any scan."""
        stack = layers.viewer.layers
        self.shapes = LayerChooser(
            stack,
            lambda layer: isinstance(layer, Shapes) and layer.metadata.get(ROLE, "region") == "region",
            "Shapes",
            "The Shapes layer that outlines Ω.",
        )
        self.labels = LayerChooser(
            stack,
            lambda layer: isinstance(layer, Labels),
            "Labels",
            "A Labels layer that adds to Ω, with a value per label. A 3-D one has a plane per detector row.",
        )
        self.values = LayerChooser(stack, is_users_image, "u₀ image", "An image of u₀, used in place of typed values.")
        for chooser in (self.shapes, self.labels, self.values):
            chooser.changed.connect(self._watch)

    @property
    def store(self) -> ShapeStore | None:
        return None if self.shapes.layer is None else ShapeStore(self.shapes.layer, self._frame)

    def drawing_layer(self) -> Shapes:
        """The Shapes layer, made if there is none."""
        if self.shapes.layer is None:
            width = self._frame.grid.width if self._frame.grid else 256
            self.shapes.choose(self._layers.ensure("region", Shapes, ndim=2, edge_width=width / 250, **REGION_STYLE))
        return self.shapes.layer

    def read(self) -> KnownRegion:
        """A snapshot of Ω that the worker thread may keep. Of a 3-D Labels layer, it has the row on show only."""
        labels: dict[int | None, Plane] = {}
        values, label_values = None, {}
        if (layer := self.labels.layer) is not None:
            shown = self._frame.resampler(layer, order=0, fill=0)(plane(layer, self.row or 0))
            by_row = layer.ndim > 2 or _OTHER_PLANES in layer.metadata
            labels = {**layer.metadata.get(_OTHER_PLANES, {}), self.row if by_row else None: shown}
            label_values = dict.fromkeys(np.unique(shown[shown != 0]).tolist(), 0.0)
            label_values |= layer.metadata.setdefault(_LABEL_VALUES, {})
            layer.metadata[_LABEL_VALUES] = dict(label_values)
        if (layer := self.values.layer) is not None:
            if layer.ndim > 2:
                raise InputError(f"The image of u₀, {layer.name!r}, is 3-D. Choose a 2-D image.")
            values = self._frame.resampler(layer, order=1, fill=np.nan)(plane(layer, 0).astype(np.float32))
            values *= np.float32(layer.metadata.get(_FACTOR, 1))
        shapes = self.store.read(self.row) if self.store else ()
        return KnownRegion(
            shapes, labels, label_values, values, DrawnOn.of(self._frame.grid) if self._frame.grid else None
        )

    def completion(self) -> Callable[[KnownRegion | None], KnownRegion | None]:
        """A slow function, for a worker thread, that adds the other planes of a 3-D Labels layer to a snapshot."""
        if (layer := self.labels.layer) is None or layer.ndim != 3:
            return lambda known: known
        resample = self._frame.resampler(layer, order=0, fill=0)

        def complete(known: KnownRegion | None) -> KnownRegion | None:
            if known is None:
                return None
            planes, values = dict(known.labels), dict(known.label_values)
            for row in range(int(layer.level_shapes[0][0])):
                if row not in planes and (labels := plane(layer, row)).any():
                    planes[row] = CompressedPlane.of(resample(labels))
                    values = dict.fromkeys(np.unique(labels[labels != 0]).tolist(), 0.0) | values
            return replace(known, labels=planes, label_values=values)

        return complete

    def restore(self, known: KnownRegion) -> None:
        """Show a recipe's Ω on layers of the panel's own. The user's layers are unchosen, not changed."""
        self._layers.set_aside("region", "similar")
        self._layers.remove("values")
        for chooser in (self.shapes, self.labels, self.values):
            chooser.choose(None)
        ShapeStore(self.drawing_layer(), self._frame).restore(known.shapes, self.row)
        if known.labels:
            self._show_labels(dict(known.labels), dict(known.label_values))
        if known.value_image is not None:
            image = np.array(known.value_image)
            limits = float(np.nanmin(image, initial=0)), float(np.nanmax(image, initial=1e-9))
            self.values.choose(self._layers.ensure("values", Image, image, visible=False, contrast_limits=limits))

    def start_over(self, row: int | None) -> None:
        """For another scan. Shapes on show stay, but what was found in the last scan is no longer part of Ω."""
        self.row = row
        if self.store:
            self.store.forget_other_rows()
        if self.labels.layer is self._layers.get("similar"):
            self.labels.choose(None)
        self._layers.set_aside("similar")

    def show_row(self, row: int | None) -> None:
        """Put away what was drawn on the row on show, and bring out what was drawn on this one."""
        if row == self.row:
            return
        before, self.row = self.row, row
        if self.store:
            self.store.change_row(before, row)
        if (layer := self.labels.layer) is not None and _OTHER_PLANES in layer.metadata:
            planes = layer.metadata[_OTHER_PLANES]
            if before is not None and row is not None:
                if layer.data.any():
                    planes[before] = CompressedPlane.of(self._frame.resampler(layer, order=0, fill=0)(layer.data))
                self._show_labels(planes, layer.metadata.get(_LABEL_VALUES, {}), layer)
        if (layer := self.labels.layer) is not None and layer.ndim == 3:
            # The plane that is painted must be that of the slice under it.
            self._layers.viewer.dims.set_point(0, layer.data_to_world((row or 0, 0, 0))[0])
        self.changed.emit()

    def row_in_view(self) -> int | None:
        """The plane of a chosen 3-D Labels layer that the viewer's slider is on."""
        if (layer := self.labels.layer) is None or layer.ndim != 3 or not layer.visible:
            return None
        return round(layer.world_to_data(self._layers.viewer.dims.point)[0])

    def set_value(self, index: int, label: int | None, value: float | None) -> None:
        """Give a value, or None for unknown, to a label or else to the shape at this index."""
        if label is not None and self.labels.layer is not None:
            self.labels.layer.metadata.setdefault(_LABEL_VALUES, {})[label] = value
        elif self.store:
            self.store.mark(index, unknown=value is None, **({} if value is None else {"u0": value}))
        self.changed.emit()

    def convert(self, factor: float) -> None:
        """Keep the typed values' meaning when their unit changes."""
        if self.store:
            self.store.convert(factor)
        if self.labels.layer is not None:
            values = self.labels.layer.metadata.get(_LABEL_VALUES, {})
            values.update({number: value * factor for number, value in values.items() if value is not None})
        if (layer := self.values.layer) is not None:
            layer.metadata[_FACTOR] = factor * layer.metadata.get(_FACTOR, 1)

    def distrust_values(self) -> bool:
        """Mark the shapes unknown whose values were typed in a unit that no longer holds. Say if there were any."""
        typed = [index for index, shape in enumerate(self.store.read(self.row)) if shape.value] if self.store else []
        for index in typed:
            self.set_value(index, None, None)
        return bool(typed)

    def propose(self, known: KnownRegion, found: Array, value: float | None) -> None:
        """Add a label to Ω, on a layer of the panel's own that takes over any labels chosen before."""
        number = next((n for n, known_value in known.label_values.items() if known_value == value is not None), None)
        number = number or max(known.label_values, default=0) + 1
        here = next(iter(known.on(self.row or 0).labels.values()), np.zeros(found.shape, np.uint8))
        labels = np.array(here, np.promote_types(here.dtype, np.min_scalar_type(number)))
        labels[found & (labels == 0)] = number
        self._show_labels({**known.labels, self.row: labels}, {**known.label_values, number: value})
        self.labels.layer.selected_label = number  # type: ignore[union-attr]

    def close(self) -> None:
        for chooser in (self.shapes, self.labels, self.values):
            chooser.close()
        self._unwatch()

    def _show_labels(self, planes: dict[int | None, Plane], values: dict[int, Any], layer: Layer = None) -> None:
        assert self._frame.grid is not None
        for_all_rows = set(planes) == {None} and self.row is not None and layer is None
        key = 0 if self.row is None and 0 in planes else self.row
        shown = (
            planes.pop(key) if key in planes else planes.get(None, np.zeros((self._frame.grid.width,) * 2, np.uint8))
        )
        if layer is None:
            self._layers.remove("similar")
            layer = self._layers.ensure("similar", Labels, np.array(shown), opacity=0.6)
        else:
            layer.data = np.array(shown)
            layer.scale, layer.translate = (self._frame.placement()[name] for name in ("scale", "translate"))
        layer.metadata[_LABEL_VALUES] = values
        if not for_all_rows:
            layer.metadata[_OTHER_PLANES] = {row: CompressedPlane.of(labels) for row, labels in planes.items()}
        self.labels.choose(layer)

    def _unwatch(self) -> None:
        for event in self._watched:
            event.disconnect(self._on_event)
        self._watched = []

    def _watch(self) -> None:
        self._unwatch()
        for chooser in (self.shapes, self.labels, self.values):
            if (layer := chooser.layer) is not None:
                self._frame.follow(layer)
                # A drag shows only as set_data; painting only as paint, and its undoing only as set_data.
                names = ["data", "set_data", "scale", "translate", "rotate", "shear", "affine"]
                self._watched += [getattr(layer.events, name) for name in names + ["paint"] * isinstance(layer, Labels)]
        for event in self._watched:
            event.connect(self._on_event)
        self.changed.emit()

    def _on_event(self, event: Any) -> None:
        if event.source is self.shapes.layer and event.type == "data" and event.action in ("added", "removed"):
            ShapeStore(event.source, self._frame).number()
        self.changed.emit()


def is_users_image(layer: Layer) -> bool:
    """Whether a layer is a grey image that the panel will not write to."""
    return isinstance(layer, Image) and not layer.rgb and layer.metadata.get(ROLE, "truth") in ("truth", "kept")


def plane(layer: Layer, row: int) -> Array:
    """A 2-D layer's data, or a 3-D layer's plane for this detector row."""
    data = layer.data[0] if layer.multiscale else layer.data
    if data.ndim == 2:
        return np.asarray(data)
    if data.ndim > 3 or row >= len(data):
        raise InputError(f"The layer {layer.name!r} of shape {data.shape} has no plane for detector row {row}.")
    return np.asarray(data[row])
