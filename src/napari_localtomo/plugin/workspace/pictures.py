"""Results as arrays ready to display. These are made on the worker thread."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.geometry import offsets
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.methods.correction import extended_image
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.workflow.results import SliceResult

_EXTENDED_PIXELS = 1280  # the exterior is smooth, and at full size it can take gigabytes


@dataclass(frozen=True, eq=False)
class Picture:
    data: Array
    limits: tuple[float, float]
    step: float = 1
    """The width of its pixels, in slice pixels."""


def picture(data: Array, reach: float = np.inf, step: float = 1) -> Picture:
    """An image with contrast limits that suit its part within `reach` pixels of the middle."""
    rows, columns = (np.linspace(0, size - 1, min(size, 200)).astype(int) for size in data.shape)
    distance = np.hypot(rows[:, None] - (len(data) - 1) / 2, columns - (data.shape[1] - 1) / 2)
    values = data[np.ix_(rows, columns)][distance <= reach]
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [0.5, 99.5]).tolist() if len(values) else (0.0, 1.0)
    margin = 0.05 * (high - low) or 0.05 * abs(high) or 0.5
    return Picture(data, (low - margin, high + margin), step)


def slice_pictures(slice_: SliceResult) -> dict[str, Picture]:
    if isinstance(slice_.prepared, PreparedSlice):
        return {"fbp": _of_view(slice_.fbp, slice_.prepared)}
    return {"sinogram": picture(slice_.prepared.sinogram), "fbp": _in_unit(slice_.fbp, slice_.grid)}


def correction_pictures(corrected: SliceResult) -> dict[str, Picture]:
    correction, grid = corrected.correction, corrected.grid
    assert correction is not None
    step = -(-correction.extended_size // _EXTENDED_PIXELS)
    prepared = corrected.prepared
    shown = (
        partial(_of_view, prepared=prepared) if isinstance(prepared, PreparedSlice) else partial(_in_unit, grid=grid)
    )
    pictures = {
        "corrected": shown(correction.image),
        "correction": shown(correction.image - correction.fbp),
        "extended": picture(extended_image(correction, step) / np.float32(grid.per_pixel), step=step),
    }
    if correction.uncertainty is not None:
        pictures["uncertainty"] = shown(correction.uncertainty)
    if isinstance(prepared, PreparedSlice) and not prepared.has_zero:
        pictures["fbp"] = shown(correction.fbp)  # grey levels can be compared only on the corrected slice's scale
    return pictures


def _of_view(image: Array, prepared: PreparedSlice) -> Picture:
    """A finished slice's field of view may lie anywhere in it."""
    coverage, stride = prepared.geometry, max(1, len(image) // 200)
    axis = offsets(len(image))[::stride] / coverage.radius
    seen = coverage.holds(axis[:, None], axis, 0.08 * coverage.view.radius)
    return Picture(image, picture(np.where(seen, image[::stride, ::stride], np.nan)).limits)


def _in_unit(image: Array, grid: SliceGrid) -> Picture:
    return picture(image / np.float32(grid.per_pixel) if grid.pixel_size else image, 0.92 * grid.radius)
