"""Values and positions that keep their meaning when the pixel size, the binning or the crop changes.

A position on the sample is (down, right) from the rotation axis, in unbinned detector pixels.
"""

from dataclasses import dataclass

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid


@dataclass(frozen=True)
class Unit:
    """A unit of attenuation."""

    per_detector_pixel: float | None
    """Its size, as attenuation per unbinned detector pixel. None for 1/cm, whose size rests on the pixel size."""

    @classmethod
    def typed_on(cls, grid: SliceGrid) -> "Unit":
        """The displayed unit, for what the user knows: 40 /cm stays 40 /cm when the pixel size is corrected."""
        return cls(None) if grid.pixel_size and not grid.unit else cls.measured_on(grid)

    @classmethod
    def measured_on(cls, grid: SliceGrid) -> "Unit":
        """The displayed unit, for what came from the data: a corrected pixel size changes its value in 1/cm."""
        return cls(grid.per_pixel / grid.binning)

    def fits(self, grid: SliceGrid) -> bool:
        return bool(self.per_detector_pixel or grid.pixel_size)

    def factor(self, grid: SliceGrid, what: str) -> float:
        """From this unit to the displayed one."""
        if not self.fits(grid):
            raise InputError(f"{what} is in 1/cm, and the pixel size is not known. Type it, or give the value again.")
        return self.per_detector_pixel * grid.binning / grid.per_pixel if self.per_detector_pixel else 1.0


def slice_to_sample(grid: SliceGrid) -> Array:
    """The 3 x 3 affine map from a slice's pixels to positions on the sample."""
    shift = -grid.middle * grid.binning
    return np.array([(grid.binning, 0, shift), (0, grid.binning, shift), (0, 0, 1)])


def sample_to_slice(grid: SliceGrid) -> Array:
    return np.linalg.inv(slice_to_sample(grid))


def transformed(points: Array, matrix: Array) -> Array:
    """(row, column) points under a 3 x 3 affine map."""
    return np.asarray(points, float)[..., -2:] @ matrix[:2, :2].T + matrix[:2, 2]
