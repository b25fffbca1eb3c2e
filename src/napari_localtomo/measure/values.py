"""A corrected slice as it is measured."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Image, Mask
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.workflow.results import SliceResult


@dataclass(frozen=True, eq=False)
class SliceValues:
    """Images in the displayed unit."""

    corrected: Image
    uncertainty: Image | None
    """None where the method gives none."""
    seen: Mask
    """The field of view."""
    grid: SliceGrid
    row: int
    fbp: Image | None = None

    @classmethod
    def of(cls, result: SliceResult) -> "SliceValues":
        correction, unit = result.correction, np.float32(result.grid.per_pixel)
        assert correction is not None
        uncertainty = None if correction.uncertainty is None else correction.uncertainty / unit
        seen = result.prepared.geometry.field_of_view
        return cls(correction.image / unit, uncertainty, seen, result.grid, result.raw.row, correction.fbp / unit)

    def smoothed(self, image: Image, sigma: float) -> Image:
        """A blur that the zeros beyond the field of view do not enter."""
        if not sigma:
            return image
        share = ndimage.gaussian_filter(self.seen.astype(np.float32), sigma)
        return ndimage.gaussian_filter(image * self.seen, sigma) / np.maximum(share, np.float32(1e-6))
