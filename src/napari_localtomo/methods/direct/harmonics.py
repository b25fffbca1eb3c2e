"""Angular harmonics of a sinogram, and the FBP of what lies beyond the detector.

Lengths here are in units of the field of view's radius R. Arrays of harmonics are (m, 2, ...): the coefficients of
the orthonormal functions √2 cos mθ and √2 sin mθ, and for m = 0 those of 1 and of nothing.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from napari_localtomo.core.arrays import Array, Mask, Sinogram, cached_blocks
from napari_localtomo.core.filters import blurred
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.complete import ends_in_air
from napari_localtomo.recon.fbp import PaddedFbp

HARMONICS = 28
COPIES = np.r_[1, np.full(HARMONICS - 1, 2)]
"""How many functions each harmonic has."""
RADII = np.sin(np.linspace(0, np.pi / 2, 32))
"""Where corrections are sampled. They steepen towards the rim."""
LARGEST_SAMPLE = 24.0
NODES = np.exp(np.r_[0, 0.002, 0.005, 0.01, np.arange(0.02, np.log(1.5 * LARGEST_SAMPLE), 0.02)])
"""Where the sinogram beyond the detector is sampled."""
PROBES = np.searchsorted(NODES, [1.05, 1.2])
"""The nodes at which a view that ends in air is held to stay in air."""
_PARITY = (-1.0) ** np.arange(HARMONICS)[:, None, None]


def waves(azimuth: Array, count: int = HARMONICS) -> Array:
    """The orthonormal functions at these angles: (m, 2, angles)."""
    phase = np.arange(count)[:, None] * azimuth
    values = np.sqrt(2) * np.stack([np.cos(phase), np.sin(phase)], axis=1)
    values[0, 0] = 1
    return values


def view_analysis(angles: Array, weights: Array) -> Array:
    """The (m, 2, views) matrix that takes one detector column to its share of the harmonics.

    A column at offset t covers half of the turn, and the column at -t covers the other half, so the harmonics at t
    are share(t) + (-1)^m share(-t). They are fitted by least squares, because on uneven angles a plain sum would
    leak the large mean into every other harmonic.
    """
    basis = waves(angles)
    analysis = np.zeros_like(basis)
    for parity in (0, 1):
        design = basis[parity::2].reshape(-1, len(angles))
        gram = (design * weights) @ design.T / np.pi
        # Where views are too few to tell harmonics apart, the penalty gives the data to the lowest.
        penalty = 1e-12 + 1e-3 * (np.arange(HARMONICS)[parity::2].repeat(2) / HARMONICS) ** 6
        fit = np.linalg.solve(gram + np.diag(penalty), design * weights / (2 * np.pi))
        analysis[parity::2] = fit.reshape(-1, 2, len(angles))
    return analysis


def exterior_fbp(radii: Array, offsets: Array) -> Array:
    """The (m, radii, offsets) matrix from a sinogram's harmonics beyond the detector to those of its FBP.

    The harmonics are linear between the offsets, the first of which is 1, and constant after the last. The kernel
    -z^m (m q + t) / (π q³), with q = √(t² - r²) and z = r / (t + q), is the second derivative in t of -z^m / (π m),
    or of ln(t + q) / π for m = 0. Integrating twice by parts is then exact, even at the rim, where the kernel is
    singular. A step at the first offset is left out: callers add up parts whose steps cancel.
    """
    reach = offsets + np.sqrt(offsets**2 - radii[:, None] ** 2)
    powers = np.cumprod(np.broadcast_to(radii[:, None] / reach, (HARMONICS - 1, *reach.shape)), axis=0)
    primitive = np.concatenate([np.log(reach)[None], -powers / np.arange(1, HARMONICS)[:, None, None]]) / np.pi
    return np.diff(np.diff(primitive) / np.diff(offsets), prepend=0, append=0)


@dataclass(frozen=True, eq=False)
class Measured:
    """All that the method takes from a sinogram."""

    data: Array
    """(m, 2, bin): the harmonics in each detector bin."""
    unpadding: Array
    """(m, 2, radius): added to the padded FBP, it gives the FBP of views that fade just beyond the field of view."""
    stripe_spectrum: Array
    """The power in each harmonic of a detector stripe: a square wave over 180°, a constant over 360°."""
    air: Mask
    """The directions in which the views end in air."""

    @property
    def truncated(self) -> bool:
        return not self.air.all()


class SinogramHarmonics:
    """Measures sinograms of one geometry and padding."""

    def __init__(self, operator: PaddedFbp, edges: Array) -> None:
        geometry = operator.geometry
        self._operator, self._edges = operator, edges
        self._analysis = view_analysis(geometry.angles, geometry.weights)
        self._stripe_spectrum = 4 * (self._analysis.sum(axis=2) ** 2).sum(axis=1) / COPIES
        padded = np.arange(-operator.padding - 1, geometry.width + operator.padding + 1) - geometry.center
        self._columns = padded / geometry.radius
        borders = (np.arange(geometry.width + 1) - 0.5 - geometry.center) / geometry.radius
        self._bins = [np.diff(((side * edges - borders[:-1, None]) * geometry.radius).clip(0, 1)) for side in (1, -1)]
        """For each side of the axis, the part of each column that lies in each bin; negative on the left."""
        self._sides = []
        for side in (self._columns, -self._columns[::-1]):
            offsets = np.r_[1, side[side > 1 + 1e-9]]
            kernel = -exterior_fbp(RADII, offsets)
            kernel[:, :, 0] += join_fbp()
            self._sides.append((offsets, np.ascontiguousarray(kernel.mT)))

    def __call__(self, sinogram: Sinogram) -> Measured:
        geometry = self._operator.geometry
        # float32 is precise enough, and much faster, once the large mean is out of the way.
        mean = sinogram[:: max(1, len(sinogram) // 16)].mean(axis=0)
        analysis = self._analysis.reshape(2 * HARMONICS, -1)
        shares, single = np.outer(analysis.sum(axis=1), mean), analysis.astype(np.float32)
        for views in cached_blocks(*sinogram.shape):
            shares += single[:, views] @ (sinogram[views] - mean)
        shares /= geometry.radius

        right, left = ((shares @ bins).reshape(HARMONICS, 2, -1) for bins in self._bins)
        binned = (right - _PARITY * left) / (np.diff(self._edges) * geometry.radius)

        padded = make_interp_spline(self._columns, np.pad(self._operator.pad(shares), ((0, 0), (1, 1))), k=1, axis=1)
        right, left = (
            padded(side * offsets).reshape(HARMONICS, 2, -1) @ kernel
            for side, (offsets, kernel) in zip((1, -1), self._sides, strict=True)
        )
        return Measured(binned, right + _PARITY * left, self._stripe_spectrum, ends_in_air(sinogram, geometry))


def in_place_of_a_sinogram(thumbnail: Thumbnail) -> Measured:
    """For a slice without one. The harmonics of its magnitude, on rings, tell a volume how much its rows differ."""
    turn, radii = np.arange(256) * 2 * np.pi / 256, np.sqrt(np.linspace(0.02, 0.85, 48))
    rows, columns = (
        (np.outer(part, radii) - thumbnail.axis[0]) / thumbnail.pixel for part in (-np.sin(turn), np.cos(turn))
    )
    polar = ndimage.map_coordinates(np.abs(blurred(thumbnail.image, 2)), [rows, columns], order=1, mode="nearest")
    data = waves(turn) @ polar.reshape(len(turn), -1, 8).mean(axis=2) / len(turn)
    return Measured(data, np.zeros((HARMONICS, 2, len(RADII))), np.zeros(HARMONICS), np.zeros(1, bool))


def join(offsets: Array) -> Array:
    """How the step between the last measured column and the predicted exterior fades beyond the detector."""
    return np.exp(-24 * (offsets - 1))


@cache
def join_fbp() -> Array:
    return exterior_fbp(RADII, NODES) @ join(NODES)


@cache
def correction_kernel() -> Array:
    """From harmonics at the `NODES` to the correction: their FBP, less that of their join to the measured part.

    After the rows for the `RADII` come those that pick out the `PROBES`.
    """
    kernel = exterior_fbp(RADII, NODES)
    kernel[:, :, 0] -= join_fbp()
    return np.concatenate([kernel, np.tile(np.eye(len(NODES))[PROBES], (HARMONICS, 1, 1))], axis=1)
