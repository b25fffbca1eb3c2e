"""A non-uniform FFT between scattered frequencies and a real, square image.

FINUFFT does the gridding. The FFTs are SciPy's, pruned to the rows that are kept: FINUFFT's own took twice as long
on a 4096-pixel slice. A real image's spectrum is symmetric, so every wave is mirrored into one half of the grid.
"""

import finufft
import numpy as np
from scipy import fft

from napari_localtomo.core.arrays import Array, Image, cached_blocks

_OVERSAMPLING = 1.25
_PROBE, _PHASES = 32, 8  # the grid, and the offsets within a cell, on which the kernel is measured
_OVERHANG = 6  # cells beyond each end of the half grid; the kernel reaches no further


def _gridder(shape: tuple[int, int], tolerance: float, threads: int) -> finufft.Plan:
    return finufft.Plan(
        1, shape, eps=tolerance, dtype="complex64", upsampfac=_OVERSAMPLING, spreadinterponly=1, nthreads=threads
    )


class Nufft:
    """Pixel (row, column) is at (row - size // 2, column - size // 2). Frequencies are in radians per pixel.

    It has working memory of its own, so it serves one thread at a time.
    """

    def __init__(self, size: int, row_frequencies: Array, column_frequencies: Array, threads: int) -> None:
        half = fft.next_fast_len(max(_PROBE // 2, int(np.ceil(_OVERSAMPLING * size / 2))), real=True)
        self._cells, self._threads = 2 * half, threads
        # float32 positions are good to 6e-8 of the grid's size, and FINUFFT refuses a tighter tolerance.
        tolerance = max(1e-4, 1e-7 * self._cells)
        self._grid = np.empty((self._cells, half + 1 + 2 * _OVERHANG), np.complex64)
        self._plan = _gridder((self._cells, self._grid.shape[1]), tolerance, threads)
        turn = np.float32(2 * np.pi)
        across = column_frequencies - turn * np.rint(column_frequencies / turn)
        self._mirror = np.copysign(np.float32(1), across)
        step = 2 * np.pi / self._grid.shape[1]
        across = np.abs(across) * np.float32(step * half / np.pi) + np.float32(step * _OVERHANG - np.pi)
        self._plan.setpts(row_frequencies * self._mirror, across)
        self._pixels = np.arange(size) - size // 2
        self._gain = (1 / _kernel_transform(self._pixels / self._cells, tolerance)).astype(np.float32)
        # The grid's rows start at -π, whence the alternating sign.
        self._row_gain = (self._gain * (-1.0) ** self._pixels).astype(np.float32)[:, None]

    def to_image(self, amplitudes: Array, scale: float = 1.0) -> Image:
        """The real part of the sum of the waves, times `scale`. The amplitudes are overwritten."""
        amplitudes.imag *= self._mirror
        grid = self._plan.execute(amplitudes, out=self._grid)
        grid = fft.ifft(grid, axis=0, norm="forward", overwrite_x=True, workers=self._threads)
        half = grid[:, _OVERHANG:-_OVERHANG]
        half[:, : _OVERHANG + 1] += grid[:, _OVERHANG::-1].conj()
        half[:, -_OVERHANG - 1 :] += grid[:, : -_OVERHANG - 2 : -1].conj()
        size, left = len(self._pixels), -self._pixels[0]
        image = np.empty((size, size), np.float32)
        for block in cached_blocks(size, size):
            rows = fft.irfft(half[self._pixels[block]], norm="forward", workers=self._threads)
            np.multiply(rows[:, self._cells - left :], self._gain[:left], out=image[block, :left])
            np.multiply(rows[:, : size - left], self._gain[left:], out=image[block, left:])
            image[block] *= self._row_gain[block] * np.float32(scale / 2)
        return image

    def to_amplitudes(self, image: Image) -> Array:
        """The adjoint of `to_image`: the image's Fourier transform at the frequencies."""
        rows = np.zeros((len(image), self._cells), np.float32)
        rows[:, self._pixels] = image * self._gain * self._row_gain
        grid = self._grid
        grid[:] = 0
        half = grid[:, _OVERHANG:-_OVERHANG]
        half[self._pixels] = fft.rfft(rows, workers=self._threads)
        grid[:, :_OVERHANG] = half[:, _OVERHANG:0:-1].conj()
        grid[:, -_OVERHANG:] = half[:, -2 : -_OVERHANG - 2 : -1].conj()
        amplitudes = self._plan.execute_adjoint(fft.fft(grid, axis=0, overwrite_x=True, workers=self._threads))
        amplitudes.imag *= self._mirror
        return amplitudes


def _kernel_transform(frequencies: Array, tolerance: float) -> Array:
    """The Fourier transform, in one dimension, of FINUFFT's kernel, measured by gridding single points."""
    plan, shifts = _gridder((_PROBE, _PROBE), tolerance, 1), (np.arange(_PHASES) + 0.5) / _PHASES
    samples = []
    for shift in shifts:
        point = np.array([2 * np.pi * shift / _PROBE], np.float32)
        plan.setpts(point, point)
        # The kernel is separable, so the diagonal holds its square.
        samples.append(np.sqrt(np.abs(plan.execute(np.ones(1, np.complex64)).diagonal().real.astype(float))))
    lags = np.arange(_PROBE) - _PROBE / 2 - shifts[:, None]
    return np.cos(2 * np.pi * np.outer(frequencies, lags.ravel())) @ np.ravel(samples) / _PHASES
