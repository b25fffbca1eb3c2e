"""What each stage leaves for each row, and how that is laid out in a file."""

from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numpy as np

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.harmonics import Measured
from napari_localtomo.volume.kalman import Gaussian, Information

Record = TypeVar("Record")


@dataclass(frozen=True, eq=False)
class Fbp:
    image: Image


@dataclass(frozen=True, eq=False)
class Reconstructed:
    """All that later stages need of a row's sinogram, or why it could not be read."""

    measured: Measured | None = None
    thumbnail: Thumbnail | None = None
    fault: str = ""


@dataclass(frozen=True, eq=False)
class Anchor:
    """The direct method's inference on one row, as a predictor for a sinogram of strength 1."""

    gain: Array
    """(m, bin, radius), from a row's data to its correction."""
    offset: Array
    """(m, 2, radius): what the body and the levelling add to that."""
    covariance: Array
    unlevelled: Array
    """The covariance had the row's phases not been used: how far the weights could drift."""
    hidden: Array
    """The covariance of a real gradient that would pass for cupping."""


@dataclass(frozen=True, eq=False)
class Noted:
    """Doubts about the outline, N₂ or a small pore, a sentence or two on each line."""

    text: str


@dataclass(frozen=True, eq=False)
class KnownOnRow:
    information: Information
    has_value: bool
    average: Array
    """Each mode's mean over the pieces."""


@dataclass(frozen=True, eq=False)
class Linked:
    """A row's first guess, and what ties its weights down."""

    harmonics: Array
    covariance: Array
    hidden: Array
    contrast: float
    step: Gaussian
    """From the weights of the row before."""
    drawn: KnownOnRow | None
    trusted: KnownOnRow | None
    """The same without the pieces that lie across an edge or in another phase."""
    doubted: bool


@dataclass(frozen=True, eq=False)
class Followed:
    similar: KnownOnRow | None


@dataclass(frozen=True, eq=False)
class Filtered:
    weights: Gaussian


@dataclass(frozen=True, eq=False)
class Smoothed:
    """A row's correction, and the weights within it."""

    harmonics: Array
    weights: Gaussian
    hidden: Array


class Draft(Smoothed):
    """The same, before similar areas were followed."""


@dataclass(frozen=True)
class Created:
    """The output exists. It is saved under row 0."""


@dataclass(frozen=True)
class Written:
    """The row is in the output."""


def to_arrays(record: Any, prefix: str = "") -> dict[str, Any]:
    """A record's fields under dotted names. Those that are None are left out."""
    arrays: dict[str, Any] = {}
    for entry in fields(record):
        if is_dataclass(value := getattr(record, entry.name)):
            arrays |= to_arrays(value, f"{prefix}{entry.name}.")
        elif value is not None:
            arrays[prefix + entry.name] = value
    return arrays


def from_arrays(kind: type[Record], arrays: Any, prefix: str = "") -> Record:
    values: dict[str, Any] = {}
    for name, inner in _inner_records(cast(type, kind)).items():
        if inner and any(key.startswith(f"{prefix}{name}.") for key in arrays):
            values[name] = from_arrays(inner, arrays, f"{prefix}{name}.")
        else:
            value = arrays.get(prefix + name)
            values[name] = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
    return kind(**values)


@cache
def _inner_records(kind: type) -> dict[str, Any]:
    """Each field's own kind of record, or None for an array or a number."""
    return {
        name: next((part for part in (hint, *get_args(hint)) if is_dataclass(part)), None)
        for name, hint in get_type_hints(kind).items()
    }
