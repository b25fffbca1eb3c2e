"""A first levelling that needs no phases: two level pixels near each other either agree, or are of different phases.

Strong cupping smears the histogram's peaks into one, and a merged "phase" would then be flattened. This takes out
enough of it for them to part. Lengths are in units of R, and values in units of the slice's contrast.
"""

import numpy as np
from scipy import spatial

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct import constants
from napari_localtomo.methods.direct.modes import Modes
from napari_localtomo.methods.direct.phases import LevelPixels

_PIXELS, _PAIRS = 1500, 15_000  # far more than there are modes; further ones only cost time


def agreeing_weights(pixels: LevelPixels, contrast: float, modes: Modes, covariance: Array) -> Array:
    """The weights, about 0 with this covariance, under which most pairs of neighbours agree, by Welsch's loss."""
    rng, weights = np.random.default_rng(0), np.zeros(len(modes))
    some = rng.permutation(len(pixels.value))[:_PIXELS]
    y, x, values = pixels.y[some], pixels.x[some], pixels.value[some]
    pairs = spatial.KDTree(np.column_stack([y, x])).query_pairs(constants.NEIGHBOURHOOD, output_type="ndarray")
    if not len(pairs):
        return weights
    first, second = rng.permutation(pairs)[:_PAIRS].T
    at_pixels, precision = modes.at(y, x) / contrast, np.linalg.inv(covariance)
    design, steps = at_pixels[first] - at_pixels[second], values[first] - values[second]
    for agreement in constants.AGREEMENTS:
        says = np.exp(-(((steps + design @ weights) / agreement) ** 2) / 2) / agreement**2
        weighted = design.T * (says * constants.INDEPENDENT_PAIRS / len(steps))
        weights = np.linalg.solve(weighted @ design + precision, -weighted @ steps)
    return weights
