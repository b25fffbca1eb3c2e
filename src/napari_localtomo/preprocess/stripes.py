"""Stripe removal by Algotom, kept away from the low frequencies that carry a slice's values."""

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.progress import Progress, silent

_BLOCK = 256  # columns between reports of progress


def stripe_window(size: int, width: int) -> int:
    """The checked width of the filter's window."""
    size |= 1  # an even median would shift the views by half a column
    if 2 * size > width:
        raise InputError(f"A stripe size of {size} is too large for {width} columns. Give a smaller one.")
    return size


def remove_stripes(sinogram: Sinogram, size: int, progress: Progress = silent) -> Sinogram:
    """The sinogram less one offset per column: the fine part of what the sorting method takes from most views.

    The method's own result also loses some of the sample, which shifts a truncated slice's values by percents.
    """
    width = sinogram.shape[1]
    size = stripe_window(size, width)
    progress(0, "Removing stripes")
    from algotom.prep.removal import remove_stripe_based_sorting  # takes seconds to import

    # The filter mirrors the detector's edge, and would take a truncated view's slope there for a stripe.
    padded = np.pad(sinogram, ((0, 0), (size, size)), "edge")
    offsets = np.empty(width, np.float32)
    for first in range(0, width, _BLOCK):
        progress(first / width, "Removing stripes")
        block = padded[:, first : first + _BLOCK + 2 * size]
        removed = block - remove_stripe_based_sorting(block, size)
        offsets[first : first + _BLOCK] = np.median(removed[:, size:-size], axis=0)
    return sinogram - (offsets - ndimage.gaussian_filter1d(offsets, size / 4))
