"""A sinogram as what moves and what stands still, both without stripes: a stripe is its own mirror image."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Mask, Sinogram

_WIDEST_STRIPE = 0.04  # of the detector; whatever is wider and stands still is taken for the sample
_STRONG = 0.25  # of the strongest stripe
_SAMPLED_VIEWS = 128
_ROUGH = 4  # times the squared step between other columns nearby; a sample's features move on, and stay below it


def moving_and_still(sinogram: Sinogram) -> tuple[Sinogram, Array]:
    """Each view less the mean view, and the mean view's broad shadow."""
    mean = sinogram.mean(axis=0)
    reach = max(8, int(_WIDEST_STRIPE * len(mean)))
    moving = sinogram - mean
    bad = _changing_stripes(moving, reach)
    if bad.any() and not bad.all():
        good = np.flatnonzero(~bad)
        place = np.interp(np.flatnonzero(bad), good, np.arange(len(good)))
        before, after = (moving[:, good[side(place).astype(int)]] for side in (np.floor, np.ceil))
        moving[:, bad] = before + (after - before) * (place % 1)
    return moving, _shadow(mean, 2 * reach + 1)


def _shadow(mean: Array, size: int) -> Array:
    # On a slope, a median moves aside from a strong stripe, so those are bridged first.
    excess = np.abs(mean - ndimage.median_filter(mean, size, mode="nearest"))
    good = np.flatnonzero(excess <= _STRONG * excess.max())
    bridged = np.interp(np.arange(len(mean)), good, mean[good]).astype(mean.dtype)
    return ndimage.median_filter(bridged, size, mode="nearest")


def without_spikes(views: Array) -> Array:
    """Without zingers and dead pixels that are one column wide."""
    left, right = (np.pad(views, ((0, 0), (1, 1)), "reflect")[:, side] for side in (np.s_[:-2], np.s_[2:]))
    return np.clip(views, np.minimum(left, right), np.maximum(left, right))


def _changing_stripes(moving: Sinogram, reach: int) -> Mask:
    """The columns between edges that stay in place while their height changes, as those of stuck pixels do."""
    views = without_spikes(moving[:: max(1, len(moving) // _SAMPLED_VIEWS)])
    roughness = np.mean(np.diff(views.astype(float)) ** 2, axis=0)
    usual = np.maximum(ndimage.median_filter(roughness, 2 * reach + 1, mode="mirror"), np.median(roughness))
    edges = np.flatnonzero(roughness > _ROUGH * usual)
    bad = np.zeros(moving.shape[1], bool)
    for left, right in pairwise(edges):
        bad[left + 1 : right + 1] = 1 < right - left <= reach
    return bad
