"""Zingers: stray photons or gamma rays that brighten a few pixels of one view."""

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Mask, Sinogram

_DEVIATIONS = 4  # of the noise; Gaussian noise then passes in under one pixel in 100000
_LEAST = 0.02  # of the sinogram's range, so that data without noise keep their fine detail
_WIDEST = 4  # columns
_LEVELS = 16


def remove_zingers(sinogram: Sinogram, angles: Array) -> tuple[Sinogram, int]:
    """The sinogram with each zinger replaced by the mean of the views before and after it, and their number."""
    order = np.argsort(angles, kind="stable")
    views = sinogram[order]
    padded = np.pad(views, ((1, 1), (0, 0)), "reflect")
    hit, expected = find_zingers(padded[:-2], views, padded[2:])
    repaired = np.empty_like(sinogram)
    repaired[order] = np.where(hit, expected, views)
    return repaired, int(hit.sum())


def find_zingers(before: Array, views: Array, after: Array, deviations: float = _DEVIATIONS) -> tuple[Mask, Array]:
    """Where the views hold zingers, and the values that the views before and after each lead one to expect.

    The sample's features move on from view to view, so a zinger is a value well below all that lies near it in both.
    """
    expected = (before + after) / 2
    nearby = ndimage.minimum_filter1d(np.minimum(before, after), 3, axis=1)
    least = _LEAST * np.ptp(np.percentile(expected[::4], [1, 99]))
    raised = views + np.maximum(deviations * _noise(views, expected), least)
    # A feature far from the axis can jump several columns between views, but it is seldom this narrow as well.
    return (raised < nearby) & (raised < ndimage.grey_closing(views, (1, _WIDEST + 1), mode="mirror")), expected


def _noise(views: Array, expected: Array) -> Array:
    """Each value's standard deviation. It grows with attenuation, so it is measured level by level."""
    step = max(1, len(views) // 200)
    level, deviation = expected[::step].ravel(), np.abs(views - expected)[::step].ravel()
    groups = np.array_split(np.argsort(level), _LEVELS)
    levels, medians = np.transpose([(np.median(level[group]), np.median(deviation[group])) for group in groups])
    return np.interp(expected, levels, medians * 1.4826 / np.sqrt(1.5))
