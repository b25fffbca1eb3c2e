"""A slice that other software reconstructed, made ready for its correction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from napari_localtomo.core.arrays import Array, Image, Mask
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.geometry import disc, unusable
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.options import Options, option
from napari_localtomo.core.resources import MAX_COLUMNS, require_memory
from napari_localtomo.preprocess.view import View

STORED_UNIT = "stored units"
_SMALLEST_RADIUS = 12  # pixels; less does not fill the cells in which a slice is levelled
_CENTRED = 1.5  # pixels; programs differ by half a pixel in where they put the axis
_MOST_MISSING, _MOST_CLIPPED = 0.05, 0.02  # of the view; the first is repaired, and the second passes without a word


@dataclass(frozen=True, kw_only=True)
class SliceOptions(Options):
    reconstructed: bool = option(False, "Reconstructed", "The data are finished slices, not projections.", bool)
    view: tuple[float, float, float] | None = option(
        None,
        "Field of view",
        "The disc that every projection saw, in pixels of the slice. It may reach beyond a cropped slice.",
        parts=("row", "column", "radius"),
        minimum=-MAX_COLUMNS,
        maximum=MAX_COLUMNS,
    )
    value_range: tuple[float, float] | None = option(
        None,
        "Value range",
        "For 8- or 16-bit slices, the values that the least and the greatest grey level stand for.",
        parts=("low", "high"),
        minimum=-1e30,
        maximum=1e30,
        unset="from file",
    )
    value_unit: str | None = option(
        None,
        "Value unit",
        "That of the slices' values and of the known values. It is needed only to give a material as u₀.",
        str,
        choices=("1/cm", "1/mm", "1/µm", "1/px"),
        unset="from file",
        rare=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.value_range and not self.value_range[0] < self.value_range[1]:
            raise InputError("The value range must go from a lower value to a higher one.")


@dataclass(frozen=True, eq=False)
class Coverage:
    """The pixels of a slice that lie in the field of view. A slice that is not square is extended to the square."""

    shape: tuple[int, int]
    view: View

    @property
    def width(self) -> int:
        return max(self.shape)

    @cached_property
    def field_of_view(self) -> Mask:
        seen = disc(self.width, self.view.radius, *self._offset)
        seen[self.shape[0] :] = seen[:, self.shape[1] :] = False
        return seen

    @cached_property
    def is_centred(self) -> bool:
        return bool(np.hypot(*self._offset) < _CENTRED and self.view.radius < self.width / np.sqrt(2))

    @cached_property
    def radius(self) -> float:
        """Of the disc about the square's middle that is corrected: the field of view, unless the slice is cropped."""
        if self.is_centred:
            return self.view.radius
        return float(min(self.width / np.sqrt(2), np.hypot(*self._offset) + self.view.radius))

    def from_axis(self, y: Array, x: Array) -> tuple[Array, Array]:
        """Offsets from the middle in units of `radius`, as offsets from the axis in units of the view's."""
        down, across = (
            (part * self.radius - at) / self.view.radius for part, at in zip((y, x), self._offset, strict=True)
        )
        return down, across

    def holds(self, y: Array, x: Array, margin: float = 0.0) -> Mask:
        """Whether points, in units of `radius` from the middle, are seen and this many pixels clear of the rim."""
        seen = np.hypot(*self.from_axis(y, x)) < 1 - margin / self.view.radius
        for part, extent in zip((y, x), self.shape, strict=True):
            if extent < self.width:
                seen = seen & (part * self.radius + self.width / 2 < extent - margin)
        return seen

    def filled(self, image: Image) -> Image:
        """With the mean in place of the unseen pixels within `radius`, which would pass for a phase."""
        unseen = disc(self.width, self.radius - _CENTRED) & ~self.field_of_view
        return np.where(unseen, image[self.field_of_view].mean(), image) if unseen.any() else image

    @property
    def _offset(self) -> tuple[float, float]:
        middle = (self.width - 1) / 2
        return self.view.row - middle, self.view.column - middle


