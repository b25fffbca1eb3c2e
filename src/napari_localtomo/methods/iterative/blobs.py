"""The Gaussian basis G, and its truncated projection C P G."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Image, Mask, Sinogram
from napari_localtomo.core.geometry import disc, offsets
from napari_localtomo.methods.iterative.binning import Binning
from napari_localtomo.recon.projectors import Projector, Rays, make_projector
from napari_localtomo.recon.projectors.fourier import FourierProjector

_REACH = 4  # in σ: where a blob has fallen to 3e-4 of its peak
_MARGIN = 4  # bins projected beyond each end of the detector, to be blurred into it


@dataclass(frozen=True)
class Lattice:
    """Blobs of width σ, every s pixels, within the disc of diameter N₂. Equal coefficients c draw the value c."""

    sigma: float
    spacing: float
    extended_size: int

    @property
    def radius(self) -> float:
        """How far blobs lie from the axis: one step beyond N₂, so that they cover the whole disc."""
        return self.extended_size / 2 + self.spacing

    @property
    def size(self) -> int:
        return 2 * int(self.radius / self.spacing) + 1

    @cached_property
    def axis(self) -> Array:
        return offsets(self.size) * self.spacing

    @cached_property
    def support(self) -> Mask:
        return disc(self.size, self.radius / self.spacing)

    def profiles(self, positions: Array) -> Array:
        """(positions, lattice rows): one factor of each blob, which is a product of two 1-D Gaussians."""
        distance = (positions[:, None] - self.axis) / self.sigma
        # Cut off far out, because arithmetic on subnormal numbers is slow.
        gaussian = np.exp(-(distance**2) / 2) * (np.abs(distance) < 6)
        return (gaussian * self.spacing / (self.sigma * math.sqrt(2 * math.pi))).astype(np.float32)

    def draw(self, coefficients: Array, positions: Array) -> Image:
        """G g on the square grid whose rows and columns lie at these offsets from the axis."""
        profiles = self.profiles(positions)
        return profiles @ coefficients @ profiles.T


def blob_projector(lattice: Lattice, binning: Binning, backend: str) -> Projector:
    """C P G, from coefficients to the binned sinogram. Line integrals are in units of one bin's width."""
    if backend != "fourier":
        return _DrawnBlobs(lattice, binning, backend)
    reach = lattice.radius + _REACH * lattice.sigma
    rays = _rays(binning, lattice.size, lattice.spacing, reach)
    # Averaging over a bin adds the variance of a unit box.
    return FourierProjector(rays, blob_sigma=math.sqrt((lattice.sigma / binning.step) ** 2 + 1 / 12))


class _DrawnBlobs:
    """Blobs drawn on pixels of σ/2 and projected, whose interpolation blurs them about as much as a bin does.

    They are drawn 0.8σ wide, and the views are blurred by the remaining 0.6σ. Backwards, that blur removes the fine
    detail which CUDA's pixel-driven backprojector would alias into false cupping.
    """

    def __init__(self, lattice: Lattice, binning: Binning, backend: str) -> None:
        pixel, reach = lattice.sigma / 2, lattice.radius + _REACH * lattice.sigma
        size = math.ceil(2 * reach / pixel)
        self._profiles = replace(lattice, sigma=0.8 * lattice.sigma).profiles(offsets(size) * pixel)
        self._blur = 0.6 * lattice.sigma / binning.step
        self._projector = make_projector(backend, _rays(binning, size, pixel, reach, _MARGIN))

    def project(self, image: Image) -> Sinogram:
        views = self._projector.project(self._profiles @ image @ self._profiles.T)
        return ndimage.gaussian_filter1d(views, self._blur, mode="constant")[:, _MARGIN:-_MARGIN]

    def backproject(self, sinogram: Sinogram) -> Image:
        views = ndimage.gaussian_filter1d(np.pad(sinogram, ((0, 0), (_MARGIN, _MARGIN))), self._blur, mode="constant")
        return self._profiles.T @ self._projector.backproject(views) @ self._profiles


def _rays(binning: Binning, size: int, pixel: float, reach: float, margin: int = 0) -> Rays:
    width = binning.bins + 2 * margin
    return Rays(binning.angles, width, (width - 1) / 2, size, pixel / binning.step, reach / binning.step)
