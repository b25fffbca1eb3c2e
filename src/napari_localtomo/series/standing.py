"""Whether each piece of Ω still lies in the phase in which it was drawn.

The correction obeys u₀ wherever Ω lies, so the corrected value there tells nothing. Two things do: how the piece stands
among the slice's other values, and what the data alone make of its value. Both are compared with a reference scan.
"""

from dataclasses import dataclass

from napari_localtomo.core.filters import blurred, percentiles
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.inference import THUMBNAIL_SIZE
from napari_localtomo.workflow.results import SliceResult

_MOVED = 0.2  # of the contrast: several times what noise and cupping do, and less than between most phases
_DEVIATIONS = 2  # scans of one sample share most of the data's error, so this is seldom reached by chance


@dataclass(frozen=True)
class Standing:
    """Of one piece, in the slice's displayed unit."""

    name: str
    over_darkest: float
    under_brightest: float
    contrast: float
    gap: float | None
    deviation: float | None
    """What the data alone give, less u₀, and its standard deviation. None where they give nothing."""

    def has_left(self, reference: "Standing") -> bool:
        least = _MOVED * reference.contrast
        # A phase that grows or fades moves one end of the range. A piece that changes phase moves against both.
        rises = self.over_darkest - reference.over_darkest, reference.under_brightest - self.under_brightest
        if min(rises) > least or max(rises) < -least:
            return True
        if self.gap is None or self.deviation is None or reference.gap is None:
            return False
        return abs(self.gap - reference.gap) > max(least, _DEVIATIONS * self.deviation)


def standings(result: SliceResult, without_region: SliceResult | None) -> list[Standing]:
    """Of the pieces that have a value."""
    assert result.correction
    image, unit, found = result.correction.image, result.grid.per_pixel, []
    thumbnail, free = (
        Thumbnail.of(image, result.grid.radius, THUMBNAIL_SIZE),
        without_region and without_region.correction,
    )
    darkest, brightest = (percentiles(thumbnail.sample(blurred(thumbnail.image, 2), 0.9), [2, 98]) / unit).tolist()
    for piece in result.pieces:
        if piece.values is None or not len(piece.rows):
            continue
        mean, gap, deviation = float(piece.sample(image).mean()) / unit, None, None
        if free and free.uncertainty is not None:
            gap = float((piece.sample(free.image) - piece.values).mean()) / unit
            deviation = float(piece.sample(free.uncertainty).mean()) / unit
        # In a sample of one phase the range is only noise, and the value itself is the measure.
        contrast = max(max(brightest, mean) - min(darkest, mean), abs(mean) * (without_region is not None) / 2)
        found.append(Standing(piece.name, mean - darkest, brightest - mean, contrast, gap, deviation))
    return found


def phase_warnings(now: list[Standing], reference: list[Standing], reference_name: str) -> list[str]:
    before = {standing.name: standing for standing in reference}
    return [
        f"The known region ({standing.name}) no longer seems to lie in the phase that it has in {reference_name}, so "
        "all values may be offset. Open this scan, and check whether the sample has moved or the region has filled."
        for standing in now
        if standing.name in before and standing.has_left(before[standing.name])
    ]
