"""The numbers that are read off a corrected slice, on a thread of their own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.measure.areas import Measurement, measure_pixels
from napari_localtomo.measure.histogram import Histogram, PhaseFraction
from napari_localtomo.measure.values import SliceValues
from napari_localtomo.plugin.workspace.measures import Measures
from napari_localtomo.plugin.workspace.region import Figure
from napari_localtomo.plugin.workspace.runs import Corrected


@dataclass(frozen=True)
class Query:
    """All that decides the readings."""

    corrected: Corrected
    measures: Measures
    has_histogram: bool
    masks_above: bool


@dataclass(frozen=True, eq=False)
class Readings:
    query: Query
    values: SliceValues
    known: Mapping[str, Measurement]
    """Of the pieces of Ω, by name."""
    areas: Mapping[Figure, Measurement]
    histogram: Histogram | None = None
    fraction: PhaseFraction | None = None
    mask: Array | None = None

    def of(self, figure: Figure) -> Measurement | None:
        """That of the figure's last place, while its new one is being measured."""
        return next((found for other, found in self.areas.items() if other.identity == figure.identity), None)

    def at(self, row: float, column: float) -> tuple[float, float | None] | None:
        """A pixel's value and the standard deviation of its cupping, if it is in the field of view."""
        values, pixel = self.values, (round(row), round(column))
        if min(pixel) < 0 or max(pixel) >= values.grid.width or not values.seen[pixel]:
            return None
        return float(values.corrected[pixel]), None if values.uncertainty is None else float(values.uncertainty[pixel])


def read(query: Query, before: Readings | None) -> Readings:
    """`before` saves working out again what a drag has not moved."""
    result, measures = query.corrected.result, query.measures
    if before is None or before.query.corrected is not query.corrected:
        values = SliceValues.of(result)
        known = {piece.name: measure_pixels(values, piece.name, piece.rows, piece.columns) for piece in result.pieces}
        before = Readings(query, values, known, {})
    values, grid = before.values, result.grid
    areas = {
        area.figure: before.areas.get(area.figure)
        or measure_pixels(values, area.name, *area.figure.shape(grid, None).pixels(grid.width))
        for area in measures.on(values.row)
        if area.figure.has_area
    }
    readings, threshold = Readings(query, values, before.known, areas), measures.threshold_on(grid)
    if threshold is None and not query.has_histogram:
        return readings
    histogram = before.histogram
    if histogram is None or before.query.measures.smoothing != measures.smoothing:
        histogram = Histogram(values, measures.smoothing)
    if threshold is None:
        return replace(readings, histogram=histogram)
    is_same = histogram is before.histogram and before.query.masks_above == query.masks_above
    if is_same and before.fraction and before.fraction.threshold == threshold:
        return replace(readings, histogram=histogram, fraction=before.fraction, mask=before.mask)
    mask = histogram.mask(threshold, above=query.masks_above).view(np.uint8)
    return replace(readings, histogram=histogram, fraction=histogram.fraction(threshold), mask=mask)