@dataclass(frozen=True, eq=False)
class PreparedSlice:
    image: Image
    """Square, and 0 outside the field of view."""
    geometry: Coverage
    grid: SliceGrid
    has_zero: bool
    """False for grey levels of unknown offset and scale."""
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()


def as_slice(image: ArrayLike) -> Array:
    """A checked 2-D array of real numbers, of its own type."""
    try:
        array = np.asanyarray(image)
    except ValueError as error:
        raise InputError("The rows of the slice differ in length. Give a 2-D array.") from error
    if array.ndim != 2 or array.dtype.kind not in "fiu":
        raise InputError(f"A slice is a 2-D array of real numbers, not one of {array.dtype} and shape {array.shape}.")
    if min(array.shape) < 2 * _SMALLEST_RADIUS:
        raise InputError(f"A slice of {array.shape} is too small to correct: it needs {2 * _SMALLEST_RADIUS} pixels.")
    require_memory(40 * max(array.shape) ** 2, f"A slice of {array.shape}", "Bin the slices.")
    return np.ma.filled(array.astype(np.float32), np.nan) if np.ma.isMaskedArray(array) else np.asarray(array)


def cover(shape: tuple[int, ...], view: View) -> Coverage:
    coverage = Coverage((shape[0], shape[1]), view)
    if view.radius < _SMALLEST_RADIUS or np.count_nonzero(coverage.field_of_view) < 3 * _SMALLEST_RADIUS**2:
        raise InputError(
            f"The field of view, of radius {view.radius:g} about row {view.row:g}, column {view.column:g}, covers "
            "too little of the slice. Check it: it is given as row, column and radius, in pixels."
        )
    return coverage


def slice_grid(coverage: Coverage, pixel_size: float | None = None, unit: str | None = None) -> SliceGrid:
    return SliceGrid(coverage.width, coverage.radius, pixel_size, unit=unit or STORED_UNIT)


def prepare_slice(
    stored: Array, coverage: Coverage, grid: SliceGrid, value_range: tuple[float, float] | None = None
) -> PreparedSlice:
    """`value_range` holds the values of an integer type's least and greatest number."""
    seen, is_grey, findings, notes = coverage.field_of_view, stored.dtype.kind != "f", [], []
    image = np.zeros(seen.shape, np.float32)
    with np.errstate(over="ignore"):
        image[: len(stored), : stored.shape[1]] = stored
    if is_grey:
        limits = np.iinfo(stored.dtype)
        clipped = np.count_nonzero(((image <= limits.min) | (image >= limits.max)) & seen) / np.count_nonzero(seen)
        if clipped > _MOST_CLIPPED:
            text = f"{clipped:.0%} of the view is at the least or the greatest grey level, so its values are cut off."
            findings.append(Finding(f"{text} Draw Ω elsewhere, or export the slices with a wider range.", warning=True))
        if value_range:
            low, high = value_range
            image -= np.float32(limits.min)
            image *= np.float32((high - low) / (limits.max - limits.min))
            image += np.float32(low)
            notes.append(f"Calibrated by the range of the grey levels, {low:.5g} to {high:.5g}.")
    elif value_range:
        raise InputError(f"A value range is for 8- or 16-bit slices, and these are {stored.dtype}. Leave it empty.")
    np.copyto(image, 0, where=~seen)
    if missing := np.count_nonzero(bad := unusable(image)):
        if missing > _MOST_MISSING * np.count_nonzero(seen):
            raise InputError(
                f"{missing / np.count_nonzero(seen):.0%} of the field of view is NaN or infinite. "
                "Check the slice, or give a smaller 'Field of view' (--view)."
            )
        image[bad] = np.median(image[seen & ~bad])
        findings.append(Finding(f"{missing} NaN or infinite pixels in the view were set to its median.", warning=True))
    return PreparedSlice(image, coverage, grid, not is_grey or bool(value_range), tuple(findings), tuple(notes))
