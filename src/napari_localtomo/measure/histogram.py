"""The values within the field of view, and the two phases into which a threshold parts them."""

from dataclasses import dataclass

import numpy as np
from skimage.filters import threshold_otsu

from napari_localtomo.core.arrays import Array, Mask
from napari_localtomo.measure.values import SliceValues

BINS = 256
DEVIATIONS = 2
"""How many standard deviations of the error map a phase fraction's range allows."""
_TAILS = (0.05, 99.95)  # percentiles; a few hot pixels must not squeeze the rest into one bin
_SAMPLED = 200_000


@dataclass(frozen=True)
class PhaseFraction:
    """The part of the field of view below a threshold. The rest is at or above it."""

    threshold: float
    pixels: int
    below: float
    least: float | None
    most: float | None
    """With the slice raised, and lowered, by `DEVIATIONS` times the error map. None where there is none."""

    @classmethod
    def together(cls, parts: list["PhaseFraction"]) -> "PhaseFraction":
        """Of several slices. Neighbouring rows err together, so the range does not narrow."""
        pixels = [part.pixels for part in parts]
        shares = np.average(np.array([(p.below, p.least, p.most) for p in parts], float), axis=0, weights=pixels)
        below, least, most = shares.tolist()
        return cls(parts[0].threshold, sum(pixels), below, *((None, None) if np.isnan(least) else (least, most)))

    def describe(self, *, above: bool = False) -> str:
        """As '23.1 % (22.4 to 23.9)'."""
        shares = [self.below] if self.least is None or self.most is None else [self.below, self.least, self.most]
        share, *ends = (100 * (1 - share if above else share) for share in shares)
        return f"{share:.1f} %" + (f" ({min(ends):.1f} to {max(ends):.1f})" if ends else "")


class Histogram:
    """`corrected` and `fbp` count pixels between the `edges`. Once made, it answers each threshold quickly."""

    def __init__(self, values: SliceValues, smoothing: float = 0.0) -> None:
        self._image, self._seen = values.smoothed(values.corrected, smoothing), values.seen
        self._pixels = self._image[values.seen]
        self._reach = None if values.uncertainty is None else DEVIATIONS * values.uncertainty[values.seen]
        shown = [self._pixels, *([] if values.fbp is None else [values.smoothed(values.fbp, smoothing)[values.seen]])]
        ends = np.array([np.percentile(pixels[:: len(pixels) // _SAMPLED + 1], _TAILS) for pixels in shown], float)
        low, high = ends.min(), ends.max()
        margin = 0.03 * (high - low) + 1e-3 * abs(high) or 1.0
        self.edges: Array = np.linspace(low - margin, high + margin, BINS + 1)
        counts = [np.histogram(pixels, BINS, (self.edges[0], self.edges[-1]))[0] for pixels in shown]
        self.corrected: Array = counts[0]
        self.fbp: Array | None = counts[1] if values.fbp is not None else None

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def suggested(self) -> float:
        """Otsu's threshold, or the middle of the empty bins that it may lie anywhere in."""
        filled = np.flatnonzero(self.corrected)
        if len(filled) < 2:
            return float(np.median(self._pixels))
        last = np.searchsorted(self.centres, threshold_otsu(hist=(self.corrected, self.centres)))
        return float(self.centres[last] + self.centres[filled[filled > last][0]]) / 2

    def fraction(self, threshold: float) -> PhaseFraction:
        def below(level: float | Array) -> float:
            return np.count_nonzero(self._pixels < level) / len(self._pixels)

        ends = (None, None) if self._reach is None else (below(threshold - self._reach), below(threshold + self._reach))
        return PhaseFraction(threshold, len(self._pixels), below(threshold), *ends)

    def mask(self, threshold: float, *, above: bool = False) -> Mask:
        return ((self._image < threshold) != above) & self._seen
