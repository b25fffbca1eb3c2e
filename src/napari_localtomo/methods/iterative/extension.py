"""x̃₀: the padded FBP continued beyond the field of view, and its projection."""

import math

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.geometry import Geometry, offsets
from napari_localtomo.core.progress import Progress
from napari_localtomo.methods.iterative.binning import Binning
from napari_localtomo.methods.iterative.blobs import Lattice
from napari_localtomo.recon.projectors import Rays, make_projector, view_batches

_FADE = 6  # in σ: slow enough for the blobs to follow


class Extension:
    """The rim's values, fading outwards. Zeros would leave a step at the rim, at which the blobs would ring."""

    def __init__(self, fbp: Image, geometry: Geometry, lattice: Lattice) -> None:
        self._fbp, self._geometry = fbp, geometry
        self._fade = max(1.0, min(_FADE * lattice.sigma, lattice.extended_size / 2 - geometry.radius))
        inner = geometry.radius - 2
        self._azimuths = np.linspace(-np.pi, np.pi, math.ceil(2 * np.pi * inner), endpoint=False)
        ring = (geometry.width - 1) / 2 + inner * np.array([np.sin(self._azimuths), np.cos(self._azimuths)])
        self._rim = ndimage.gaussian_filter1d(ndimage.map_coordinates(fbp, ring, order=1), lattice.sigma, mode="wrap")

    def outside(self, positions: Array) -> Image:
        """x̃₀ beyond the field of view, on the square grid whose rows and columns lie at these offsets."""
        axis, radius = positions.astype(np.float32), self._geometry.radius
        image = axis[:, None] ** 2 + axis**2
        rows, columns = np.nonzero((image > (radius - 1) ** 2) & (image < (radius + self._fade) ** 2))
        depth = ((np.sqrt(image[rows, columns]) - radius) / self._fade).clip(0)
        rim = np.interp(np.arctan2(axis[rows], axis[columns]), self._azimuths, self._rim, period=2 * np.pi)
        image.fill(0)
        image[rows, columns] = rim * np.cos(np.pi / 2 * depth) ** 2
        return image

    def project(self, binning: Binning, backend: str, progress: Progress) -> Array:
        """C P x̃₀, binned."""
        width, margin = self._geometry.width, math.ceil(self._fade)
        size = width + 2 * margin
        image = self.outside(offsets(size))
        np.copyto(image[margin:-margin, margin:-margin], self._fbp, where=self._geometry.field_of_view)
        center, views = (width - 1) / 2, []
        for batch in view_batches(backend, len(binning.angles), size):
            progress(batch.start / len(binning.angles), "Projecting the padded FBP")
            rays = Rays(binning.angles[batch], width, center, size, radius=size / 2)
            views.append(binning.columns(make_projector(backend, rays).project(image), center))
        return np.concatenate(views)
