"""Parallel-beam geometry: where each pixel falls on the detector, and how much each view counts.

Pixel (row, col) of an N x N slice, at offsets (y, x) from ((N - 1) / 2, (N - 1) / 2) with y downwards, falls on
detector column `center + x cos θ - y sin θ`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from napari_localtomo.core.arrays import Array, Mask, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.resources import require_sinogram_size

MIN_COLUMNS = 8
MAX_GAP = np.radians(30)
LARGEST_VALUE = 1e32  # beyond it, sums overflow float32; numpy.nan_to_num leaves 3e38 in place of infinity
_SAME_ANGLE = 1e-5  # radians; above the rounding of float32 angles, below any real step


def offsets(size: int) -> Array:
    """The offset of each row, or column, from the middle of an image."""
    return np.arange(size) - (size - 1) / 2


def disc(size: int, radius: float, y: float = 0.0, x: float = 0.0) -> Mask:
    """The pixels of a square image that lie within `radius` of the offset (y, x) from its middle."""
    axis = offsets(size)
    return ((axis - x) ** 2)[None, :] < (radius**2 - (axis - y) ** 2)[:, None]


def even_angles(views: int) -> Array:
    """Even views over [0, π)."""
    return np.arange(views) * np.pi / views


class FieldOfView(Protocol):
    """The pixels of a square slice that can be corrected. They lie within `radius` of its middle."""

    @property
    def width(self) -> int: ...

    @property
    def radius(self) -> float: ...

    @property
    def field_of_view(self) -> Mask: ...


@dataclass(frozen=True, eq=False)
class Geometry:
    """A scan's angles (radians), detector width N and axis position (zero-based column)."""

    angles: Array
    width: int
    center: float
    radius_limit: float = np.inf
    """Narrows the field of view, so that rows with different centres can share one."""

    @property
    def radius(self) -> float:
        """The radius of the field of view, the disc that every view sees, in pixels."""
        return min(self.center + 0.5, self.width - 0.5 - self.center, self.radius_limit)

    @cached_property
    def field_of_view(self) -> Mask:
        return disc(self.width, self.radius)

    @cached_property
    def weights(self) -> Array:
        """Each view's share of half a turn, in radians. Views along the same direction share one interval."""
        folded = (self.angles + _SAME_ANGLE / 2) % np.pi
        order = np.argsort(folded)
        group = np.cumsum(np.diff(folded[order], prepend=-1) > _SAME_ANGLE) - 1
        members = np.bincount(group)
        directions = np.bincount(group, folded[order]) / members
        gaps = np.diff(directions, append=directions[0] + np.pi)
        weights = np.empty(len(order))
        weights[order] = ((gaps + np.roll(gaps, 1)) / 2 / members)[group]
        return weights


def unusable(values: Array) -> Mask:
    """Where values are NaN or infinite, or as good as infinite."""
    return ~(np.abs(values) < LARGEST_VALUE)


def as_sinogram(sinogram: ArrayLike) -> Sinogram:
    """A checked float32 sinogram. It may share memory with the input, so it must not be written to."""
    try:
        array = np.asanyarray(sinogram)
    except ValueError as error:
        raise InputError("The views of the sinogram differ in length. Give a 2-D array of (views, columns).") from error
    if array.ndim != 2:
        raise InputError(f"A sinogram is a 2-D array of (views, columns), not one of shape {array.shape}.")
    if array.dtype.kind not in "fiu":
        raise InputError(f"A sinogram holds real numbers, not {array.dtype}.")
    if len(array) < 2 or array.shape[1] < MIN_COLUMNS:
        raise InputError(f"A sinogram needs at least 2 views and {MIN_COLUMNS} columns; this one is {array.shape}.")
    require_sinogram_size(*array.shape)
    with np.errstate(over="ignore"):
        values = np.ma.filled(array.astype(np.float32, copy=False), np.nan)
    if not -LARGEST_VALUE < values.min() <= values.max() < LARGEST_VALUE:
        bad = np.argwhere(unusable(values))
        raise InputError(
            f"The sinogram has {len(bad)} NaN or infinite values, the first at view {bad[0, 0]}, column {bad[0, 1]}. "
            "Repair them first; they usually come from dead pixels or zero counts."
        )
    return np.ascontiguousarray(values)


def make_geometry(
    shape: tuple[int, ...], angles: ArrayLike | None, center: float | None, radius_limit: float = np.inf
) -> Geometry:
    """The checked geometry of a sinogram of this shape, with defaults filled in."""
    views, width = shape
    try:
        center = (width - 1) / 2 if center is None else float(center)
    except (TypeError, ValueError) as error:
        raise InputError(f"The centre must be one number, the column of the rotation axis, not {center!r}.") from error
    margin = MIN_COLUMNS / 2 - 0.5
    if not margin <= center <= width - 1 - margin:
        raise InputError(
            f"The centre {center:g} leaves no field of view on a detector of {width} columns. "
            f"Give a zero-based column between {margin:g} and {width - 1 - margin:g}."
        )
    return Geometry(check_angles(even_angles(views) if angles is None else angles, views), width, center, radius_limit)


def check_angles(angles: ArrayLike, views: int) -> Array:
    """A copy of the angles, in radians, once they are known to be fit for reconstruction."""
    try:
        theta = np.array(angles, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The angles must be numbers, one per view ({error}).") from error
    if theta.shape != (views,):
        raise InputError(
            f"There are {theta.size} angles, in shape {theta.shape}, for {views} views. Give one angle per view, "
            "and check that the sinogram is (views, columns)."
        )
    if not np.isfinite(theta).all():
        view = np.flatnonzero(~np.isfinite(theta))[0]
        raise InputError(f"The angle of view {view} is {theta[view]}. Correct it, or leave that view out.")
    span = np.ptp(theta)
    if span > 4.1 * np.pi:
        raise InputError(
            f"The angles span {span:.0f} radians. If they are degrees, convert them with numpy.radians; "
            "if the scan really makes several turns, reduce them modulo 2π."
        )
    folded = np.sort(theta % np.pi)
    gaps = np.diff(folded, append=folded[0] + np.pi)
    if gaps.max() > MAX_GAP + _SAME_ANGLE:
        remedy = "Radians may have been taken for degrees." if span < 0.12 else "Check the angles and their unit."
        raise InputError(
            f"The angles leave a gap of {np.degrees(gaps.max()):.0f}° after {np.degrees(folded[gaps.argmax()]):.1f}°; "
            f"more than {np.degrees(MAX_GAP):.0f}° cannot be reconstructed. {remedy}"
        )
    return theta
