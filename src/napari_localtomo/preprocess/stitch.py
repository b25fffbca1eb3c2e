"""Half-acquisition: opposite views of a full turn, joined into one that is wider than the detector."""

import numpy as np

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.preprocess.turn import distinct, views_at


def stitched_width(width: int, center: float) -> int:
    """Twice the distance from the axis to the detector's far edge."""
    return int(2 * max(center + 0.5, width - 0.5 - center))


def stitch(sinogram: Sinogram, angles: Array, center: float, size: int) -> tuple[Sinogram, Array, float]:
    """Views of `size` columns over half a turn, their angles, and the axis among their columns.

    The ray at column t of view θ is also the ray at column 2·center - t of view θ + π.
    """
    width = sinogram.shape[1]
    directions, _ = distinct(angles, np.pi)
    # Whole detector columns, so that only the mirrored half is interpolated.
    columns = np.arange(size) + int(np.floor(center - (size - 1) / 2 + 0.5))
    direct = views_at(sinogram, angles, directions).take(columns, axis=1, mode="clip")
    mirrored = _cubic(views_at(sinogram, angles, directions + np.pi), 2 * center - columns)
    # Across the overlap, the weight passes smoothly to the view whose edge is farther away.
    overlap = max(min(center, width - 1 - center), 0.5)
    inwards = (columns - center) * (1 if center < (width - 1) / 2 else -1)
    weight = (0.5 + 0.5 * np.sin(np.pi / 2 * np.clip(inwards / overlap, -1, 1))).astype(np.float32)
    return mirrored + weight * (direct - mirrored), directions, center - columns[0]


def _cubic(views: Array, columns: Array) -> Array:
    """The views at columns that share one fractional part, by Catmull-Rom interpolation, which blurs little."""
    t = float(columns[0] % 1)
    whole = np.rint(columns - t).astype(int)
    weights = -t * (1 - t) ** 2, 2 - 5 * t**2 + 3 * t**3, t + 4 * t**2 - 3 * t**3, -(t**2) * (1 - t)
    result = np.zeros((len(views), len(columns)), np.float32)
    for tap, weight in enumerate(weights, -1):
        result += weight / 2 * views.take(whole + tap, axis=1, mode="clip")
    return result
