"""Padded filtered backprojection. Views are padded, filtered and weighted here, the same for every backend."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from napari_localtomo.core.arrays import Array, Image, Sinogram
from napari_localtomo.core.geometry import Geometry, as_sinogram, make_geometry
from napari_localtomo.core.options import Options, option
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.core.resources import require_memory, threads
from napari_localtomo.recon.projectors import BACKENDS, Rays, make_projector, resolve_backend, view_batches

_WINDOWS: dict[str, Callable[[Array], Array]] = {  # of the frequency in cycles per pixel
    "ram-lak": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda frequency: np.cos(np.pi * frequency),
    "hamming": lambda frequency: 0.54 + 0.46 * np.cos(2 * np.pi * frequency),
    "hann": lambda frequency: 0.5 + 0.5 * np.cos(2 * np.pi * frequency),
}
_MARGIN = 8  # filtered columns kept beyond the detector, so that the rim is interpolated like the rest
_FILTER_VIEWS = 64  # views filtered at a time, to stay in the processor's cache


@dataclass(frozen=True, kw_only=True)
class FbpOptions(Options):
    filter: str = option(
        "ram-lak", "Filter", "The ramp's window, from sharpest to smoothest.", str, choices=tuple(_WINDOWS), rare=True
    )
    pad_mode: str = option(
        "edge",
        "Padding",
        "How views continue beyond the detector: the edge value, the edge value fading as cos², a mirror image, or 0.",
        str,
        choices=("edge", "taper", "reflect", "zero"),
        rare=True,
    )
    pad_width: float = option(
        0.5, "Pad width", "Padding on each side, in detector widths.", minimum=0, maximum=10, rare=True
    )
    backend: str = option(
        "auto",
        "Backend",
        "The projector. auto takes a working CUDA GPU, else fourier.",
        str,
        choices=BACKENDS,
        rare=True,
    )


class PaddedFbp:
    """Padded FBP for one geometry, with everything that sinograms share built once."""

    def __init__(self, geometry: Geometry, options: FbpOptions) -> None:
        self.geometry, self.options = geometry, options
        self.backend = resolve_backend(options.backend)
        width, views = geometry.width, len(geometry.angles)
        require_memory(32 * width**2 + 40 * width * views, f"A slice of {width} x {width}", "Crop or bin the detector.")
        self.padding = int(options.pad_width * width)
        """Columns added on each side."""
        # Other paddings than a mirror image scale with the edge value, so they are filtered once for all views.
        self._mirrored = options.pad_mode == "reflect"
        padded = _ViewFilter(width, self.padding, options.filter)
        self._filter = padded if self._mirrored else _ViewFilter(width, 0, options.filter)
        ends = np.zeros((2, width), np.float32)
        ends[0, 0] = ends[1, -1] = 1
        self._of_ends = padded(self.pad(ends)) - padded(np.pad(ends, ((0, 0), (self.padding,) * 2)))
        self._corners = ~geometry.field_of_view
        self._batches = view_batches(self.backend, views, width)
        detector = width + 2 * _MARGIN, geometry.center + _MARGIN
        self._projectors = [
            make_projector(self.backend, Rays(geometry.angles[batch], *detector, size=width, radius=geometry.radius))
            for batch in self._batches
        ]

    def __call__(self, sinogram: Sinogram, progress: Progress = silent) -> Image:
        progress(0, "Padded FBP")
        filtered = self._filtered(sinogram)
        image = self._projectors[0].backproject(filtered[self._batches[0]])
        for batch, projector in zip(self._batches[1:], self._projectors[1:], strict=True):
            progress(batch.start / len(sinogram), "Padded FBP")
            image += projector.backproject(filtered[batch])
        np.copyto(image, 0, where=self._corners)
        return image

    def pad(self, views: Array) -> Array:
        """The views with `padding` more columns on each side. The result is linear in the views."""
        mode: Any = {"taper": "edge", "zero": "constant"}.get(self.options.pad_mode, self.options.pad_mode)
        padded = np.pad(views, ((0, 0), (self.padding, self.padding)), mode)
        if self.options.pad_mode == "taper" and self.padding:
            fade = np.cos(np.pi / 2 * np.arange(1, self.padding + 1) / (self.padding + 1)) ** 2
            padded[:, -self.padding :] *= fade
            padded[:, : self.padding] *= fade[::-1]
        return padded

    def _filtered(self, sinogram: Sinogram) -> Sinogram:
        filtered = np.empty((len(sinogram), self.geometry.width + 2 * _MARGIN), np.float32)
        weights = self.geometry.weights.astype(np.float32)[:, None]
        for first in range(0, len(sinogram), _FILTER_VIEWS):
            batch = slice(first, first + _FILTER_VIEWS)
            views = sinogram[batch]
            if self._mirrored:
                rows = self._filter(self.pad(views))
            else:
                rows = self._filter(views)
                rows += views[:, :1] * self._of_ends[0] + views[:, -1:] * self._of_ends[1]
            np.multiply(rows, weights[batch], out=filtered[batch])
        return filtered


class _ViewFilter:
    """The ramp filter, from views with `padding` more columns on each side to views with `_MARGIN` more."""

    def __init__(self, width: int, padding: int, window: str) -> None:
        self._kept = width + 2 * _MARGIN
        # Long enough that no column wraps round onto one that is kept.
        self._length = fft.next_fast_len(2 * (width + max(padding, _MARGIN) + _MARGIN), real=True)
        shift = np.exp(2j * np.pi * fft.rfftfreq(self._length) * (padding - _MARGIN))
        self._response = (_ramp(self._length, window) * shift).astype(np.complex64)

    def __call__(self, views: Array) -> Array:
        spectrum = fft.rfft(views, self._length, workers=threads())
        spectrum *= self._response
        return fft.irfft(spectrum, self._length, workers=threads())[:, : self._kept]


def _ramp(length: int, window: str) -> Array:
    # Built from the spatial kernel: sampling |frequency| instead would lose the slice's mean.
    lag = np.minimum(np.arange(length), length - np.arange(length))
    kernel = np.where(lag % 2 == 1, -1 / (np.pi * np.maximum(lag, 1)) ** 2, 0.0)
    kernel[0] = 0.25
    return (fft.rfft(kernel).real * _WINDOWS[window](fft.rfftfreq(length))).astype(np.float32)


def pixel_noise(sinogram: Sinogram, geometry: Geometry) -> float:
    """The standard deviation that the sinogram's photon noise gives to a pixel of its FBP.

    It is measured on third differences between views, near the axis, where the sample's features move least.
    """
    reach, middle = max(2, round(geometry.radius / 16)), round(geometry.center)
    near_axis = sinogram[np.argsort(geometry.angles), middle - reach : middle + reach + 1].astype(float)
    if len(near_axis) < 4:
        return 0.0
    # The differences along the views cancel a flickering beam. The two stencils' squares sum to 20 and to 2.
    noise = 1.4826 * np.median(np.abs(np.diff(np.diff(near_axis, 3, axis=0), axis=1))) / np.sqrt(40)
    return float(noise * np.sqrt(np.sum(geometry.weights**2) / 12))


def padded_fbp(
    sinogram: ArrayLike,
    *,
    angles: ArrayLike | None = None,
    center: float | None = None,
    backend: str = FbpOptions.backend,
    filter: str = FbpOptions.filter,
    pad_mode: str = FbpOptions.pad_mode,
    pad_width: float = FbpOptions.pad_width,
) -> Image:
    """Reconstruct an N x N slice, in attenuation per pixel and 0 outside the field of view.

    Args:
        sinogram: (views, N) line integrals.
        angles: radians, in any order. None means even views over [0, π).
        center: the zero-based column of the rotation axis. None means (N - 1) / 2.
        backend: "auto", "astra-cuda", "astra-cpu" or "fourier".
        filter: "ram-lak", "shepp-logan", "cosine", "hamming" or "hann".
        pad_mode: "edge", "taper", "reflect" or "zero".
        pad_width: the padding on each side, in detector widths.
    """
    options = FbpOptions(backend=backend, filter=filter, pad_mode=pad_mode, pad_width=pad_width)
    views = as_sinogram(sinogram)
    return PaddedFbp(make_geometry(views.shape, angles, center), options)(views)
