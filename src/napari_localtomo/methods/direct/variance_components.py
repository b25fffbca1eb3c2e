"""Fitting the strengths of a covariance that is a sum of components, by their marginal likelihood."""

import numpy as np

from napari_localtomo.core.arrays import Array

_LONGEST_STEP = 3.0  # in log strength
_OVERSHOOT = 1.25  # the curvature below is that of a component alone, which is too high where they overlap
_TINY = 1e-9


def strength_step(explained: Array, expected: Array, log_strengths: Array, mean: Array, precision: Array) -> Array:
    """A step in the log strengths, under a normal prior on them. Without the prior it is MacKay's fixed point.

    For data y of covariance C and a component K, `explained` is yᵀ C⁻¹ K C⁻¹ y, and `expected` is tr(C⁻¹ K).
    """
    explained, expected = explained.clip(_TINY), expected.clip(_TINY)
    gradient = (explained - expected) / 2 - precision @ (log_strengths - mean)
    logarithmic_mean = (4 * np.sqrt(explained * expected) + explained + expected) / 6
    step = np.linalg.solve(np.diag(logarithmic_mean / 2) + precision, gradient)
    return (_OVERSHOOT * step).clip(-_LONGEST_STEP, _LONGEST_STEP)
