"""Whether an image without metadata is a sinogram."""

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.geometry import MIN_COLUMNS

_WIDTH = 128  # columns are averaged down to about this many, against noise
_MATCH = 0.5  # the mismatch of the end views, over their contrast


def looks_like_sinogram(image: Array) -> bool:
    """The last view of a scan repeats the first: mirrored about the axis after 180°, unchanged after 360°."""
    views, columns = image.shape
    if views < 8 or columns < MIN_COLUMNS:
        return False
    step, band = max(1, columns // _WIDTH), max(1, views // 150)
    starts = np.linspace(0, views - band, 9).astype(int)
    bands = np.stack([image[start : start + band, : columns // step * step] for start in starts]).astype(float)
    bands = np.nan_to_num(bands, posinf=0, neginf=0).reshape(len(starts), band, -1, step)
    profiles = ndimage.gaussian_filter1d(np.median(bands, axis=(1, 3)), 1, mode="nearest")
    contrast = profiles.std(axis=1)
    # The top and bottom of a slice match too, but only because they are empty.
    if min(contrast[0], contrast[-1]) <= 0.25 * np.median(contrast) or not contrast.all():
        return False
    first, last = profiles[0], profiles[-1]
    width, mirrored = len(first), last[::-1]
    pairs = [(first, last)]
    for shift in range(width // 3 + 1):
        pairs += [(first[shift:], mirrored[: width - shift]), (first[: width - shift], mirrored[shift:])]
    return any(np.std(a - b) < _MATCH * min(a.std(), b.std()) and abs(np.mean(a - b)) < a.std() for a, b in pairs)


def looks_like_slice(image: Array) -> bool:
    """Square, and constant outside its inscribed circle."""
    size = len(image)
    k = max(1, size // 8)
    corners = np.stack([image[:k, :k], image[:k, -k:], image[-k:, :k], image[-k:, -k:]])
    if image.shape != (size, size) or not (corners == corners.flat[0]).all():
        return False
    # A local slice fills its circle, and its top may mirror its bottom. A sinogram with blank corners has blank sides.
    fills_circle = (image[size // 2, [k // 4, -1 - k // 4]] != corners.flat[0]).all()
    return bool(fills_circle) or not looks_like_sinogram(image)
