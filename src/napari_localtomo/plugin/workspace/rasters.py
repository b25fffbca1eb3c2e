"""Labels and images, placed on the sample."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.plugin.workspace.units import slice_to_sample
from napari_localtomo.region.compressed import CompressedPlane
from napari_localtomo.region.known_region import Plane

_SAME_PLACE = 1e-4  # pixels; napari's transforms are no more exact than this


@dataclass(frozen=True, eq=False)
class Raster:
    """A plane that nobody changes. It keeps its own pixels, so that binning and unbinning loses nothing."""

    plane: Plane
    to_sample: Array
    """The 3 x 3 affine map from its pixels to positions on the sample."""

    @classmethod
    def of_labels(cls, labels: Array, to_sample: Array) -> "Raster":
        """A copy, small enough to be kept for every row and every step of Undo."""
        is_square = labels.shape[0] == labels.shape[1]
        return cls(CompressedPlane.of(labels) if is_square else np.array(labels), to_sample)

    @cached_property
    def numbers(self) -> list[int]:
        """The labels that it has."""
        plane = np.asarray(self.plane)
        return np.unique(plane[plane != 0]).tolist()

    def equals(self, plane: Array, to_sample: Array) -> bool:
        is_in_place = np.allclose(self.to_sample, to_sample, atol=_SAME_PLACE)
        return is_in_place and np.array_equal(self.plane, plane, equal_nan=plane.dtype.kind == "f")

    def on(self, grid: SliceGrid) -> Plane:
        """On a slice's pixels: labels by the nearest pixel with 0 beyond, and values interpolated with NaN beyond."""
        inverse, shape = (np.linalg.inv(self.to_sample) @ slice_to_sample(grid)).round(9), (grid.width,) * 2
        own_shape = (self.plane.width,) * 2 if isinstance(self.plane, CompressedPlane) else self.plane.shape
        if own_shape == shape and np.allclose(inverse, np.eye(3), atol=_SAME_PLACE):
            return self.plane
        plane = np.asarray(self.plane)
        order, fill = (1, np.nan) if plane.dtype.kind == "f" else (0, 0)
        return ndimage.affine_transform(plane, inverse, output_shape=shape, order=order, cval=fill)


class LabelStack:
    """Labels with a plane per detector row. They may be too large to copy, so they are read where needed."""

    def __init__(self, planes: Any, to_sample: Array) -> None:
        self.planes, self.to_sample = planes, to_sample
        self._read: dict[int, Raster] = {}

    def __len__(self) -> int:
        return int(self.planes.shape[0])

    def at(self, row: int) -> Raster | None:
        if row < len(self) and row not in self._read:
            self._read[row] = Raster.of_labels(np.asarray(self.planes[row]), self.to_sample)
        return self._read.get(row)
