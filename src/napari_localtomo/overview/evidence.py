"""What a placement shows: how far it is beyond chance, and how the two scans' values compare."""

import math

import numpy as np
from scipy import fft, ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.overview.levels import Level, correlation

_FAINT = 0.2  # of the RMS contrast; what is fainter is not raised
_FITTED = 5  # shift, turn, zoom and height, each of which takes up an independent value
_CLOSEST = 0.98  # no correlation counts for more, so that a few noiseless features prove nothing


def significance(level: Level, seen: Array) -> float:
    """The correlation in standard deviations of that of unrelated images with the same spectra and the same blanks."""
    first, second = _evened(level, level.template), _evened(level, seen)
    if not (first.any() and second.any()):
        return 0.0
    powers = [np.abs(fft.fft2(level.spread(values))).astype(float) ** 2 for values in (first, second)]
    speckle = np.mean(powers[0] * powers[1]) / (powers[0].mean() * powers[1].mean())
    busy = [level.local_mean(values**2) for values in (first, second)]
    crowding = max(1.0, np.mean(busy[0] * busy[1]) / (busy[0].mean() * busy[1].mean()))
    independent = len(first) / (speckle * crowding) - _FITTED
    return math.atanh(np.clip(correlation(first, second), 0, _CLOSEST)) * math.sqrt(max(independent, 0))


def value_scale(level: Level, seen: Array) -> float:
    """The factor from the overview's values to the local ones. Curvature takes up any difference in sharpness."""
    curvature = ndimage.laplace(level.image, mode="nearest")
    terms = [level.detail(term[level.inside]) for term in (curvature, ndimage.laplace(curvature, mode="nearest"))]
    # The local slice is the regressor: averaged to the overview's pixels, it has the lesser noise.
    gain = np.linalg.lstsq(np.column_stack([level.template, *terms]), seen)[0][0]
    return float(1 / gain) if gain > 0 else 1.0


def _evened(level: Level, detail: Array) -> Array:
    detail = detail / max(float(np.abs(detail).max()), 1e-30)
    power = level.local_mean(detail**2)
    return detail / np.sqrt(power + _FAINT**2 * power.mean() + 1e-20)
