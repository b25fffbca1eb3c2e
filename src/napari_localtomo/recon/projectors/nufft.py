"""A non-uniform FFT between scattered frequencies and a real, square image.

FINUFFT does the gridding. The FFTs are SciPy's, pruned to the rows that are kept: FINUFFT's own took twice as long
on a 4096-pixel slice.
"""

import finufft
import numpy as np
from scipy import fft

from napari_localtomo.core.arrays import Array, Image

_OVERSAMPLING = 1.25
_PROBE, _PHASES = 32, 8  # the grid, and the offsets within a cell, on which the kernel is measured


def _gridder(cells: int, tolerance: float, threads: int) -> finufft.Plan:
    return finufft.Plan(
        1,
        (cells, cells),
        eps=tolerance,
        dtype="complex64",
        upsampfac=_OVERSAMPLING,
        spreadinterponly=1,
        nthreads=threads,
    )


class Nufft:
    """Pixel (row, column) is at (row - size // 2, column - size // 2). Frequencies are in radians per pixel."""

    def __init__(self, size: int, row_frequencies: Array, column_frequencies: Array, threads: int) -> None:
        self._cells, self._threads = fft.next_fast_len(max(_PROBE, int(np.ceil(_OVERSAMPLING * size)))), threads
        # float32 positions are good to 6e-8 of the grid's size, and FINUFFT refuses a tighter tolerance.
        tolerance = max(1e-4, 1e-7 * self._cells)
        self._plan = _gridder(self._cells, tolerance, threads)
        self._plan.setpts(row_frequencies, column_frequencies)
        self._pixels = np.arange(size) - size // 2
        # The grid starts at -π, whence the alternating sign.
        self._gain = ((-1.0) ** self._pixels / _kernel_transform(self._pixels / self._cells, tolerance)).astype(
            np.float32
        )

    def to_image(self, amplitudes: Array) -> Image:
        """The real part of the sum of the waves."""
        grid = self._plan.execute(amplitudes)
        grid = fft.ifft(grid, axis=0, norm="forward", overwrite_x=True, workers=self._threads)[self._pixels]
        grid = fft.ifft(grid, axis=1, norm="forward", overwrite_x=True, workers=self._threads).real
        image = np.concatenate([grid[:, self._cells + self._pixels[0] :], grid[:, : self._pixels[-1] + 1]], axis=1)
        image *= self._gain
        image *= self._gain[:, None]
        return image

    def to_amplitudes(self, image: Image) -> Array:
        """The adjoint of `to_image`: the image's Fourier transform at the frequencies."""
        rows = np.zeros((len(image), self._cells), np.complex64)
        rows[:, self._pixels] = image * self._gain * self._gain[:, None]
        grid = np.zeros((self._cells, self._cells), np.complex64)
        grid[self._pixels] = fft.fft(rows, axis=1, overwrite_x=True, workers=self._threads)
        return self._plan.execute_adjoint(fft.fft(grid, axis=0, overwrite_x=True, workers=self._threads))


def _kernel_transform(frequencies: Array, tolerance: float) -> Array:
    """The Fourier transform, in one dimension, of FINUFFT's kernel, measured by gridding single points."""
    plan, shifts = _gridder(_PROBE, tolerance, 1), (np.arange(_PHASES) + 0.5) / _PHASES
    samples = []
    for shift in shifts:
        point = np.array([2 * np.pi * shift / _PROBE], np.float32)
        plan.setpts(point, point)
        # The kernel is separable, so the diagonal holds its square.
        samples.append(np.sqrt(np.abs(plan.execute(np.ones(1, np.complex64)).diagonal().real.astype(float))))
    lags = np.arange(_PROBE) - _PROBE / 2 - shifts[:, None]
    return np.cos(2 * np.pi * np.outer(frequencies, lags.ravel())) @ np.ravel(samples) / _PHASES
