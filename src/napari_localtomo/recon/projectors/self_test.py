"""A projector against Gaussians, whose projections and backprojections are known in closed form."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.geometry import even_angles, offsets
from napari_localtomo.recon.projectors.protocol import Projector, Rays

TOLERANCE = 0.015
"""Of the relative error. A model of a sound GPU has 0.4 %; a shift of 0.3 bins or a gain of 4 % has about 4 %."""
_SIGMA = 5.0  # pixels: wide enough to be interpolated well, and narrow enough to show a shift
_MOIRE = 1.0  # pixels of blur, against the fine pattern that a sound backprojector may print
_SIZE, _VIEWS = 64, 61
_PLACE = 7.0, -4.0  # pixels down and to the right of the axis, so that no mirror image passes
_PIXEL_SIZES = 1.0, 2.5  # CUDA has another backprojector for coarse pixels


def projection_error(make: Callable[[Rays], Projector]) -> float:
    """The largest relative error, forwards or backwards, of the projectors that `make` gives. NaN is infinite."""
    errors = []
    for pixel in _PIXEL_SIZES:
        width = round(1.5 * _SIZE * pixel)  # the detector sees the image's corners
        rays = Rays(even_angles(_VIEWS), width, width / 2 - 1.75, _SIZE, pixel)
        projector, sigma = make(rays), _SIGMA * pixel
        y, x = (offsets(_SIZE)[:, None] - _PLACE[0]) * pixel, (offsets(_SIZE) - _PLACE[1]) * pixel
        views = gaussian_views(rays, _PLACE[0] * pixel, _PLACE[1] * pixel, sigma)
        errors.append(_relative_error(projector.project(gaussian(np.hypot(y, x), sigma)), views))
        # A view of one sign would backproject to a broad hill, on which a shift hardly shows.
        wavelet = _wavelet(_from_shadow(rays, _PLACE[0] * pixel, _PLACE[1] * pixel), 1.4 * sigma)
        smeared = sum(_wavelet(x * np.cos(angle) - y * np.sin(angle), 1.4 * sigma) for angle in rays.angles)
        errors.append(image_error(projector.backproject(wavelet), pixel**2 * np.asarray(smeared)))
    return max(errors)


def image_error(found: Array, truth: Array) -> float:
    """The relative error of a backprojection."""
    return _relative_error(ndimage.gaussian_filter(found, _MOIRE), ndimage.gaussian_filter(truth, _MOIRE))


def _relative_error(found: Array, truth: Array) -> float:
    error = float(np.linalg.norm(found.astype(float) - truth) / np.linalg.norm(truth))
    return error if np.isfinite(error) else np.inf


def gaussian(distance: Array, sigma: float) -> Array:
    return np.exp(-((distance / sigma) ** 2) / 2).astype(np.float32)


def gaussian_views(rays: Rays, y: float, x: float, sigma: float) -> Array:
    """The line integrals of a Gaussian of height 1, `y` bins below the axis and `x` to its right."""
    return gaussian(_from_shadow(rays, y, x), sigma) * np.float32(sigma * np.sqrt(2 * np.pi))


def _from_shadow(rays: Rays, y: float, x: float) -> Array:
    """(views, bins): how far each bin is from where a point falls."""
    return np.arange(rays.width) - rays.center - (x * np.cos(rays.angles) - y * np.sin(rays.angles))[:, None]


def _wavelet(distance: Array, sigma: float) -> Array:
    return ((1 - (distance / sigma) ** 2) * gaussian(distance, sigma)).astype(np.float32)
