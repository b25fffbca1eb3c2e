"""The columns and views of one detector row that measured nothing."""

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Mask, Sinogram

SAMPLE_VIEWS = 16
_SAMPLE_COLUMNS = 64
_NEIGHBOURHOOD = 7  # columns; its median passes over defects up to three wide
_VARYING = 0.01  # of a column's value; rounding errors stay far below
_WEAK_GAIN = 0.2  # of the neighbours'
_WEAK_RESPONSE = 1.2  # in line integral; only a dense wire on the very axis could do that to a column in every view
_DIM, _DARK = 0.25, 0.1  # of the usual brightness, and of that just before or after


def spread(count: int, most: int = SAMPLE_VIEWS) -> Array:
    """Up to `most` indices, evenly from first to last."""
    return np.arange(count) if count <= most else np.arange(most) * (count - 1) // (most - 1)


def runs(mask: Mask) -> list[list[int]]:
    """The first and the stop of each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist() if mask.any() else []


def stuck_columns(stored: Array) -> Mask:
    """Columns with one value in all views, between columns that vary: dead pixels, and gaps between modules.

    Every detail of a sample crosses the axis as it turns, so sound columns can be constant only towards the edges.
    """
    stuck = np.zeros(stored.shape[1], bool)
    if len(stored) < SAMPLE_VIEWS:
        return stuck
    few = stored[spread(len(stored))]
    for first, stop in runs((few == few[0]).all(axis=0)):
        if first > 0 and stop < len(stuck):
            beside = few[:, [first - 1, stop]].astype(float)
            if (np.ptp(beside, axis=0) > _VARYING * np.abs(beside).max(axis=0)).all():
                stuck[first:stop] = (stored[:, first:stop] == few[0, first:stop]).all(axis=0)
    return stuck


def weak_columns(lines: Sinogram, gain: Array) -> Mask:
    """Columns that respond far less than their neighbours, in the flats or in the views, or far more."""
    weak = gain < _WEAK_GAIN * ndimage.median_filter(gain, _NEIGHBOURHOOD, mode="nearest")
    if len(lines) >= SAMPLE_VIEWS:
        ranks = np.sort(lines[spread(len(lines))], axis=0)[[2, -3]]  # past zingers and lost views
        low, high = np.where(np.isnan(ranks), np.inf, ranks)  # counts below the dark are opaque
        weak |= low - ndimage.median_filter(high, _NEIGHBOURHOOD, mode="nearest") > _WEAK_RESPONSE
        weak |= ndimage.median_filter(low, _NEIGHBOURHOOD, mode="nearest") - high > _WEAK_RESPONSE
    return weak


def brightness(lines: Sinogram) -> Array:
    """Each view's transmission in its brighter columns."""
    few = np.sort(lines[:, spread(lines.shape[1], _SAMPLE_COLUMNS)], axis=1)
    return np.fmax(np.exp(-few[:, few.shape[1] // 4].astype(float)), 0)  # NaN is no brightness


def without_beam(levels: Array, angles: Array) -> Mask:
    """The views in which the brightness falls away at once. A plate that turns edge-on darkens by degrees."""
    lost = np.zeros(len(levels), bool)
    if levels.min() >= _DARK * levels.max():
        return lost
    order = np.argsort(angles, kind="stable")
    levels, usual = levels[order], np.percentile(levels, 75)
    for first, stop in runs(levels < _DIM * usual):
        # Two views deep on either side, for the beam may go in the middle of one.
        inside = levels[first:stop]
        edges = ((levels[max(first - 2, 0) : first], inside[:2]), (levels[stop : stop + 2], inside[-2:]))
        lost[order[first:stop]] = any(
            len(outer) and outer.max() > usual / 2 and inner.min() < _DARK * outer.max() for outer, inner in edges
        )
    return lost


def fill_views(values: Array, lost: Mask, angles: Array) -> None:
    """Interpolate the lost views in angle, in place."""
    kept = np.flatnonzero(~lost)
    kept = kept[np.argsort(angles[kept], kind="stable")]
    for view in np.flatnonzero(lost):
        place = np.interp(angles[view], angles[kept], np.arange(len(kept)))
        before, after, share = kept[int(place)], kept[int(np.ceil(place))], place % 1
        values[view] = (1 - share) * values[before] + share * values[after]
