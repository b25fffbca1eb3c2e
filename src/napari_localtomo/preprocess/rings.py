"""Removal of wide and narrow stripes and of faulty columns, which leaves the sample its low frequencies.

The steps follow Algotom's `remove_all_stripe`. What its sorting filter takes away is part stripe and part sample, so
here it is weighed before it is subtracted. The sample's share is known from the parts of the sinogram that vary slowly
with the angle: they hold no stripe, and about as much of the sample as the constant part does.
"""

import numpy as np
from scipy import fft, ndimage

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.preprocess.stripes import stripe_window

_STAGE = "Removing stripes"
_NARROW = 5  # columns; the least window that passes over a pair of bad ones
_WINDOWS = (1, 2, 5, 11)  # in stripe sizes; by default the middle two are near Algotom's 21 and 51 columns
_WIDEST = 1 / 8  # of the detector; a wider window cuts into the sample's own shape
_LEAST_VIEWS = 16  # fewer can't tell a stripe from the sample
_LEVELS = 32  # groups of each column's sorted values; filtering their means costs the same for any number of views
_HARMONICS = 12  # slowest variations with the angle, which stand in for the sample
_FAULTY = 2.5  # a column's change from view to view, over or under its neighbours'
_FLICKER = 1.4  # second differences over first: √3 for noise, and under 1 for an edge that passes
_UNEVEN = 3  # a column's departure from its neighbours' response, over the upper quartile nearby
_STRONG = 5  # deviations; at 3, the sample's own details are taken
_STEADY = 3  # a stripe's offset over its scatter between levels; a feature that lingers is less steady
_POOL = 6  # scales over which power is averaged, so that the weights vary too slowly to make rings themselves
_CAUTION = 1.5  # the sample's power is overrated by this, since its estimate scatters


def remove_rings(sinogram: Sinogram, angles: Array, size: int, progress: Progress = silent) -> Sinogram:
    """The sinogram without faulty columns, uneven responses, and offsets up to about five times `size` columns wide."""
    size = stripe_window(size, sinogram.shape[1])
    if len(sinogram) < _LEAST_VIEWS:
        return sinogram
    progress(0, _STAGE)
    widest = max(size, int(_WIDEST * sinogram.shape[1]))
    windows = sorted({min(_NARROW, size), *(min(times * size, widest) | 1 for times in _WINDOWS)})
    wide = windows[-1]
    order = np.argsort(angles, kind="stable")
    views = sinogram[order]
    _mend_columns(views, wide)
    progress(0.2, _STAGE)
    levels = _even_responses(views, wide)
    harmonics = fft.dct(views, axis=0, norm="ortho")[1 : _HARMONICS + 1] / np.sqrt(len(views))
    offsets = np.zeros(views.shape[1])
    # Narrow windows first, or a sharp stripe would take with it the sample's broad hump on which it stands.
    for window in windows:
        progress(0.6 + 0.3 * window / wide, _STAGE)
        offsets += _strong_stripes(levels - offsets, harmonics, window, wide)
    offsets += _faint_stripes(levels - offsets, harmonics, size, wide)
    cleaned = np.empty_like(sinogram)
    cleaned[order] = views - offsets
    return cleaned


def _mend_columns(views: Array, wide: int) -> None:
    """Interpolate, in place, across columns that are dead, barely respond, or flicker.

    Algotom's `remove_dead_stripe` also replaces sound columns that a sharp edge dwells on, and refuses noiseless data.
    """
    change, bend = (np.abs(np.diff(views, degree, axis=0)).mean(axis=0) for degree in (1, 2))
    usual = ndimage.median_filter(change, wide, mode="mirror")
    faulty = bend > np.maximum(_FAULTY * ndimage.median_filter(bend, wide, mode="mirror"), _FLICKER * change)
    for (run,) in ndimage.find_objects(ndimage.label(_FAULTY * change < usual)[0]):
        # A fault begins at once, whereas air, or a quiet part of the sample, fades in or reaches the edge.
        beside = (change[max(run.start - 2, 0) : run.start], change[run.stop : run.stop + 2])
        faulty[run] = all(_FAULTY * change[run].max() < side.max(initial=0) for side in beside)
    bad, good = np.flatnonzero(faulty), np.flatnonzero(~faulty)
    if len(bad):
        for view in views:
            view[bad] = np.interp(bad, good, view[good])


def _even_responses(views: Array, wide: int) -> Array:
    """Mend, in place, columns whose error depends on the attenuation, and give all columns' sorted levels."""
    groups = np.array_split(np.argsort(views, axis=0), min(_LEVELS, len(views)))
    levels = np.array([np.take_along_axis(views, group, 0).mean(axis=0) for group in groups])
    uneven = _detail(levels - levels.mean(axis=0), _NARROW)
    strength = np.abs(uneven).mean(axis=0)
    uneven *= strength > _UNEVEN * ndimage.percentile_filter(strength, 75, wide, mode="mirror")
    for group, error in zip(groups, uneven, strict=True):
        np.put_along_axis(views, group, np.take_along_axis(views, group, 0) - error, 0)
    return levels - uneven


def _strong_stripes(levels: Array, harmonics: Array, window: int, wide: int) -> Array:
    """The offsets that stand far out from the sample and from other stripes. They go whole, low frequencies and all."""
    lower, offsets, upper = np.percentile(_taken_by_sorting(levels, window), [25, 50, 75], axis=0)
    sample = np.sqrt(ndimage.gaussian_filter1d(np.mean(_detail(harmonics, window) ** 2, axis=0), wide))
    deviation = np.maximum(sample, np.percentile(np.abs(offsets), 68))
    peaks = np.abs(offsets) > np.maximum(_STRONG * deviation, _STEADY * (upper - lower))
    return offsets * ndimage.binary_propagation(peaks, mask=np.abs(offsets) > deviation)


def _faint_stripes(levels: Array, harmonics: Array, size: int, wide: int) -> Array:
    """The other offsets, each octave weighted by Wiener's 1 - sample's power / all power. The lowest are left."""
    offsets = _taken_by_sorting(levels, wide).mean(axis=0)
    offsets += _taken_by_sorting(levels - offsets, size).mean(axis=0)
    rest, stripes, scale = np.vstack([offsets, _detail(harmonics, wide)]), np.zeros(len(offsets)), 1
    while 2 * scale <= wide:
        smooth = ndimage.gaussian_filter1d(rest, scale)
        octave = rest - smooth
        power = ndimage.gaussian_filter1d([octave[0] ** 2, np.mean(octave[1:] ** 2, axis=0)], _POOL * scale + size)
        stripes += octave[0] * np.maximum(power[0] - _CAUTION * power[1], 0) / (power[0] + np.finfo(float).tiny)
        rest, scale = smooth, 2 * scale
    return stripes


def _taken_by_sorting(levels: Array, window: int) -> Array:
    from algotom.prep.removal import remove_stripe_based_sorting  # takes seconds to import

    # The filter mirrors the detector's edge, and would take a truncated view's slope there for a stripe.
    padded = np.pad(levels, ((0, 0), (window, window)), "edge")
    return (padded - remove_stripe_based_sorting(padded, window))[:, window:-window]


def _detail(lines: Array, window: int) -> Array:
    return lines - ndimage.median_filter(lines, (1, window), mode="nearest")
