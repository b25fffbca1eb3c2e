"""Profiles as a layer: a small chart for each line, beside the slice."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Shapes

from napari_localtomo.core.arrays import Array
from napari_localtomo.plugin.layers.transform import WorldTransform
from napari_localtomo.plugin.workspace.units import transformed
from napari_localtomo.workflow.profiles import Profile

# Okabe and Ito's colours, which colour-blind readers can tell apart.
CURVE_COLORS = {"Padded FBP": "#e69f00", "Original slice": "#e69f00", "Corrected": "#2f9bdb"}
REFERENCE_COLOR = "#009e73"
LINE_COLORS = ("#cc79a7", "#d55e00", "#8a8a8a", "#8f7ae5")
_POINTS = 200
_CLEAR = "#00000000"


def draw_charts(layer: Shapes, frame: WorldTransform, profiles: Sequence[Profile]) -> None:
    grid = frame.grid
    assert grid is not None
    size, shapes = grid.width, []
    pitch = size / max(len(profiles), 4)
    for index, profile in enumerate(profiles):
        top, bottom, left, right = pitch * (index + 0.22), pitch * (index + 0.92), 1.12 * size, 1.34 * size
        box = np.array([(top, left), (top, right), (bottom, right), (bottom, left)])
        shapes.append(_shape(box, "rectangle", LINE_COLORS[index], face="#101216"))
        values = np.concatenate(list(profile.curves.values()))
        if len(profile.distance) < 2 or not np.nanmax(values) > np.nanmin(values):
            continue
        low, high = np.nanmin(values), np.nanmax(values)
        for tick in _ticks(low, high):
            y = np.interp(tick, (low, high), (bottom, top))
            shapes.append(_shape(np.array([(y, left), (y, right)]), "line", "#3a3f4a"))
            shapes.append(_label(y, left - 0.055 * size, f"{tick:.4g}"))
        shapes.append(_label(top - 0.1 * pitch, (left + right) / 2, f"line {index + 1} ({grid.value_unit})"))
        for name, curve in profile.curves.items():
            distance, curve = _thinned(profile.distance), _thinned(curve)
            x = np.interp(distance, profile.distance[[0, -1]], (left, right))
            path = np.column_stack([np.interp(curve, (low, high), (bottom, top)), x])[np.isfinite(curve)]
            if len(path) > 1:
                shapes.append(_shape(path, "path", CURVE_COLORS.get(name, REFERENCE_COLOR)))

    matrix = np.linalg.inv(frame.to_slice(layer))
    vertices, kinds, edges, faces, labels = zip(*shapes, strict=True)
    layer.data = []
    data = [transformed(points, matrix) for points in vertices]
    width = abs(matrix[0, 0]) * size / 350
    layer.add(data, shape_type=list(kinds), edge_color=list(edges), face_color=list(faces), edge_width=width)
    layer.text = {"string": list(labels), "size": 7, "color": "#8a93a0"}
    layer.editable = False


def _shape(vertices: Array, kind: str, edge: str, face: str = _CLEAR, text: str = "") -> tuple[Any, ...]:
    return vertices, kind, edge, face, text


def _label(y: float, x: float, text: str) -> tuple[Any, ...]:
    return _shape(np.array([(y, x - 1), (y, x + 1)]), "line", _CLEAR, text=text)


def _thinned(values: Array) -> Array:
    """Means over runs of points, so that a curve has few enough to draw quickly."""
    run = -(-len(values) // _POINTS)
    return values[: len(values) // run * run].reshape(-1, run).mean(axis=1)


def _ticks(low: float, high: float) -> Array:
    """Two to five round values between the limits."""
    decade = 10 ** np.floor(np.log10((high - low) / 2))
    step = next(decade * factor for factor in (5, 2, 1) if decade * factor <= (high - low) / 2 * (1 + 1e-9))
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0
