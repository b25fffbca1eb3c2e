"""The mean of an area, and how far it may be off."""

import math
from dataclasses import dataclass

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.measure.values import SliceValues
from napari_localtomo.region.measuring import Measuring

_CELLS = 25  # to an area: enough for a median, and each much wider than the noise's grain
_FEWEST_STEPS = 8
_MEDIAN_STEP = 0.954  # of the difference of two normal values, in their standard deviations


@dataclass(frozen=True)
class Measurement:
    """In the slice's displayed unit. An area with no pixel in the field of view has NaN."""

    name: str
    row: int
    pixels: int
    mean: float
    spread: float
    """The standard deviation of the pixels."""
    noise: float
    cupping: float | None
    """The standard deviations of the mean from each cause. The second is None where there is no error map."""

    @property
    def error(self) -> float | None:
        """One standard deviation of the mean, from noise and remaining cupping together."""
        return None if self.cupping is None else math.hypot(self.noise, self.cupping)


def measure_areas(values: SliceValues, measuring: Measuring) -> list[Measurement]:
    """The areas that lie on this slice's row."""
    areas = (area for area in measuring.on(values.grid).areas if area.shape.row in (None, values.row))
    return [measure_pixels(values, area.name, *area.shape.pixels(values.grid.width)) for area in areas]


def measure_pixels(values: SliceValues, name: str, rows: Array, columns: Array) -> Measurement:
    """Those that lie in the field of view."""
    seen = values.seen[rows, columns]
    rows, columns = rows[seen], columns[seen]
    if not len(rows):
        return Measurement(name, values.row, 0, math.nan, math.nan, math.nan, math.nan)
    pixels = values.corrected[rows, columns].astype(float)
    # Cupping is smooth, so none of it is taken to average out over an area.
    cupping = None if values.uncertainty is None else float(values.uncertainty[rows, columns].mean(dtype=float))
    spread = float(pixels.std(ddof=1)) if len(pixels) > 1 else math.nan
    noise = _noise_of_mean(rows, columns, pixels, spread)
    return Measurement(name, values.row, len(pixels), float(pixels.mean()), spread, noise, cupping)


def _noise_of_mean(rows: Array, columns: Array, pixels: Array, spread: float) -> float:
    """From the steps between the means of neighbouring cells.

    FBP and phase retrieval tie neighbouring pixels together, so the spread alone would mislead. The median step is
    not moved by an edge that crosses the area.
    """
    for side in range(max(1, round(math.sqrt(len(pixels) / _CELLS))), 0, -1):
        down, across = (rows - rows.min()) // side, (columns - columns.min()) // side
        shape, cell = (down.max() + 1, across.max() + 1), down * (across.max() + 1) + across
        counts, sums = (np.bincount(cell, part, shape[0] * shape[1]).reshape(shape) for part in (None, pixels))
        means = np.where(counts == side**2, sums / side**2, np.nan)
        steps = np.abs(np.concatenate([np.diff(means, axis=axis).ravel() for axis in (0, 1)]))
        if len(steps := steps[np.isfinite(steps)]) >= _FEWEST_STEPS:
            return float(np.median(steps) / _MEDIAN_STEP * side / math.sqrt(len(pixels)))
    return spread / math.sqrt(len(pixels))


def quoted(number: float, error: float | None) -> tuple[str, str]:
    """A number and its error as they go in a paper: the error to two figures, and the number to the same place."""
    if not math.isfinite(number):
        return "", ""
    if error is None or not 0 < error < math.inf:
        return f"{number:.4g}", ""
    places = 1 - math.floor(math.log10(float(f"{error:.2g}")))
    if not -6 < places < 9:
        return f"{number:.4g}", f"{error:.2g}"
    return f"{round(number, places) + 0:.{max(places, 0)}f}", f"{round(error, places):.{max(places, 0)}f}"
