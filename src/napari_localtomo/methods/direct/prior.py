"""How a sample departs from a uniform body, and a detector from the truth, before the data are seen.

Each component is a covariance at strength 1. The strengths are fitted to the data; here is only a broad guess at them.
The sinogram is scaled to an RMS of 1.
"""

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct import constants
from napari_localtomo.methods.direct.blobs import Blobs
from napari_localtomo.methods.direct.body import SPOKES
from napari_localtomo.methods.direct.harmonics import HARMONICS, waves

_M = np.arange(HARMONICS)
DRIFT = (_M % 2 == 0) / (1 + _M) ** constants.DRIFT_FALLOFF
"""The beam's variance in each harmonic. Drift is the same on both sides of the axis, so it has no odd ones."""
_ORDERS = np.arange(2, constants.OUTLINE_ORDERS + 1)
WRINKLES = waves(SPOKES)[_ORDERS].reshape(-1, len(SPOKES)).T * (2 / _ORDERS.repeat(2)) ** constants.OUTLINE_FALLOFF
"""(spoke, wrinkle) departures of the log radius from the outline's basic shape, each with the same prior."""
TEXTURES = len(constants.TEXTURE) + 1
"""The strengths are those of these, then of drift, photons and stripes, and last that of the wrinkles."""


def texture_variances(blobs: Blobs, log_radii: Array) -> Array:
    """(component, ring) variances of fine, medium and coarse texture, and of inclusions unlike anything in view.

    A ring's variance is in proportion to its part within the outline. It is spread evenly round the ring, which keeps
    the harmonics independent of each other.
    """
    distance, width, radii = blobs.distance, blobs.width, np.exp(log_radii)
    within = ((radii - (distance + width - width[0])[:, None]) / width[:, None] + 0.5).clip(0, 1).mean(axis=1)
    texture = blobs.density * within * (width < radii.max() / 2)
    octaves = np.log2(width / constants.MEDIUM_WIDTH) / 2
    fine, coarse = (-octaves).clip(0, 1), octaves.clip(0, 1)
    inclusions = (width < constants.WIDEST_INCLUSION) * ((distance - 1) / (2 * width)).clip(0, 1)
    return texture * np.array([fine, 1 - fine - coarse, coarse, inclusions])


def detector_covariances(blobs: Blobs, stripe_spectrum: Array) -> Array:
    """(component, m, bin, bin) covariances of drift, photon noise and stripes."""
    narrowness = np.diff(blobs.edges).mean() / np.diff(blobs.edges)
    shapes = np.ones((blobs.bins,) * 2), np.diag(narrowness), np.diag(np.sqrt(narrowness))
    spectra = DRIFT, np.ones(HARMONICS), stripe_spectrum
    return np.array([spectrum[:, None, None] * shape for spectrum, shape in zip(spectra, shapes, strict=True)])


def strength_prior(log_density: float, roughness: float) -> tuple[Array, Array]:
    """The mean and the precision of the log strengths, for a body of this density."""
    guesses = [*constants.TEXTURE, constants.INCLUSIONS, *constants.DETECTOR]
    mean, deviation = np.array([*guesses, (2 * np.log(roughness), constants.ROUGHNESS_SPREAD)]).T
    mean[:TEXTURES] += 2 * log_density
    covariance = np.diag(deviation**2)
    covariance[: TEXTURES - 1, : TEXTURES - 1] += constants.COMMON_TEXTURE**2
    return mean, np.linalg.inv(covariance)
