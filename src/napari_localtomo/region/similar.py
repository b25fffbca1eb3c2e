"""Finding the other parts of a slice that are of the same material as a known piece."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Image, Mask
from napari_localtomo.core.geometry import offsets
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.region.pieces import Piece

_SIZE = 700  # wider slices are binned
_REACH = 0.94  # of the field of view's radius; at the rim even a corrected slice is unsure
_SMALLEST = 6  # pixels of the thumbnail


def find_similar(image: Image, uncertainty: Image, radius: float, level: float, taken: Sequence[Piece]) -> Mask:
    """The cores of the areas whose value is `level`, other than those that already hold a piece.

    The image must be corrected: a threshold on padded FBP would follow the cupping. What cupping may remain widens
    the tolerance.
    """
    thumbnail = Thumbnail.of(image, radius, _SIZE)
    contrast, (blur, gradient, gradient_noise) = thumbnail.contrast, thumbnail.edges(0.04)
    difference = (ndimage.gaussian_filter(thumbnail.image, blur) - level) / contrast
    doubt = np.minimum(2 * Thumbnail.of(uncertainty, radius, _SIZE).image / contrast, 0.15)
    noise = 1.4 * gradient_noise * blur
    alike = np.abs(difference) < max(0.1, 3 * noise) + doubt

    depth = ndimage.distance_transform_edt(alike)
    areas, count = ndimage.label(depth > 1)
    numbers = np.arange(count + 1)
    # Fringes and partial volumes reach further into a wide pore than the threshold shows.
    margin = np.maximum(1.5 * blur, 0.2 * np.nan_to_num(ndimage.maximum(depth, areas, numbers))).clip(
        1.5, 0.03 / thumbnail.pixel + 2
    )
    level_ground = gradient < max(4 * gradient_noise, 0.02)
    cores, count = ndimage.label((depth > margin[areas]) & level_ground & (thumbnail.distance < _REACH))

    nearest = (
        np.rint((offsets(len(image)) / radius - thumbnail.axis[0]) / thumbnail.pixel)
        .astype(int)
        .clip(0, len(depth) - 1)
    )
    drawn = np.zeros(depth.shape, bool)
    for piece in taken:
        drawn[nearest[piece.rows], nearest[piece.columns]] = True
    size, offset, allowed, covered = (
        np.bincount(cores.ravel(), weights.ravel(), count + 1)
        for weights in (np.ones(depth.shape), difference, 0.04 + doubt, drawn)
    )
    # A core that holds a piece is that piece's own pore, unless it is a whole connected phase.
    kept = (size >= _SMALLEST) & (np.abs(offset) < allowed + 3 * noise * np.sqrt(size)) & (covered < size / 10)
    kept[0] = False
    return (kept[cores] & ~ndimage.binary_dilation(drawn))[np.ix_(nearest, nearest)]
