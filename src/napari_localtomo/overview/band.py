"""The detail within a view on which two scans agree: without what is smooth, cupping's steep rim, and rings."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.filters import blurred
from napari_localtomo.core.geometry import disc, offsets

_BACKGROUND = 3.0  # pixels; anything smoother may be cupping or beam hardening
_USED = 0.94  # of the radius; cupping is steepest in the rest
_RIM_WAVES = 6  # round the rim; dense matter just outside the view adds about this many to the cupping
_RIM_POWERS = (9, 24)  # of the distance from the axis, which follow cupping's rise to the rim
_RINGS_PER_PIXEL = 1.5


class Band:
    """For a view of this radius in pixels. Images are held as their values within the view."""

    def __init__(self, radius: float) -> None:
        size, used = 2 * math.ceil(radius) + 1, min(_USED * radius, radius - 0.5)
        self.inside = disc(size, used)
        self.y, self.x = (axis[self.inside] for axis in np.meshgrid(offsets(size), offsets(size), indexing="ij"))
        self._weight = blurred(self.inside.astype(np.float32), _BACKGROUND)[self.inside]
        distance, azimuth = np.hypot(self.y, self.x), np.arctan2(self.y, self.x)
        self._ring = np.unique(np.round(_RINGS_PER_PIXEL * distance), return_inverse=True)[1]
        self._ring_size = np.bincount(self._ring)
        # A small view has too few pixels to spare for every term.
        waves, powers = min(_RIM_WAVES, int(radius / 3.5)), _RIM_POWERS[: 1 + (radius > 14)]
        terms = [
            self._sharp((distance / used) ** power * part(wave * azimuth))
            for wave in range(1, waves + 1)
            for power in (wave, *powers)
            for part in (np.cos, np.sin)
        ]
        cupping = np.array([self._without_rings(term) for term in terms])
        sizes, mixes = np.linalg.eigh(cupping @ cupping.T)
        self._cupping = ((mixes / np.sqrt(sizes.clip(1e-9 * sizes[-1]))).T @ cupping).astype(np.float32)
        self.removed = len(terms) + len(self._ring_size)
        """The number of independent values that `detail` takes away."""

    def spread(self, values: Array) -> Array:
        """The image that has these values within the view."""
        image = np.zeros(self.inside.shape, np.float32)
        image[self.inside] = values
        return image

    def local_mean(self, values: Array) -> Array:
        return blurred(self.spread(values), _BACKGROUND)[self.inside] / self._weight

    def detail(self, values: Array) -> Array:
        """A linear filter, which keeps equal images equal, but leaves echoes of a strong feature round the view."""
        values = self._without_rings(self._sharp(values - values.mean())).astype(np.float32)
        return (values - (self._cupping @ values) @ self._cupping).astype(float)

    def own_detail(self, values: Array) -> Array:
        """As `detail`, but without echoes: rings and cupping are fitted to all but the strong features."""
        values = self._sharp(values - values.mean())
        values = (values / max(float(np.abs(values).max()), 1e-30)).astype(np.float32)
        weights = np.ones_like(values)
        for _ in range(4):
            rings = np.bincount(self._ring, weights * values) / np.bincount(self._ring, weights)
            values = values - rings.astype(np.float32)[self._ring]
            weighted = self._cupping * weights
            values -= np.linalg.solve(weighted @ self._cupping.T, weighted @ values) @ self._cupping
            usual = 4 * float(np.median(np.abs(values[::3]))) + 1e-3
            weights = 1 / (1 + (values / usual) ** 2)
        return values.astype(float)

    def _sharp(self, values: Array) -> Array:
        return values - self.local_mean(values)

    def _without_rings(self, values: Array) -> Array:
        return values - (np.bincount(self._ring, values) / self._ring_size)[self._ring]


@lru_cache(maxsize=12)
def band_for(radius: float) -> Band:
    return Band(radius)


def without_background(image: Array) -> Array:
    """The band of a whole slice, which has no rim."""
    return image - ndimage.gaussian_filter(image, _BACKGROUND, mode="nearest")
