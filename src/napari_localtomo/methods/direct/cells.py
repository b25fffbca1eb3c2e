"""Means over small cells of a slice: the observations that smooth corrections are fitted to."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_localtomo.core.arrays import Array

_BLUE_LAGS = np.linspace(0, 12, 241)
# FBP turns white noise into noise whose power grows with frequency, so it averages out much faster than white noise.
# This is the transform of |k| times a Gaussian the size of a cell, at lags in cells.
_BLUE = special.hyp1f1(1.5, 1, -((_BLUE_LAGS / 0.7) ** 2))


@dataclass(frozen=True, eq=False)
class Cells:
    """Positions and the cells' side are in units of R."""

    region: Array
    y: Array
    x: Array
    value: Array
    fill: Array
    """The part of the cell that its pixels cover."""
    side: float

    @classmethod
    def gather(cls, region: Array | int, y: Array, x: Array, values: Array, side: float, pixel: float) -> "Cells":
        """Average pixels by region and by square cell."""
        row, column = (((axis - axis.min() + pixel / 2) / side).astype(np.intp) for axis in (y, x))
        rows, columns = row.max() + 1, column.max() + 1
        keys = (region * rows + row) * columns + column
        counts = np.bincount(keys)
        used = np.flatnonzero(counts)
        y, x, values = (np.bincount(keys, quantity)[used] / counts[used] for quantity in (y, x, values))
        return cls(used // (rows * columns), y, x, values, counts[used] * (pixel / side) ** 2, side)

    def select(self, kept: Array) -> "Cells":
        return Cells(self.region[kept], self.y[kept], self.x[kept], self.value[kept], self.fill[kept], self.side)

    @property
    def distances(self) -> Array:
        return np.hypot(self.y[:, None] - self.y, self.x[:, None] - self.x)

    def photon_noise(self) -> Array:
        """The covariance of FBP's noise, as a multiple of its variance over a whole cell."""
        blue = np.interp(self.distances / self.side, _BLUE_LAGS, _BLUE, right=0) + 0.05 * np.eye(len(self.y))
        return blue / np.outer(self.fill, self.fill) ** 0.6

    def ring_noise(self) -> Array:
        """The covariance of the rings that stripes leave, which are strongest near the axis."""
        radius = np.hypot(self.y, self.x)
        alike = np.exp(-np.abs(radius[:, None] - radius) / 0.03)
        return alike / np.sqrt(np.outer(radius + 0.05, radius + 0.05))
