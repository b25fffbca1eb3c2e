"""An overview in which the local scan has been looked for, and what became of it."""

from dataclasses import dataclass, field

from napari_localtomo.core.arrays import Image
from napari_localtomo.core.options import Options, option
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.overview.placement import Placement
from napari_localtomo.overview.registration import register
from napari_localtomo.overview.sample import sample_of
from napari_localtomo.overview.source import Overview

LAYER = "layer:"
"""Before the name of an image layer, in place of a file."""


@dataclass(frozen=True, kw_only=True)
class OverviewOptions(Options):
    overview: str | None = option(
        None,
        "Overview",
        "A coarse scan of the whole sample, or its reconstructed slice or volume. Ω is then optional.",
        str,
        unset="none",
        file="open",
    )
    overview_zoom: float | None = option(
        None,
        "Zoom",
        "The overview's pixel size over the scan's, both unbinned, right to a few percent.",
        minimum=0.1,
        maximum=1000,
        unset="from pixel sizes",
    )
    overview_position: Placement | None = option(
        None,
        "Position",
        "Roughly where the rotation axis lies in the overview: ROW COLUMN [turn DEGREES] [mirrored] [height SLICE].",
        str,
        parse=Placement.parse,
        worded=Placement,
    )
    overview_kind: str | None = option(
        None, "Overview holds", "Projections, or reconstructed slices.", str, choices=("scan", "slices"), rare=True
    )


@dataclass(frozen=True, eq=False)
class Located:
    """One place where the local scan may lie."""

    placement: Placement
    correlation: float
    is_good: bool
    """Whether the two slices' structure agrees beyond chance."""
    image: Image = field(repr=False)
    """The overview's slice at that height, with air at 0."""
    uncovered: float
    """The share of its border that is sample."""


@dataclass(frozen=True, kw_only=True)
class OverviewFit:
    placement: Placement
    correlation: float
    scale: float | None
    """From the overview's values to attenuation per pixel of the slice. None if the overview was not used."""

    def describe(self) -> str:
        where = f"at {self.placement}, zoom {self.placement.zoom:.4g}, correlation {self.correlation:.2f}"
        return f"The view lies in the overview {where}." if self.scale else f"The best match was {where}."


def locate(
    fbp: Image, radius: float, overview: Overview, zoom: float, start: Placement | None, progress: Progress = silent
) -> list[Located]:
    """The best place first, and then its rivals. `zoom` is the overview's pixel over the slice's."""
    found = []
    for match in register(fbp, radius, overview, zoom, start, progress):
        sample = sample_of(overview.plane(match.placement.height or 0), overview.has_offset)
        found.append(Located(match.placement, match.correlation, match.is_good, sample.image, sample.uncovered))
    return found
