"""Padded filtered backprojection. Views are padded, filtered and weighted here, the same for every backend."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from napari_localtomo.core.arrays import Array, Image, Sinogram, cached_blocks
from napari_localtomo.core.geometry import Geometry, as_sinogram, make_geometry
from napari_localtomo.core.options import Options, option
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.core.resources import one_blas_thread, require_memory, threads
from napari_localtomo.recon.filtering import MARGIN, WINDOWS, ViewFilter, pad
from napari_localtomo.recon.projectors import BACKENDS, Rays, make_projector, resolve_backend, view_batches
from napari_localtomo.recon.projectors.fourier import FourierProjector


@dataclass(frozen=True, kw_only=True)
class FbpOptions(Options):
    filter: str = option(
        "ram-lak", "Filter", "The ramp's window, from sharpest to smoothest.", str, choices=tuple(WINDOWS), rare=True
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
        self._corners, self._weights = ~geometry.field_of_view, geometry.weights.astype(np.float32)[:, None]
        self._batches = view_batches(self.backend, views, width)
        detector = width + 2 * MARGIN, geometry.center + MARGIN
        self._projectors = [
            make_projector(self.backend, Rays(geometry.angles[batch], *detector, size=width, radius=geometry.radius))
            for batch in self._batches
        ]
        first = self._projectors[0]
        length = first.length if isinstance(first, FourierProjector) else 2 * fft.next_fast_len(width // 2 + 2 * MARGIN)
        with one_blas_thread():
            self._filter = ViewFilter(width, self.padding, options.pad_mode, options.filter, length)

    def __call__(self, sinogram: Sinogram, progress: Progress = silent) -> Image:
        progress(0, "Padded FBP")
        first = self._projectors[0]
        with one_blas_thread():
            if isinstance(first, FourierProjector):
                image = first.backproject_spectra(partial(self._spectra, sinogram))
            else:
                filtered = self._filtered(sinogram)
                image = first.backproject(filtered[self._batches[0]])
                for batch, projector in zip(self._batches[1:], self._projectors[1:], strict=True):
                    progress(batch.start / len(sinogram), "Padded FBP")
                    image += projector.backproject(filtered[batch])
        np.copyto(image, 0, where=self._corners)
        return image

    def pad(self, views: Array) -> Array:
        return pad(views, self.padding, self.options.pad_mode)

    def _spectra(self, sinogram: Sinogram, views: slice) -> Array:
        return self._filter(sinogram[views] * self._weights[views])

    def _filtered(self, sinogram: Sinogram) -> Sinogram:
        filtered = np.empty((len(sinogram), self.geometry.width + 2 * MARGIN), np.float32)
        for views in cached_blocks(*sinogram.shape):
            filtered[views] = fft.irfft(self._spectra(sinogram, views), workers=threads())[:, : filtered.shape[1]]
        return filtered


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
