"""A Shapes layer as a store of Ω's shapes.

Values are the layer's features, which napari carries along when shapes are added or deleted. The shapes of other
detector rows wait in the layer's metadata, in the layer's own coordinates, so that they move and vanish with it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.plugin.frame import WorldTransform, transformed
from napari_localtomo.region.known_region import Shape

_FEATURES = {"u0": 0.0, "unknown": False, "all_rows": False, "number": 0}
_OTHER_ROWS = "localtomo_other_rows"


@dataclass(frozen=True)
class _Drawn:
    kind: str
    vertices: Array
    u0: float
    unknown: bool
    row: int | None


class ShapeStore:
    def __init__(self, layer: Shapes, frame: WorldTransform) -> None:
        self._layer, self._frame = layer, frame

    @property
    def being_drawn(self) -> bool:
        # napari has no public sign of a shape that is still under the mouse.
        return bool(getattr(self._layer, "_is_creating", False))

    @property
    def selected(self) -> int:
        return min(self._layer.selected_data, default=0)

    def read(self, row: int | None) -> tuple[Shape, ...]:
        """The shapes on show, in the layer's order, then those of other rows."""
        if self._layer.ndim != 2:
            raise InputError(
                f"The Shapes layer {self._layer.name!r} is 3-D. Draw Ω with the panel's buttons, row by row."
            )
        matrix, shapes = self._frame.to_slice(self._layer), []
        for number, drawn in enumerate([*self._shown(row), *self._others], start=1):
            if drawn.kind in ("line", "path") and not self.being_drawn:
                raise InputError(
                    f"Shape {number} is a {drawn.kind}, which has no area. Delete it and draw a closed shape."
                )
            outline = tuple((y, x) for y, x in transformed(drawn.vertices, matrix).tolist())
            value = None if drawn.unknown else drawn.u0
            shapes.append(Shape("ellipse" if drawn.kind == "ellipse" else "polygon", outline, value, drawn.row))
        return tuple(shapes)

    def restore(self, shapes: Iterable[Shape], row: int | None) -> None:
        matrix = np.linalg.inv(self._frame.to_slice(self._layer))
        drawn = [
            _Drawn(s.kind, transformed(np.array(s.vertices), matrix), s.value or 0.0, s.value is None, s.row)
            for s in shapes
        ]
        self._show(drawn, row or 0)

    def change_row(self, before: int | None, row: int | None) -> None:
        shown = self._shown(before)
        if before is not None and row is not None:
            self._show([*shown, *self._others], row)

    def forget_other_rows(self) -> None:
        self._layer.metadata.pop(_OTHER_ROWS, None)

    def mark(self, index: int, **features: Any) -> None:
        if index < self._layer.nshapes:
            self.number()
            for name, value in features.items():
                self._layer.features.loc[index, name] = value

    def typed_value(self, index: int) -> float:
        """The number last typed for a shape, which is kept while the shape is marked unknown."""
        return float(self._layer.features.loc[index, "u0"])

    def convert(self, factor: float) -> None:
        self.number()
        self._layer.features.loc[:, "u0"] *= factor
        self._layer.metadata[_OTHER_ROWS] = [replace(drawn, u0=drawn.u0 * factor) for drawn in self._others]

    def drop_specks(self) -> None:
        """Delete the shapes of no extent that a stray click leaves."""
        extents = [np.ptp(vertices, axis=0).max() for vertices in self._frame.vertices(self._layer)]
        if specks := [index for index, extent in enumerate(extents) if extent < 0.01]:
            self._layer.remove(specks)

    def number(self) -> None:
        """Give new shapes the default value: napari copies that of the last one selected, which would pass unseen."""
        features, count = self._layer.features, self._layer.nshapes
        numbers = np.arange(1, count + 1)
        if set(_FEATURES) <= set(features) and np.array_equal(features["number"], numbers):
            return
        features = features.reindex(range(count))
        new = features["number"].duplicated() | (features["number"] == 0) if "number" in features else numbers < 0
        for name, default in _FEATURES.items():
            features[name] = features[name].where(~new, default).fillna(default) if name in features else default
            features[name] = features[name].astype(type(default))
        self._set_features(features)

    @property
    def _others(self) -> list[_Drawn]:
        return list(self._layer.metadata.get(_OTHER_ROWS, ()))

    def _shown(self, row: int | None) -> list[_Drawn]:
        self.number()
        described = zip(self._layer.shape_type, self._layer.data, self._layer.features.itertuples(), strict=False)
        return [
            _Drawn(kind, np.array(vertices), float(about.u0), bool(about.unknown), None if about.all_rows else row)
            for kind, vertices, about in described
        ]

    def _show(self, drawn: list[_Drawn], row: int) -> None:
        shown, layer = [shape for shape in drawn if shape.row in (None, row)], self._layer
        layer.metadata[_OTHER_ROWS] = [shape for shape in drawn if shape.row not in (None, row)]
        layer.selected_data = set()
        layer.data = []
        if shown:
            layer.add([shape.vertices for shape in shown], shape_type=[shape.kind for shape in shown])
        columns = {
            "u0": np.array([shape.u0 for shape in shown], float),
            "unknown": np.array([shape.unknown for shape in shown], bool),
            "all_rows": np.array([shape.row is None for shape in shown], bool),
        }
        self._set_features(pd.DataFrame(columns))

    def _set_features(self, features: pd.DataFrame) -> None:
        features["number"] = np.arange(1, len(features) + 1)
        self._layer.features = features
        self._layer.text = {"string": "{number}", "color": "#ff9d00", "size": 10, "anchor": "center"}
