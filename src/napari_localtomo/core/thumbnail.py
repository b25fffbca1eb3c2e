"""A small copy of a slice, for finding its edges and its range of values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.filters import blurred, percentiles
from napari_localtomo.core.geometry import offsets

_BLURS = (0.8, 1.2, 1.7, 2.4, 3.4, 4.8)
_SAMPLED = 128  # pixels across


@dataclass(frozen=True, eq=False)
class Thumbnail:
    image: Array
    axis: Array
    """The offsets of its rows and columns from the rotation axis, in radii of the field of view."""

    @classmethod
    def of(cls, image: Array, radius: float, size: float) -> "Thumbnail":
        """The field of view of a slice, binned to at most `size` pixels across."""
        step = int(np.ceil(2 * radius / size))
        count = min(len(image), int(2 * radius) + 1) // step
        first = (len(image) - count * step) // 2
        kept = slice(first, first + count * step)
        rows = image[kept, kept].reshape(count, step, -1).mean(axis=1)
        axis = offsets(len(image))[kept].reshape(count, step).mean(axis=1) / radius
        return cls(sum((rows[:, at::step] for at in range(1, step)), rows[:, ::step]) / step, axis)

    @property
    def pixel(self) -> float:
        return float(self.axis[1] - self.axis[0])

    @cached_property
    def distance(self) -> Array:
        squares = self.axis.astype(np.float32) ** 2
        return np.sqrt(squares[:, None] + squares)

    @cached_property
    def contrast(self) -> float:
        """The range of the sample's values, or a part of their level where they are all alike."""
        low, middle, high = percentiles(self._smooth_values, [1, 50, 99])
        return float(max(high - low, 0.3 * abs(middle))) or 1.0

    @cached_property
    def contrast_with_air(self) -> float:
        """The range of the sample's values together with 0."""
        return float(np.ptp([0, *percentiles(self._smooth_values, [2, 98])])) or 1.0

    @cached_property
    def _smooth_values(self) -> Array:
        return self.sample(blurred(self.image, 2), 0.9)

    def sample(self, image: Array, within: float) -> Array:
        """Enough pixels of a smooth image on this grid, within a distance of the axis, to tell its percentiles."""
        every = (slice(None, None, len(self.axis) // _SAMPLED + 1),) * 2
        return image[every][self.distance[every] < within]

    def edges(self, tolerance: float) -> tuple[float, Array, float]:
        """The least blur that brings the noise under this part of the contrast, the gradient there, and its noise."""
        # At unit scale, squares of float32 gradients neither overflow nor underflow.
        scaled = self.image / self.contrast
        found = None
        for blur in _BLURS:
            gradient = np.sqrt(blurred(scaled, blur, (1, 0)) ** 2 + blurred(scaled, blur, (0, 1)) ** 2)
            noise = float(percentiles(self.sample(gradient, 0.95), 10)) / 0.459  # Rayleigh's first decile
            # Noise falls fast under blur. What does not is structure, and more blur would only hide it.
            if found and noise * blur > 0.8 * found[2] * found[0]:
                break
            found = blur, gradient, noise
            if 1.4 * noise * blur < tolerance:
                break
        assert found
        return found
