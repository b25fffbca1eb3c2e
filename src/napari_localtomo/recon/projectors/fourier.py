"""Projection through the central-slice theorem: an exact adjoint pair at any angles, by non-uniform FFT."""

import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft

from napari_localtomo.core.arrays import Array, Image, Sinogram, cached_blocks
from napari_localtomo.core.resources import threads
from napari_localtomo.recon.projectors.nufft import Nufft
from napari_localtomo.recon.projectors.protocol import Rays

_GUARD = 8  # bins between periodic copies of a view, over which the interpolation's ringing dies down
# Cutting a triangle's spectrum at the Nyquist frequency widens edges; this narrowing restores ASTRA's sharpness.
_NARROWING = 0.9
_THREADED_POINTS = 200_000  # below this, waking threads costs more than it saves


class FourierProjector:
    """The projector of a pixel image, with the same blur as ASTRA's linear kernel.

    With `blob_sigma`, in detector bins, each pixel stands for a Gaussian of that width and of the pixel's mass.
    """

    def __init__(self, rays: Rays, *, blob_sigma: float | None = None) -> None:
        self._rays, self._blob_sigma = rays, blob_sigma
        reach = rays.radius or (rays.size + 1) * rays.pixel_size / np.sqrt(2)
        period = max(rays.width, max(rays.center, rays.width - 1 - rays.center) + reach) + _GUARD
        self.length = 2 * fft.next_fast_len(int(period) // 2 + 1, real=True)
        self._frequencies = (2 * np.pi * fft.rfftfreq(self.length)).astype(np.float32)
        self._threads = threads() if len(rays.angles) * len(self._frequencies) > _THREADED_POINTS else 1
        self._lock = threading.Lock()  # for the working memory

    def project(self, image: Image) -> Sinogram:
        with self._lock:
            spectrum = self._nufft.to_amplitudes(image)
        spectrum = spectrum.reshape(self._factor.shape) * self._factor.conj()
        return np.ascontiguousarray(fft.irfft(spectrum, self.length, workers=self._threads)[:, : self._rays.width])

    def backproject(self, sinogram: Sinogram) -> Image:
        views = np.asarray(sinogram, np.float32)
        return self.backproject_spectra(lambda batch: fft.rfft(views[batch], self.length, workers=self._threads))

    def backproject_spectra(self, spectra: Callable[[slice], Array]) -> Image:
        """From the transforms over `length` columns, which are asked for a few views at a time."""
        with self._lock:
            spectrum = self._spectrum
            for batch in cached_blocks(len(spectrum), self.length):
                np.multiply(spectra(batch), self._factor[batch], out=spectrum[batch])
            # Each positive frequency stands for its negative twin too.
            spectrum[:, [0, -1]] /= 2
            return self._nufft.to_image(spectrum.ravel(), 2 / self.length)

    @cached_property
    def _spectrum(self) -> Array:
        """Kept between calls, since fresh memory costs more than the transform that fills it."""
        return np.empty_like(self._factor)

    def _response(self, frequencies: Array) -> Array:
        """The transform of one pixel's projection, per view: a Gaussian, or a triangle as in Joseph's method."""
        if self._blob_sigma is not None:
            return np.exp(-((self._blob_sigma * frequencies) ** 2) / 2)
        angles = self._rays.angles
        half_width = np.maximum(np.abs(np.cos(angles)), np.abs(np.sin(angles))) * self._rays.pixel_size
        if self._rays.pixel_size <= 1:  # narrowed triangles of wider pixels would leave visible gaps
            half_width *= _NARROWING
        return np.sinc(np.outer((half_width / (2 * np.pi)).astype(np.float32), frequencies)) ** 2

    @cached_property
    def _factor(self) -> Array:
        """What joins the detector's grid to the image's: the axis position, half a pixel if even, and the blur."""
        rays = self._rays
        half_pixel = (rays.size // 2 - (rays.size - 1) / 2) * rays.pixel_size
        phase = np.outer(
            (half_pixel * (np.cos(rays.angles) - np.sin(rays.angles))).astype(np.float32), self._frequencies
        )
        factor = np.empty(phase.shape, np.complex64)
        factor.real, factor.imag = np.cos(phase), np.sin(phase)
        factor *= self._response(self._frequencies)
        axis = np.exp(2j * np.pi * fft.rfftfreq(self.length) * rays.center)
        factor *= (axis * rays.pixel_size**2).astype(np.complex64)
        return factor

    @cached_property
    def _nufft(self) -> Nufft:
        rays = self._rays
        directions = (np.array([-np.sin(rays.angles), np.cos(rays.angles)]) * rays.pixel_size).astype(np.float32)
        rows, columns = (np.outer(direction, self._frequencies).ravel() for direction in directions)
        return Nufft(rays.size, rows, columns, self._threads)
