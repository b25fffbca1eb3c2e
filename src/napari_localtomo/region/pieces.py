"""The known region Ω: pieces of the slice, and the values u₀ that they are known to have."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import LARGEST_VALUE, FieldOfView, unusable
from napari_localtomo.core.options import Option

KnownValues = ArrayLike | Mapping[int, float | None]
KnownTolerance = float | Mapping[int, float]
TOLERANCE = Option("The tolerance of u₀", "", minimum=0, maximum=LARGEST_VALUE)


@dataclass(frozen=True, eq=False)
class Piece:
    """One shape or label of Ω."""

    name: str
    rows: Array
    columns: Array
    values: Array | None
    """u₀ at each pixel, in attenuation per pixel. None for a piece that is uniform but of unknown value."""
    tolerance: float = 0.0
    """The standard deviation of u₀, in the same unit. Pieces with the same u₀ and tolerance share one error."""

    def sample(self, image: Array) -> Array:
        return image[self.rows, self.columns]

    def select(self, kept: Array) -> "Piece":
        values = None if self.values is None else self.values[kept]
        return replace(self, rows=self.rows[kept], columns=self.columns[kept], values=values)


def make_piece(name: str, rows: Array, columns: Array, value: ArrayLike | None, tolerance: float = 0.0) -> Piece:
    """A piece from its pixels and a number, an image of the slice's size, or None."""
    if value is None:
        return Piece(name, rows, columns, None)
    given = np.asanyarray(value)
    if given.dtype.kind not in "fiu":
        raise InputError(f"The known value of {name} must be a number, not {value!r}.")
    values = np.full(len(rows), np.ma.filled((given[rows, columns] if given.ndim else given).astype(float), np.nan))
    if unusable(values).any():
        raise InputError(f"The known value of {name} is NaN or infinite. Give a finite value on every pixel of Ω.")
    return Piece(name, rows, columns, values, TOLERANCE.check(tolerance))


def pieces_from_mask(
    mask: ArrayLike, values: KnownValues | None, width: int, tolerance: KnownTolerance = 0.0
) -> list[Piece]:
    """The pieces of a boolean mask (its connected parts) or of an integer one (its labels)."""
    labels = np.asarray(mask)
    if labels.shape != (width, width):
        raise InputError(f"The known mask has shape {labels.shape}, but the slice is {width} x {width}.")
    if labels.dtype.kind == "f" and np.isin(labels, (0, 1)).all():
        labels = labels > 0
    if labels.dtype.kind not in "biu":
        raise InputError(f"The known mask must be boolean or integer labels, not {labels.dtype}.")
    if values is None:
        raise InputError("The known region has no value. Give the known values, for instance 0 for air.")
    for given in values.values() if isinstance(values, Mapping) else [values]:
        if (shape := np.asanyarray(given).shape) not in ((), labels.shape):
            raise InputError(f"The known values have shape {shape}. Give a number or a {width} x {width} image.")
    rows, columns = np.divmod(np.flatnonzero(labels), width)
    if not len(rows):
        raise InputError("The known region Ω is empty. Mark some pixels, or give no region for an unconstrained run.")
    if labels.dtype.kind == "b":
        if isinstance(values, Mapping) or isinstance(tolerance, Mapping):
            raise InputError("Values by label need a mask of integer labels, and this one is boolean.")
        box = labels[rows[0] : rows[-1] + 1, columns.min() : columns.max() + 1]
        owners = ndimage.label(box, np.ones((3, 3)))[0][box]
    else:
        owners = labels[rows, columns]
    order = np.argsort(owners, kind="stable")
    numbers, starts = np.unique(owners[order], return_index=True)
    pieces = []
    for number, members in zip(numbers.tolist(), np.split(order, starts[1:]), strict=True):
        if isinstance(values, Mapping) and number not in values:
            raise InputError(f"Label {number} of the known mask has no value. Give one, or remove the label.")
        value = values[number] if isinstance(values, Mapping) else values
        own = tolerance.get(number, 0.0) if isinstance(tolerance, Mapping) else tolerance
        pieces.append(make_piece(f"region {number}", rows[members], columns[members], value, own))
    return pieces


def require_in_view(pieces: list[Piece], geometry: FieldOfView) -> None:
    for piece in pieces:
        if not piece.sample(geometry.field_of_view).any():
            where = "lies outside the field of view" if len(piece.rows) else "is empty: it covers no pixel of the slice"
            raise InputError(
                f"The known region Ω ({piece.name}) {where}. "
                f"Place it within {geometry.radius:.0f} pixels of the slice's middle, or delete it."
            )


def within_view(pieces: list[Piece], geometry: FieldOfView) -> list[Piece]:
    """The pieces cut to the field of view, with each pixel in the last piece that covers it. Some may be left empty."""
    taken = ~geometry.field_of_view
    kept = []
    for piece in reversed(pieces):
        kept.append(piece.select(~piece.sample(taken)))
        taken[piece.rows, piece.columns] = True
    return kept[::-1]
