"""What samples and detectors are like, before the data are seen.

Each component gives independent normal amplitudes to some features. Its strength is fitted to the data; here are
only its shape and a broad guess. Strengths are relative to a sinogram of RMS 1. The numbers were chosen on the
generated samples of benchmarks/.
"""

from functools import lru_cache

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct.blobs import Blobs
from napari_localtomo.methods.direct.harmonics import HARMONICS

_M = np.arange(HARMONICS)[:, None]


def sample_variances(blobs: Blobs, support: float) -> Array:
    """(component, m, feature) variances at strength 1, for a sample within this radius."""
    distance, width = blobs.distance, blobs.width
    texture = blobs.density * _below(distance + width - width[0], support, width) * (width < support / 2)
    octaves = np.log2(width / 0.17) / 2
    fine, coarse = (-octaves).clip(0, 1), octaves.clip(0, 1)
    inclusions = texture * (width < 0.2) * _outside(blobs)  # unlike anything in view
    rings = [
        texture * fine,
        texture * (1 - fine - coarse),
        texture * coarse,
        _shell(blobs, 0.85 * support, support, 0.03 * support),  # a tube, or an outline that is nearly round
        _outline(blobs, support),
        inclusions,
        inclusions * (1 - _below(distance, 0.8 * support, width)),  # ...or only near the surface
    ]
    variances = np.zeros((len(rings) + 1, HARMONICS, blobs.data.shape[2]))
    for variance, ring in zip(variances, rings, strict=False):
        variance[:, : len(distance)] = ring
    variances[-1, :, -1:] = (_M % 2 == 0) / (1 + _M) ** 1.5  # drift is the same on both sides of the axis
    return variances


def body_variance(blobs: Blobs, support: float, envelope: float) -> Array:
    """(m, feature) variances of a uniform body within the support, and of a plain one around it if that is larger."""
    variance = np.zeros(blobs.data.shape[::2])
    for radius in {support, max(support, envelope)}:
        chosen = (blobs.discs > 0.7 * radius) & (blobs.discs <= max(radius, blobs.discs[0]))
        variance[0, len(blobs.distance) : -1] += chosen / chosen.sum() / (2 * radius) ** 2
        # Off the axis or oval, but smooth: a rough outline would show in the data, and is fitted as such.
        departure = (0.6 if radius > support else 0.1) * np.exp(-1.5 * _M) * _outline(blobs, radius)
        variance[:, : len(blobs.distance)] += departure / (2 * radius) ** 2
    return variance


def detector_variances(blobs: Blobs, stripe_spectrum: Array) -> Array:
    """(2, m, bin) variances, at strength 1, of photon noise and of stripes."""
    narrowness = np.diff(blobs.edges).mean() / np.diff(blobs.edges)
    return np.array([np.outer(np.ones(HARMONICS), narrowness), np.outer(stripe_spectrum, np.sqrt(narrowness))])


def strength_prior(support: float) -> tuple[Array, Array]:
    """The mean and the precision of the log strengths: those of the sample, of drift, of photons and of stripes."""
    squared_density = -2 * np.log(2 * support)
    mean = np.r_[squared_density + np.array([-3, -3, -3, -2.5, -2, -4, -4]), -12, -14, -14]
    covariance = np.diag(np.array([1, 1, 1, 1.5, 1.5, 2.5, 2.5, 4, 5, 5]) ** 2)
    covariance[:3, :3] += 3**2  # texture may be of any strength, but is much the same at each scale
    return mean, np.linalg.inv(covariance)


def data_covariance(blobs: Blobs, variance: Array) -> Array:
    used = variance.any(axis=0)
    return (blobs.data[:, :, used] * variance[:, None, used]) @ blobs.data[:, :, used].transpose(0, 2, 1)


@lru_cache(maxsize=40)
def sample_covariances(blobs: Blobs, support: float) -> Array:
    return np.array([data_covariance(blobs, variance) for variance in sample_variances(blobs, support)])


def _below(distance: Array, limit: float, width: Array) -> Array:
    return ((limit - distance) / width + 0.5).clip(0, 1)


def _outside(blobs: Blobs) -> Array:
    return ((blobs.distance - 1) / (2 * blobs.width)).clip(0, 1)


def _outline(blobs: Blobs, support: float) -> Array:
    """The departure from a disc of a slab, a wedge or a sample off the axis."""
    return _shell(blobs, 0.35 * support, support, max(0.06 * (support - 1), 0.03 * support)) * _outside(blobs)


def _shell(blobs: Blobs, inner: float, outer: float, detail: float) -> Array:
    """Blobs about `detail` wide between two radii, varying slowly around the ring as an outline does."""
    distance, width = blobs.distance, blobs.width
    chosen = (1 - np.abs(np.log2(width / max(detail, width[0])))).clip(0)
    between = _below(distance, outer, width) * (1 - _below(distance, max(inner, 1), width))
    return chosen * between * blobs.density * distance / (2 * np.pi * width) * (2 / (2 + _M)) ** 3
