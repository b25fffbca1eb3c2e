"""Padding and the ramp filter, from views to the spectra of the filtered views."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.resources import threads

WINDOWS: dict[str, Callable[[Array], Array]] = {  # of the frequency in cycles per pixel
    "ram-lak": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda frequency: np.cos(np.pi * frequency),
    "hamming": lambda frequency: 0.54 + 0.46 * np.cos(2 * np.pi * frequency),
    "hann": lambda frequency: 0.5 + 0.5 * np.cos(2 * np.pi * frequency),
}
MARGIN = 8  # filtered columns kept beyond the detector, so that the rim is interpolated like the rest
_DECAYS = 12  # exponentials that add up to the ramp's tail, to float32's precision


def pad(views: Array, padding: int, mode: str) -> Array:
    """The views with `padding` more columns on each side. The result is linear in the views."""
    kind: Any = {"taper": "edge", "zero": "constant"}.get(mode, mode)
    padded = np.pad(views, ((0, 0), (padding, padding)), kind)
    if mode == "taper" and padding:
        fade = np.cos(np.pi / 2 * np.arange(1, padding + 1) / (padding + 1)) ** 2
        padded[:, -padding:] *= fade
        padded[:, :padding] *= fade[::-1]
    return padded


class ViewFilter:
    """Gives the spectra, over an even `length`, of the filtered views from `MARGIN` columns before to as many after.

    A plain convolution takes two transforms of three times the width. One short transform does nearly all of it. What
    that gets wrong, the padding and the kernel's tail that wraps round, depends only on a few smooth sums over a view,
    and is added as a matrix of low rank. A mirror image is not of that kind, and takes the plain way.
    """

    def __init__(self, width: int, padding: int, mode: str, window: str, length: int) -> None:
        self._width, self._padding, self._mode, self.length = width, padding, mode, length
        # Long enough that no padded column wraps round onto a column that is kept.
        self._long = 2 * fft.next_fast_len(width + max(padding, MARGIN) + MARGIN, real=True)
        self._long_response = _response(_ramp(self._long), window, padding - MARGIN, self._long)
        if mode != "reflect":
            self._response = _response(fft.rfftfreq(length), window, -MARGIN, length)
            basis = _smooth_from_the_ends(width)
            missed = self._plainly(basis) - fft.rfft(basis, length) * self._response
            self._basis, self._missed = basis.T.astype(np.float32), missed.astype(np.complex64).view(np.float32)

    def __call__(self, views: Array) -> Array:
        if self._mode == "reflect":
            return self._plainly(views)
        spectra = fft.rfft(views, self.length, workers=threads())
        spectra *= self._response
        spectra += (views @ self._basis @ self._missed).view(np.complex64)
        return spectra

    def _plainly(self, views: Array) -> Array:
        spectra = fft.rfft(pad(views, self._padding, self._mode), self._long, workers=threads())
        spectra *= self._long_response
        filtered = fft.irfft(spectra, self._long, workers=threads())[:, : self._width + 2 * MARGIN]
        return fft.rfft(filtered, self.length, workers=threads())


def _ramp(length: int) -> Array:
    # Built from the spatial kernel: sampling |frequency| instead would lose the slice's mean.
    lag = np.minimum(np.arange(length), length - np.arange(length))
    kernel = np.where(lag % 2 == 1, -1 / (np.pi * np.maximum(lag, 1)) ** 2, 0.0)
    kernel[0] = 0.25
    return fft.rfft(kernel).real


def _response(ramp: Array, window: str, first: int, length: int) -> Array:
    """The windowed ramp, and the shift that brings the column `first` to the front."""
    frequencies = fft.rfftfreq(length)
    return (ramp * WINDOWS[window](frequencies) * np.exp(2j * np.pi * frequencies * first)).astype(np.complex64)


def _smooth_from_the_ends(width: int) -> Array:
    """Orthonormal rows that span the end columns, and decays from each end on the even and on the odd columns."""
    columns = np.arange(width)
    decays = np.exp(-columns / np.geomspace(2, width, _DECAYS)[:, None])
    left = np.vstack([columns == 0, decays * (columns % 2 == 0), decays * (columns % 2 == 1)])
    return np.linalg.qr(np.vstack([left, left[:, ::-1]]).T)[0].T
