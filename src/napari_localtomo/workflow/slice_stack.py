"""Slices that other software reconstructed, with what all of them share."""

from dataclasses import dataclass, replace

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.preprocess.slices import PreparedSlice, SliceOptions, as_slice, cover, prepare_slice, slice_grid
from napari_localtomo.preprocess.view import View, find_view
from napari_localtomo.scans.slices import Slices


@dataclass(frozen=True)
class Rescaling:
    """For a volume of grey levels: they are multiplied by `slope`, and values are counted from `zero`."""

    slope: float = 1.0
    zero: float = 0.0


class SliceStack:
    """It stands where a `Scan` would, and its slices are the rows. The field of view is the middle slice's."""

    energy = None

    def __init__(self, slices: Slices, options: SliceOptions, pixel_size: float | None) -> None:
        self._slices, self.paths, self.summary = slices, slices.paths, slices.summary
        self.findings: tuple[Finding, ...] = slices.findings
        if options.view:
            view = View(*options.view)
        else:
            view, finding = find_view(as_slice(slices.plane(slices.shape[0] // 2)))
            self.findings += (finding,)
        self.coverage = cover(slices.shape[1:], view)
        self.shape = 0, slices.shape[0], self.coverage.width
        """As a scan's: no views, the slices, and their width."""
        self.grid = slice_grid(self.coverage, pixel_size or slices.pixel_size, options.value_unit or slices.unit)
        self._range = options.value_range or (slices.value_range if slices.dtype.kind != "f" else None)
        self.has_zero = slices.dtype.kind == "f" or self._range is not None
        self.rescaling = Rescaling()

    def prepared(self, row: int) -> PreparedSlice:
        if not 0 <= row < self.shape[1]:
            raise InputError(f"There is no slice {row}: these are 0 to {self.shape[1] - 1}.")
        prepared = prepare_slice(as_slice(self._slices.plane(row)), self.coverage, self.grid, self._range)
        slope = self.rescaling.slope
        return prepared if slope == 1 else replace(prepared, image=prepared.image * np.float32(slope))
