"""The world frame that all slice layers share.

Slice pixel (row, column) lies at world position (row, column) times the pixel size, so the cursor reads as
`--known-disc` counts, and any N x N image that the user opens lies right on the slice.
"""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Layer

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.plugin.workspace.units import slice_to_sample, transformed


class WorldTransform:
    """Keeps layers on the same part of the sample when the crop, the binning or the pixel size changes."""

    def __init__(self) -> None:
        self.grid: SliceGrid | None = None
        self._placed_for: WeakKeyDictionary[Layer, SliceGrid | None] = WeakKeyDictionary()

    @property
    def pixel(self) -> float:
        """A slice pixel's width in the world."""
        return (self.grid and self.grid.pixel_size) or 1.0

    def placement(self, size: int | None = None, step: float = 1) -> dict[str, Any]:
        """The transform of a layer in slice pixels or, given its size, of an image centred on the axis."""
        corner = self.grid.middle - (size - 1) / 2 * step if size and self.grid else 0
        return {"scale": (step * self.pixel,) * 2, "translate": (corner * self.pixel,) * 2, "units": (self._unit,) * 2}

    def follow(self, layer: Layer) -> None:
        """Move this layer with the frame from now on. One without a unit is taken to be in slice pixels."""
        if layer not in self._placed_for:
            unscaled = str(layer.units[-1]) == "pixel"
            self._placed_for[layer] = self.grid and (replace(self.grid, pixel_size=None) if unscaled else self.grid)
            self._move(layer)

    def own_pixel(self, layer: Layer) -> float | None:
        """The pixel size in µm that a layer came with, as from its reader, if it has one."""
        if layer in self._placed_for or not layer.units[-1].is_compatible_with("µm"):
            return None
        return float((abs(layer.scale[-1]) * layer.units[-1]).m_as("µm"))

    def release(self) -> None:
        """Leave every layer in plain slice pixels, for whatever slice comes next."""
        if self.grid:
            self.change(replace(self.grid, pixel_size=None))
        self.grid, self._placed_for = None, WeakKeyDictionary(dict.fromkeys(self._placed_for))

    def change(self, grid: SliceGrid) -> None:
        if grid != self.grid:
            self.grid = grid
            for layer in list(self._placed_for):
                self._move(layer)

    def to_slice(self, layer: Layer) -> Array:
        """The 3 x 3 affine map from a layer's last two axes to slice pixels, through all its transforms."""
        lead = (0,) * (layer.ndim - 2)
        origin, down, right = (np.array(layer.data_to_world((*lead, *at)))[-2:] for at in ((0, 0), (1, 0), (0, 1)))
        return np.vstack([np.column_stack([down - origin, right - origin, origin]) / self.pixel, (0, 0, 1)])

    def vertices(self, layer: Layer) -> list[Array]:
        """A Shapes layer's vertices in slice pixels. napari's own masks ignore the layer's transform."""
        matrix = self.to_slice(layer)
        return [transformed(shape, matrix) for shape in layer.data]

    def to_sample(self, layer: Layer) -> Array:
        """The 3 x 3 affine map from a layer's last two axes to positions on the sample."""
        assert self.grid is not None
        return slice_to_sample(self.grid) @ self.to_slice(layer)

    def place(self, layer: Layer) -> None:
        """Lay one of the panel's own layers on the slice's pixels again."""
        layer.scale, layer.translate = (self.placement()[name] for name in ("scale", "translate"))

    @property
    def _unit(self) -> str:
        return "µm" if self.grid and self.grid.pixel_size else "pixel"

    def _move(self, layer: Layer) -> None:
        new = self.grid
        if new is None:
            return
        old = self._placed_for[layer] or replace(new, pixel_size=None)
        self._placed_for[layer] = new
        zoom = (new.pixel_size or 1) / new.binning / ((old.pixel_size or 1) / old.binning)
        shift = new.middle * (new.pixel_size or 1) - zoom * old.middle * (old.pixel_size or 1)
        if zoom != 1 or shift != 0:
            shifts = np.r_[np.zeros(layer.ndim - 2), shift, shift]
            affine = layer.affine.affine_matrix.copy()
            affine[:-1, -1] = zoom * affine[:-1, -1] + shifts - affine[:-1, :-1] @ shifts
            layer.scale, layer.translate, layer.affine = zoom * layer.scale, zoom * layer.translate + shifts, affine
        if (old.pixel_size is None) != (new.pixel_size is None):
            layer.units = (self._unit,) * layer.ndim
