"""The ambiguity modes: the few smooth images that truncated data leave undetermined."""

from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.methods.direct.harmonics import COPIES, HARMONICS, RADII, waves

_CANVAS = 320  # smooth fields are drawn on a grid this wide at most, then interpolated
AZIMUTHS = np.arange(256) * 2 * np.pi / 256
_AZIMUTH_WAVES = waves(AZIMUTHS)
_DRAWN_ANGLES = np.linspace(0, np.pi / 2, 160)  # their sines are the radii at which a correction is drawn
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
        radial = radial_interpolation(np.hypot(y, x)) @ self._profiles.T
        return radial * waves(np.arctan2(-y, x), self._order.max() + 1)[self._order, self._phase].T

    def harmonics(self, weights: Array) -> Array:
        """The (m, 2, radius) harmonics of a weighted sum of the modes."""
        return self._gathered(weights[:, None] * self._profiles)

    def deviation(self, covariance: Array, least: Array, axis: Array, offset: float = 0.0) -> Image:
        """The standard deviation of the correction on a square grid, or that under `least` where it is larger.

        `offset` is that of a further constant.
        """
        variance = np.maximum(*(np.vecdot(self._polar @ part, self._polar) for part in (covariance, least)))
        return from_polar(np.sqrt(variance.clip(0) + offset**2).reshape(len(RADII), -1), RADII, axis)

    @cached_property
    def _polar(self) -> Array:
        azimuth = AZIMUTHS[::4]
        return self.at(-np.outer(RADII, np.sin(azimuth)).ravel(), np.outer(RADII, np.cos(azimuth)).ravel())

    def _gathered(self, profiles: Array) -> Array:
        total = np.zeros((HARMONICS, 2, len(RADII)))
        np.add.at(total, (self._order, self._phase), profiles)
        return total


def radial_interpolation(distances: Array) -> Array:
    """The (point, radius) matrix from values at the `RADII` to those at these distances from the axis."""
    return _between_radii(np.arcsin(distances.clip(0, 1)))


def draw_correction(harmonics: Array, axis: Array) -> Image:
    """A correction on the square grid whose rows and columns lie at these offsets, in units of R."""
    return from_polar(to_polar(harmonics @ _to_drawn_radii()), np.sin(_DRAWN_ANGLES), axis)


@cache
def _to_drawn_radii() -> Array:
    return _between_radii(_DRAWN_ANGLES).T


def to_polar(harmonics: Array) -> Array:
    """(radius, azimuth) values at the `AZIMUTHS`."""
    return np.tensordot(harmonics, _AZIMUTH_WAVES, ((0, 1), (0, 1)))


def from_polar(polar: Array, radii: Array, axis: Array) -> Image:
    """(radius, azimuth) values, on the square grid whose rows and columns lie at these even offsets."""
    size = min(len(axis), _CANVAS)
    to_square = _polar_to_square(tuple(radii.tolist()), polar.shape[1], float(axis[0]), float(axis[-1]), size)
    transposed = (to_square @ polar.astype(np.float32).ravel()).reshape(size, size)
    if size == len(axis):
        return transposed.T.copy()
    enlarge = _enlargement(size, len(axis))
    return enlarge @ (enlarge @ transposed).T


@lru_cache(maxsize=8)
def _polar_to_square(radii: tuple[float, ...], spokes: int, first: float, last: float, size: int) -> sparse.csr_array:
    """Bilinear interpolation, to the transposed image."""
    axis = np.linspace(first, last, size)
    ring = np.interp(np.hypot(axis[:, None], axis), radii, np.arange(len(radii))).ravel()
    spoke = (np.arctan2(-axis, axis[:, None]) / (2 * np.pi) % 1 * spokes).ravel()
    (rings, ring_shares), (around, spoke_shares) = _neighbours(ring, len(radii)), _neighbours(spoke, spokes + 1)
    cells = rings[:, :, None] * spokes + around[:, None] % spokes
    return _interpolation(cells, ring_shares[:, :, None] * spoke_shares[:, None], len(radii) * spokes)


@lru_cache(maxsize=4)
def _enlargement(size: int, enlarged: int) -> sparse.csr_array:
    return _interpolation(*_neighbours(np.linspace(0, size - 1, enlarged), size), size)


def _neighbours(positions: Array, count: int) -> tuple[Array, Array]:
    """The (position, 2) samples on either side, and their shares."""
    below = positions.astype(np.int32).clip(0, count - 2)
    share = (positions - below).astype(np.float32)
    return np.column_stack([below, below + 1]), np.column_stack([1 - share, share])


def _interpolation(samples: Array, shares: Array, count: int) -> sparse.csr_array:
    starts = np.arange(0, samples.size + 1, samples[0].size, dtype=np.int32)
    return sparse.csr_array((shares.ravel(), samples.ravel(), starts), (len(samples), count))
