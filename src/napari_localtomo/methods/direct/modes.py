"""The ambiguity modes: the few smooth images that truncated data leave undetermined."""

from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.methods.direct.harmonics import COPIES, HARMONICS, RADII, waves

_CANVAS = 320  # smooth fields are drawn on a grid this wide at most, then interpolated
AZIMUTHS = np.arange(256) * 2 * np.pi / 256
_between_radii = make_interp_spline(np.arcsin(RADII), np.eye(len(RADII)), k=3)


class Modes:
    """Smooth images, each a radial profile times one angular harmonic, scaled to weights of about 1."""

    def __init__(self, spread: Array, weakest: float, most: int) -> None:
        """The leading eigenvectors of (m, radius, radius) covariances, down to this part of the first's variance."""
        area = np.sqrt(np.gradient(RADII) * (RADII + 0.02) * np.where(RADII < 0.93, 1, 0.05))
        variances, vectors = np.linalg.eigh(spread * area * area[:, None])
        order, rank = np.nonzero(variances > max(weakest * variances[0, -1], np.sort(variances, axis=None)[-most // 2]))
        twice = np.r_[np.arange(len(order)), np.flatnonzero(order)]
        self._order, self._phase, rank = order[twice], (np.arange(len(twice)) >= len(order)).astype(int), rank[twice]
        deviations = np.sqrt(variances[self._order, rank])[:, None]
        self.sizes = deviations[:, 0]
        """Each mode's RMS over the view, up to a common factor."""
        self._profiles = vectors[self._order, :, rank] / area * deviations
        self._duals = vectors[self._order, :, rank] * area / deviations

    def __len__(self) -> int:
        return len(self._order)

    def power(self, order: int, exponent: int) -> Array:
        """The (2, mode) weights of r to this power, times the cosine and the sine of this many turns."""
        harmonics = np.zeros((2, HARMONICS, 2, len(RADII)))
        harmonics[0, order, 0] = harmonics[1, order, 1] = RADII**exponent / np.sqrt(COPIES[order])
        return self.weights(harmonics)

    @property
    def constant(self) -> Array:
        """The weights that add 1 everywhere."""
        return self.power(0, 0)[0]

    def weights(self, harmonics: Array) -> Array:
        """The weights that come closest to (..., m, 2, radius) harmonics."""
        return (harmonics[..., self._order, self._phase, :] * self._duals).sum(axis=-1)

    def covariance(self, spread: Array) -> Array:
        """That of the weights, from (..., m, radius, radius) covariances."""
        alike = (self._order[:, None] == self._order) & (self._phase[:, None] == self._phase)
        return np.einsum("ki,...kij->...kj", self._duals, spread[..., self._order, :, :]) @ self._duals.T * alike

    def forces(self, on_weights: Array) -> Array:
        """The adjoint of `weights`."""
        return self._gathered(on_weights[:, None] * self._duals)

    def at(self, y: Array, x: Array) -> Array:
        """(point, mode) values, at offsets from the axis in units of R."""
        radial = _between_radii(np.arcsin(np.hypot(y, x).clip(0, 1))) @ self._profiles.T
        return radial * waves(np.arctan2(-y, x), self._order.max() + 1)[self._order, self._phase].T

    def harmonics(self, weights: Array) -> Array:
        """The (m, 2, radius) harmonics of a weighted sum of the modes."""
        return self._gathered(weights[:, None] * self._profiles)

    def deviation(self, covariance: Array, least: Array, axis: Array, offset: float = 0.0) -> Image:
        """The standard deviation of the correction on a square grid, or that under `least` where it is larger.

        `offset` is that of a further constant.
        """
        variance = np.maximum(*(((self._polar @ part) * self._polar).sum(axis=1) for part in (covariance, least)))
        return from_polar(np.sqrt(variance.clip(0) + offset**2).reshape(len(RADII), -1), RADII, axis)

    @cached_property
    def _polar(self) -> Array:
        azimuth = AZIMUTHS[::4]
        return self.at(-np.outer(RADII, np.sin(azimuth)).ravel(), np.outer(RADII, np.cos(azimuth)).ravel())

    def _gathered(self, profiles: Array) -> Array:
        total = np.zeros((HARMONICS, 2, len(RADII)))
        np.add.at(total, (self._order, self._phase), profiles)
        return total


def draw_correction(harmonics: Array, axis: Array) -> Image:
    """A correction on the square grid whose rows and columns lie at these offsets, in units of R."""
    angles = np.linspace(0, np.pi / 2, 160)
    return from_polar(to_polar(harmonics @ _between_radii(angles).T), np.sin(angles), axis)


def to_polar(harmonics: Array) -> Array:
    """(radius, azimuth) values at the `AZIMUTHS`."""
    return np.tensordot(harmonics, waves(AZIMUTHS), ((0, 1), (0, 1)))


def from_polar(polar: Array, radii: Array, axis: Array) -> Image:
    coarse = np.linspace(axis[0], axis[-1], min(len(axis), _CANVAS))
    ring = np.interp(np.hypot(coarse[:, None], coarse), radii, np.arange(len(radii)))
    spoke = np.arctan2(-coarse[:, None], coarse) / (2 * np.pi) % 1 * polar.shape[1]
    closed = np.column_stack([polar, polar[:, 0]])
    image = ndimage.map_coordinates(closed, [ring, spoke], np.float32, order=1, mode="nearest")
    if len(coarse) == len(axis):
        return image
    position = np.linspace(0, len(coarse) - 1, len(axis))
    below = position.astype(int).clip(0, len(coarse) - 2)
    share = (position - below).astype(np.float32)[:, None]
    for _ in range(2):
        image = np.ascontiguousarray(image.T)
        slope = np.diff(image, axis=0)[below]
        slope *= share
        slope += image[below]
        image = slope
    return image
