"""The sinogram on as few views and columns as the blobs need, so that a step costs the same at any detector width."""

import math

import numpy as np
from scipy import sparse

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.geometry import Geometry

BIN_PER_SIGMA = 0.75  # a blob's spectrum is down to 2e-4 at the Nyquist frequency of such bins


def views_needed(sigma: float, extended_size: int) -> int:
    """The views over half a turn between which the outermost blob moves by σ."""
    return math.ceil(math.pi * extended_size / 2 / sigma)


class Binning:
    """Views folded into half a turn and merged with their neighbours, on bins that tile the field of view."""

    def __init__(self, geometry: Geometry, sigma: float, extended_size: int) -> None:
        self._geometry = geometry
        self.bins = math.ceil(2 * geometry.radius / (BIN_PER_SIGMA * sigma))
        self.step = 2 * geometry.radius / self.bins
        """A bin's width in detector pixels."""
        interval = np.pi / views_needed(sigma, extended_size)
        # The shift keeps views at 0 and π, give or take rounding, in the same group.
        turns, folded = np.divmod(geometry.angles + interval / math.e, np.pi)
        self._mirrored = turns % 2 == 1
        group = np.unique(folded // interval, return_inverse=True)[1]
        self.weights = np.bincount(group, geometry.weights)
        """Each merged view's share of half a turn."""
        self._merge = sparse.csr_array((geometry.weights / self.weights[group], (group, np.arange(len(group)))))
        self.angles = self._merge @ folded - interval / math.e

    def __call__(self, sinogram: Sinogram) -> Sinogram:
        """A measured sinogram, binned in views and columns."""
        binned = self.columns(sinogram, self._geometry.center)
        binned[self._mirrored] = binned[self._mirrored, ::-1]
        return (self._merge @ binned).astype(np.float32)

    def columns(self, views: Sinogram, center: float) -> Array:
        """The mean over each bin of views whose axis lies at this column."""
        edges = center + 0.5 + (np.arange(self.bins + 1) - self.bins / 2) * self.step
        column = edges.astype(int).clip(0, views.shape[1] - 1)
        integral = np.cumsum(views, axis=1, dtype=float)[:, column] - (column + 1 - edges) * views[:, column]
        return np.diff(integral) / self.step
