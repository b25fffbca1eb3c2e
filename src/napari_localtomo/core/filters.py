"""SciPy's blur and NumPy's percentiles, in the forms that are quickest for many small images of one size."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from napari_localtomo.core.arrays import Array


def blurred(image: Array, sigma: float, order: tuple[int, int] = (0, 0)) -> Array:
    """As `ndimage.gaussian_filter`, which takes three times as long."""
    down, across = (_gaussian(size, sigma, derivative) for size, derivative in zip(image.shape, order, strict=True))
    return down @ (across @ image.T).T


@lru_cache(maxsize=64)
def _gaussian(size: int, sigma: float, order: int) -> sparse.csr_array:
    return sparse.csr_array(ndimage.gaussian_filter1d(np.eye(size, dtype=np.float32), sigma, 0, order))


def percentiles(values: Array, which: ArrayLike) -> Array:
    """As `np.percentile`. Sorting is vectorised, and quicker than selecting several ranks."""
    ordered = np.sort(values, axis=None)
    rank = np.multiply(which, (len(ordered) - 1) / 100)
    low, high = ordered[np.floor(rank).astype(int)], ordered[np.ceil(rank).astype(int)]
    return low + (high - low) * (rank % 1)
