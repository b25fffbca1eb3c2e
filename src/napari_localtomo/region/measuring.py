"""What is to be measured on a corrected slice. None of it alters the correction."""

from dataclasses import dataclass, replace

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.geometry import LARGEST_VALUE
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.options import Option
from napari_localtomo.region.known_region import DrawnOn, Shape

THRESHOLD = Option("The threshold", "", minimum=-LARGEST_VALUE, maximum=LARGEST_VALUE)
SMOOTHING = Option("The smoothing", "", minimum=0, maximum=50)


@dataclass(frozen=True)
class Area:
    name: str
    shape: Shape
    """Its value is not used."""


@dataclass(frozen=True)
class Measuring:
    areas: tuple[Area, ...] = ()
    threshold: float | None = None
    """Between two phases, in the slice's displayed unit."""
    smoothing: float = 0.0
    """The standard deviation, in slice pixels, of a Gaussian blur before the histogram and the threshold."""
    drawn_on: DrawnOn | None = None
    """None for what was given for whatever slice it is used on. A width of 0 says so of the areas alone, and an
    empty unit of the threshold alone."""

    def __bool__(self) -> bool:
        return bool(self.areas or self.smoothing) or self.threshold is not None

    def with_areas(self, areas: tuple[Area, ...]) -> "Measuring":
        """These in place of its own, for whatever slice they are used on."""
        return replace(self, areas=areas, drawn_on=self.drawn_on and replace(self.drawn_on, width=0))

    def with_threshold(self, threshold: float) -> "Measuring":
        """This in place of its own, in the unit of whatever slice it is used on."""
        return replace(self, threshold=threshold, drawn_on=self.drawn_on and replace(self.drawn_on, unit=""))

    def meant_for(self, first: DrawnOn) -> "Measuring":
        """With what was given for any slice tied to this one."""
        drawn = self.drawn_on or first
        return replace(self, drawn_on=replace(drawn if drawn.width else first, unit=drawn.unit or first.unit))

    def on(self, grid: SliceGrid) -> "Measuring":
        """Tied to this slice. One on which it would mean something else is refused."""
        now = DrawnOn.of(grid)
        drawn = self.meant_for(now).drawn_on
        if drawn and self.areas:
            drawn.require_same_pixels(now, "What is measured")
        if drawn and self.threshold is not None and drawn.unit != now.unit:
            raise InputError(f"The threshold is in {drawn.unit}, and this slice is in {now.unit}. Give it again.")
        return replace(self, drawn_on=now if self else None)

    def if_fitting(self, grid: SliceGrid) -> tuple["Measuring", tuple[Finding, ...]]:
        """The same, or nothing and a warning: what is measured must not stand in the way of a correction."""
        try:
            return self.on(grid), ()
        except InputError as error:
            return Measuring(), (Finding(f"Nothing was measured. {error}", warning=True),)

    def recentred(self, width: int) -> "Measuring":
        """At the same places about the axis, on a slice of another width."""
        if not (self.drawn_on and self.drawn_on.width):
            return self
        shift = (width - self.drawn_on.width) / 2
        areas = tuple(Area(area.name, area.shape.shifted(shift)) for area in self.areas)
        return replace(self, areas=areas, drawn_on=replace(self.drawn_on, width=width))
