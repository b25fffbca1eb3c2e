"""The blobs of a sample's texture, and what each does to the data and to the slice. Lengths are in units of R."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct import body
from napari_localtomo.methods.direct.harmonics import HARMONICS, LARGEST_SAMPLE, NODES, correction_kernel

FINEST = 1 / 48
"""The default σ."""
_BINS = 14
_EXTENT = 5  # of a blob, in widths
MAP_RADII = np.geomspace(0.98, 1.3 * LARGEST_SAMPLE, 180)
"""Where the exterior is drawn."""


class Blobs:
    """Rings of Gaussian blobs of widths σ, 2σ, 4σ...

    The last axis of each array runs over the rings. A ring's entry is for one blob of peak 1 on it.
    """

    def __init__(self, radius: float, sigma: float, spacing: float) -> None:
        # Detector bins narrow towards the rim, where the data say most about the exterior, down to one column.
        from_rim = np.unique(np.round(radius * (1 - np.sin(np.linspace(0, np.pi / 2, _BINS + 1))[1:])))
        self.edges = np.r_[0, 1 - from_rim[from_rim <= radius - 1][::-1] / radius]
        self.bins = len(self.edges) - 1
        self._pitch = spacing / sigma
        # A narrow blob far outside acts on the data like a wider one of the same mass, so each width stops where
        # it would subtend less than this angle, and the next width takes over its variance.
        self._resolution = min(sigma, FINEST)
        widths = sigma * 2.0 ** np.arange(int(np.log2(LARGEST_SAMPLE / 3 / sigma)) + 1)
        rings = [
            np.arange(0.5, min(LARGEST_SAMPLE, self._reach(w)) / (w * self._pitch)) * w * self._pitch for w in widths
        ]
        self.distance = np.concatenate(rings)
        self.width = np.repeat(widths, [len(ring) for ring in rings])

        binned, beyond = self._ring_sinograms()
        self.data = np.ascontiguousarray(binned)
        """(m, bin, ring): the measured harmonics."""
        self.correction = correction_kernel() @ beyond
        """(m, radius, ring)."""
        self.at_rim = beyond[:, 0].copy()
        """(m, ring): the harmonics at the detector's edge."""
        self.drift = correction_kernel().sum(axis=2)
        """(m, radius): the correction for a drift of the beam, which adds the same to every column."""
        self.body = body.on_data(self.edges)

    @property
    def density(self) -> Array:
        """Each ring's number of blobs, with the variance that it has taken over from narrower ones."""
        heir = (self.distance > self._reach(self.width / 2)) & (self.width > self.width[0])
        return 2 * np.pi * self.distance / self.width * self._pitch * np.where(heir, 4 / 3, 1)

    def exterior(self, amplitudes: Array) -> Array:
        """The (m, 2, radius) harmonics, at the `MAP_RADII`, of blobs of these amplitudes."""
        return amplitudes @ self._images.mT

    @cached_property
    def _images(self) -> Array:
        azimuth, transform = self._quadrature()
        distance, width = (x.astype(np.float32)[:, None] for x in (self.distance, self.width))
        rings = [
            _gaussian((radius**2 + distance**2 - 2 * radius * distance * np.cos(azimuth)) / width**2) @ transform
            for radius in MAP_RADII.tolist()
        ]
        return np.transpose(rings, (2, 0, 1))

    def _reach(self, width: Array) -> Array:
        return np.maximum(width / self._resolution, 1.3)

    def _quadrature(self) -> tuple[Array, Array]:
        """Angles over half a turn, and the matrix from an even function at those angles to its harmonics."""
        count = int(3.4 / self._resolution)
        azimuth = (np.arange(count) + 0.5) * np.pi / count
        return azimuth.astype(np.float32), (np.cos(np.outer(azimuth, np.arange(HARMONICS))) / count).astype(np.float32)

    def _ring_sinograms(self) -> tuple[Array, Array]:
        azimuth, transform = self._quadrature()
        width = self.width.astype(np.float32)[:, None]
        trace = self.distance.astype(np.float32)[:, None] * np.cos(azimuth)
        mass = np.array([special.ndtr((edge - trace) / width.astype(float)) @ transform for edge in self.edges])
        binned = 2 * np.pi * width**2 * np.diff(mass, axis=0) / np.diff(self.edges)[:, None, None]
        beyond = np.zeros((len(NODES), len(width), HARMONICS), np.float32)
        for harmonics, node in zip(beyond, NODES.tolist(), strict=True):
            reached = self.distance + _EXTENT * self.width > node
            harmonics[reached] = _gaussian(((node - trace[reached]) / width[reached]) ** 2) @ transform
        return binned.transpose(2, 0, 1), (np.sqrt(2 * np.pi) * width * beyond).transpose(2, 0, 1)


def _gaussian(squared: Array) -> Array:
    # Clipped, because denormal numbers are slow.
    return np.exp(-0.5 * np.minimum(squared, 60))


blobs_for = lru_cache(maxsize=3)(Blobs)
