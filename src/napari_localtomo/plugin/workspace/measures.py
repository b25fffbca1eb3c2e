"""What the user measures. Like Ω it is immutable and lies on the sample, but no run is ever told of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.plugin.workspace.region import Figure
from napari_localtomo.plugin.workspace.units import Unit
from napari_localtomo.region.measuring import Area, Measuring


@dataclass(frozen=True)
class DrawnArea:
    name: str
    figure: Figure
    row: int | None
    """None for an area that is measured on all rows."""


@dataclass(frozen=True)
class Measures:
    areas: tuple[DrawnArea, ...] = ()
    threshold: tuple[float, Unit] | None = None
    smoothing: float = 0.0
    """In slice pixels."""

    @classmethod
    def of(cls, measuring: Measuring, grid: SliceGrid, *, has_rows: bool) -> "Measures":
        areas = tuple(
            DrawnArea(area.name, Figure.of(area.shape, grid), area.shape.row if has_rows else None)
            for area in measuring.areas
            if has_rows or not area.shape.row
        )
        return cls(areas, smoothing=measuring.smoothing).with_threshold(measuring.threshold, grid)

    def measuring(self, grid: SliceGrid) -> Measuring:
        """In a slice's pixels and unit, as a recipe has it."""
        areas = tuple(Area(a.name, a.figure.shape(grid, a.row)) for a in self.areas if a.figure.has_area)
        return Measuring(areas, self.threshold_on(grid), self.smoothing).on(grid)

    def threshold_on(self, grid: SliceGrid) -> float | None:
        """In the displayed unit."""
        if self.threshold is None:
            return None
        number, unit = self.threshold
        return number if unit == Unit.measured_on(grid) else number * unit.factor(grid, "The threshold")

    def on(self, row: int | None) -> list[DrawnArea]:
        return [area for area in self.areas if area.row in (None, row)]

    def with_threshold(self, number: float | None, grid: SliceGrid) -> "Measures":
        """It was chosen on the data, so it parts the same pixels when the pixel size is corrected."""
        return replace(self, threshold=None if number is None else (number, Unit.measured_on(grid)))

    def with_figures(self, row: int | None, figures: Sequence[Figure]) -> "Measures":
        """With these as all that is drawn on this row. A figure that was there before keeps its name."""
        unplaced, areas = {figure.identity: figure for figure in figures}, []
        for area in self.areas:
            if area.row not in (None, row):
                areas.append(area)
            elif figure := unplaced.pop(area.figure.identity, None):
                areas.append(replace(area, figure=figure))
        taken = {area.name for area in areas}
        names = (name for number in count(1) if (name := f"Area {number}") not in taken)
        return replace(self, areas=(*areas, *(DrawnArea(next(names), new, row) for new in unplaced.values())))

    def with_area(self, area: DrawnArea, **changes: Any) -> "Measures":
        return replace(self, areas=tuple(replace(a, **changes) if a == area else a for a in self.areas))

    def without(self, area: DrawnArea) -> "Measures":
        return replace(self, areas=tuple(other for other in self.areas if other != area))

    def only(self, row: int | None) -> "Measures":
        """What is measured on this row, made to be measured on all."""
        return replace(self, areas=tuple(replace(area, row=None) for area in self.on(row)))
